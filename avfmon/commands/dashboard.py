"""avfmon dashboard"""

from typing import Annotated

import typer

from avfmon.commands import options
from avfmon.commands.console import print_json, printable


def dashboard(
    runs: options.Runs = options.DEFAULT_RUNS,
    port: options.Port = options.DEFAULT_PORT,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="A loopback address.")] = options.DEFAULT_HOST,
    json: options.Json = False,
) -> None:
    """Serve the page for stored and running runs.

    Example: avfmon dashboard --runs runs --port 8050
    """
    from dashboard.server import Server

    server = Server(runs, host, port)
    if json:
        print_json({"url": server.url, "runs": str(runs)})
    else:
        print(printable(f"The runs in {runs} are at {server.url} until Ctrl-C."), flush=True)
    server.wait()

"""avfmon dashboard"""

from pathlib import Path
from typing import Annotated

import typer

from avfmon.commands import options
from avfmon.commands.console import print_json, printable


def dashboard(
    runs: options.Runs = options.DEFAULT_RUNS,
    port: options.Port = options.DEFAULT_PORT,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Beyond loopback, visitors need a token.")
    ] = options.DEFAULT_HOST,
    json: options.Json = False,
    traces: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder of traces that the pages can replay.")
    ] = Path("traces"),
    token: Annotated[
        bool, typer.Option("--token", help="Ask for a token on loopback too, as on a shared machine.")
    ] = False,
    study: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="Also show a study that -o stored here, or a folder of such."),
    ] = None,
) -> None:
    """Serve the pages that start, follow and compare runs.

    Example: avfmon dashboard --runs runs --traces ~/traces --port 8050
    """
    from dashboard.server import Server

    server = Server(runs, host, port, traces, token, study or ())
    if json:
        print_json({"url": server.url, "runs": str(runs), "token": server.token})
    else:
        print(printable(f"The runs in {runs} are at {server.url} until Ctrl-C."), flush=True)
    server.wait()

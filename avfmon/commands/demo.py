"""avfmon demo"""

from pathlib import Path
from typing import Annotated

import typer

import avfmon
from avfmon.commands import options
from avfmon.commands.console import say
from avfmon.commands.run import show_run
from monitor.hardware.catalogue import DEFAULT_PREDICTORS

_PLAYLIST = "sort+matrix+compress+fft+interpreter"


def demo(
    instructions: options.Instructions = None,
    pace: options.Pace = 2.0,
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    seed: options.Seed = 0,
    runs: options.Runs = options.DEFAULT_RUNS,
    port: options.Port = options.DEFAULT_PORT,
    json: options.Json = False,
    faults: Annotated[
        int,
        typer.Option(
            parser=options.count, metavar="N", help="Then inject N into each of three queues; 0 for none."
        ),
    ] = 5000,
) -> None:
    """Watch real programs on the live page, and then measure one by fault injection.

    Example: avfmon demo --port 8060
    """
    from avfmon.commands import demo_steps

    demo_steps.announce_replay(Path(runs), will_measure=bool(faults))
    streamed = avfmon.run(
        _PLAYLIST,
        predictors=[*DEFAULT_PREDICTORS, "graded"],
        instructions=instructions,
        pace=pace,
        machine=machine,
        settings=changes,
        seed=seed,
        runs=runs,
        live=True,
        port=port,
        on_run=lambda done: show_run(done, json, live=True),
    )
    assert not isinstance(streamed, list) and streamed.server
    url = streamed.server.url
    if faults and streamed.state == "complete":
        choices = {"faults": faults, "machine": machine, "settings": changes, "seed": seed}
        url = demo_steps.measure(Path(runs), streamed.path.name, url, choices, is_quiet=json)
    else:
        demo_steps.announce_unmeasured(Path(runs), "")
    say(f"Done. The page stays up at {url} until Ctrl-C.")
    streamed.server.wait()

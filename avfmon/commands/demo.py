"""avfmon demo"""

from avfmon.commands import options
from avfmon.commands.run import run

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
) -> None:
    """Watch real programs, one after another, on the live page.

    Example: avfmon demo --port 8060
    """
    run(
        [_PLAYLIST],
        instructions=instructions,
        pace=pace,
        machine=machine,
        changes=changes,
        seed=seed,
        runs=runs,
        live=True,
        port=port,
        json=json,
    )

"""avfmon demo"""

from avfmon.commands import options
from avfmon.commands.run import run


def demo(
    instructions: options.Instructions = 125_000_000,
    pace: options.Pace = 1.5,
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    seed: options.Seed = 0,
    runs: options.Runs = options.DEFAULT_RUNS,
    port: options.Port = options.DEFAULT_PORT,
    json: options.Json = False,
) -> None:
    """Watch a synthetic workload on the live page.

    Example: avfmon demo --port 8060
    """
    run(
        ["synthetic"],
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

"""`run` with regions."""

from pathlib import Path
from typing import TYPE_CHECKING

from avfmon.arguments import optional_count
from avfmon.calls import progress, tell
from avfmon.defaults import MOST_WORKERS
from emulator.replay.options import Options
from monitor.avf.structures import DECLARED
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from emulator.machine import Machine


def replay_in_regions(
    names: list[str],
    regions: Path,
    machine: "Machine",
    how: Options,
    runs: Path,
    scheduler: str | None,
    workers: int | None,
    live: bool,
) -> Path:
    """Returns the run's folder."""
    processes = optional_count("--workers", workers, 1, MOST_WORKERS)
    has_caches = any(name == "all" or DECLARED[name].on_request for name in how.structures)
    chosen, in_order = "give it to `avfmon regions`", "regions are not replayed one after another"
    for option, is_given, cause in (
        ("a second trace", len(names) > 1, "regions are those of one trace"),
        ("--warmup", how.warmup, chosen),
        ("--instructions", how.instructions, chosen),
        ("--structure", has_caches, "data lives in a cache or a TLB for far longer than a region lasts"),
        ("--repeat", how.repeat > 1, in_order),
        ("--governor", how.governor, in_order),
        ("--live", live, in_order),
        ("--pace", how.pace_windows_per_s, in_order),
        ("--continue", how.continues, "`avfmon lifetime` mixes runs by their shares of a life"),
        ("--time-scale", str(how.time_scale) not in ("1", "1.0"), "use `avfmon lifetime --at-years`"),
    ):
        if is_given:
            raise InputError(f"--regions cannot go with {option}: {cause}")
    if scheduler and processes:
        raise InputError("--workers starts local processes, so it cannot go with --scheduler")
    from emulator.studies.regions.replaying import replay_regions
    from emulator.studies.regions.workers import Workers

    with progress(names[0]) as advance:
        return replay_regions(
            names[0], regions, machine, how, runs, Workers(scheduler or None, processes, advance, tell)
        )

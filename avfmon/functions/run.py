"""avfmon.run"""

import os
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from avfmon.arguments import Count, PathName, Settings, count, optional_number, path, trace_names
from avfmon.calls import progress, public, tell, with_input_warnings
from avfmon.changes import check_for_caches, check_for_replays, chosen_machine, machine_file
from avfmon.defaults import DEFAULT_HOST, DEFAULT_PORT, DEFAULT_RUNS, MOST_PORT
from avfmon.functions.in_regions import replay_in_regions
from avfmon.functions.replays import GovernorName, PredictorNames, replay_options
from avfmon.results.run import Run
from emulator.replay.options import Options
from emulator.runs.quick import open_quickly
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from dashboard.server import Server
    from emulator.replay.replay import Replay
    from emulator.workloads.trace import Trace


@public
def run(
    traces: PathName | Iterable[PathName],
    *,
    predictors: PredictorNames = None,
    governor: GovernorName = None,
    structures: str | Iterable[str] | None = None,
    pvs: float | PathName | None = None,
    pvf: PathName | None = None,
    warmup: Count = 0,
    instructions: Count | None = None,
    repeat: int = 1,
    continues: PathName | None = None,
    time_scale: float | str = 1,
    machine: PathName = "default",
    settings: Settings = None,
    seed: int = 0,
    runs: PathName = DEFAULT_RUNS,
    live: bool = False,
    port: int = DEFAULT_PORT,
    pace: float | None = None,
    on_run: Callable[[Run], object] | None = None,
    calibration: PathName | None = None,
    regions: PathName | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Run | list[Run]:
    """Replay traces, and store each in a new folder under `runs`. One trace gives a `Run`, a list a list.

    `predictors` are names, files or subclasses of `Predictor`. `pvs` is a profile or one live fraction, and
    `pvf` a stored PVF trace. `continues` is a run whose aging counters this one starts from. With `live`
    the page is served on `port` until Python ends, and `pace` limits the windows per second. `on_run` is
    called with each run as it ends. `governor` is a name, a file or a subclass of `Governor`.
    `calibration` is a file from `calibrate`, in place of the bundled one.
    `structures` adds caches and TLBs by name, or "all".
    With `regions`, from the function of that name, only those are replayed and then weighted: in threads,
    on a Dask `scheduler`, or in so many local `workers`.
    """
    names, folder, port = trace_names(traces), path(runs), count("--port", port, 0, MOST_PORT)
    loaded = chosen_machine(machine, settings)
    check_for_replays(settings, governor is not None)
    how = replay_options(
        predictors,
        pvs,
        structures=structures,
        warmup=warmup,
        instructions=instructions,
        repeat=repeat,
        seed=seed,
        pace_windows_per_s=optional_number("--pace", pace),
        pvf=pvf,
        continues=continues,
        time_scale=time_scale,
        governor=governor,
        calibration=calibration,
        machine_file=machine_file(machine),
    )
    check_for_caches(settings, how.structures)
    server, done = None, []
    if regions is not None:
        stored = replay_in_regions(names, path(regions), loaded, how, folder, scheduler, workers, live)
        done.append(_opened(stored))
        if on_run:
            on_run(done[0])
        return done[0] if isinstance(traces, str | bytes | os.PathLike) else done
    if scheduler is not None or workers is not None:
        raise InputError("--scheduler and --workers share out regions, so they need --regions")
    from emulator.replay.governed.replay import replay_of

    for name, trace in zip(names, _check_all(names, how), strict=True):
        with closing(trace or _open(name, how)) as opened:
            replay = replay_of(opened, loaded, how)
            if live and server is None:
                server = _server(folder, Path.cwd(), port)
                tell(f"Watch it at {server.url}")
            done.append(_replayed(replay, opened.name, folder))
        done[-1].server = server
        if on_run:
            on_run(done[-1])
    return done[0] if isinstance(traces, str | bytes | os.PathLike) else done


@cache
def _server(runs: Path, working_folder: Path, port: int) -> "Server":
    """A later call for the same runs finds the port taken by this server, and so shares it."""
    from dashboard.server import Server

    return Server(runs, DEFAULT_HOST, port)


def _replayed(replay: "Replay", name: str, runs: Path) -> Run:
    from monitor.hardware.governors.hosting import GovernorError

    try:
        with progress(name) as advance:
            folder = replay.run(runs, advance)
    except GovernorError as error:
        raise GovernorError(f"{error}; the finished windows are in {replay.folder}") from error
    except KeyboardInterrupt:
        tell(f"Interrupted. The finished windows are in {replay.folder}" if replay.folder else "Interrupted.")
        raise
    return _opened(folder)


def _opened(folder: Path) -> Run:
    stored, summary = Run(folder), open_quickly(folder).summary
    stored.summary = summary | {"warnings": with_input_warnings(summary["warnings"])}
    return stored


def _open(name: str, how: Options) -> "Trace":
    from emulator.workloads.opening import open_trace

    with progress(name) as advance:
        return open_trace(name, how.seed, how.last_instruction, advance)


def _check_all(names: list[str], how: Options) -> list["Trace | None"]:
    """Refuse a bad trace before time goes into the others. The first stays open, as does any pipe."""
    if names.count("-") > 1:
        raise InputError("standard input can be read only once")
    traces: list[Trace | None] = []
    for name in names:
        trace = _open(name, how)
        if how.governor:
            from emulator.replay.governed.execution import require_untimed

            require_untimed(trace)
        reopen = bool(traces) and trace.can_repeat
        if reopen:
            trace.close()
        traces.append(None if reopen else trace)
    return traces

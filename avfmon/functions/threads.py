"""avfmon.threads"""

from collections.abc import Iterable, Mapping
from pathlib import Path

from avfmon.arguments import (
    Count,
    Names,
    PathName,
    PathNames,
    Settings,
    count,
    listed,
    number,
    optional_count,
    optional_number,
    optional_path,
    text,
    texts,
)
from avfmon.calls import progress, public
from avfmon.changes import (
    changed_settings,
    check_for_recorded_threads,
    check_for_replayed_threads,
    chosen_machine,
)
from avfmon.defaults import DEFAULT_RUNS, MOST_THREADS
from avfmon.functions.replays import replay_options
from avfmon.functions.storing import check_destination, stored
from avfmon.results.result import Result
from monitor.base.errors import InputError

_USUAL_THREADS = 4
_LEAST_DELTA, _MOST_DELTA = 1e-6, 1e6
_RUN, _FILES, _TRACES = "a stored run", "--ptrace", "traces"
_HOTSPOT_OPTIONS = {
    ".ptrace": "--ptrace",
    ".flp": "--floorplan",
    **dict.fromkeys((".steady", ".ttrace"), "--temperatures"),
}


@public
def threads(
    sources: PathNames | None = None,
    *,
    max_threads: int | None = None,
    speedup: str | Iterable[float] = "linear",
    delta: float | None = None,
    sharing: Mapping[str, str] | Names = None,
    node: int | str = 45,
    same_cooling: bool = False,
    ptrace: PathName | None = None,
    floorplan: PathName | None = None,
    temperatures: PathName | None = None,
    config: PathName | None = None,
    static_share: float | None = None,
    policy: str | None = None,
    until: str | None = None,
    warmup: Count | None = None,
    instructions: Count | None = None,
    repeat: int | None = None,
    machine: PathName | None = None,
    settings: Settings = None,
    seed: int = 0,
    runs: PathName | None = DEFAULT_RUNS,
    output: PathName | None = None,
) -> Result:
    """What more threads do to power, heat and aging: estimated from one thread, or measured by a replay.

    The estimate starts from a stored run, or from `ptrace` with its `floorplan`, `temperatures`, `config`
    and `static_share`. `speedup` is "linear", "amdahl:0.9" or a list. Traces are replayed as hardware
    threads, under the `policy` "icount" or "round-robin", `until` "all" have ended or the "first".
    `sharing` makes units private, shared or partitioned, and `node` is in nanometres.
    """
    names, ptrace = texts(sources), optional_path(ptrace)
    output, runs = optional_path(output), optional_path(runs)
    kind = _kind_of_input(names, ptrace)
    _only_with(
        kind,
        [_FILES],
        floorplan=floorplan,
        temperatures=temperatures,
        config=config,
        static_share=static_share,
    )
    _only_with(
        kind, [_TRACES], policy=policy, until=until, warmup=warmup, instructions=instructions, repeat=repeat
    )
    _only_with(kind, [_FILES, _TRACES], machine=machine, set=settings or None)
    delta, seed = optional_number("--delta", delta), count("--seed", seed)
    if delta is not None and not _LEAST_DELTA <= delta <= _MOST_DELTA:
        raise InputError(f"--delta {delta:g}: it must be from {_LEAST_DELTA:g} to {_MOST_DELTA:g}")
    if (ending := "all" if until is None else text(until).lower()) not in ("all", "first"):
        raise InputError(f"--until {until}: expected all or first")
    from emulator.studies.threads import study, subjects
    from emulator.studies.threads.models.nodes import find_node
    from emulator.studies.threads.models.speedup import parse_speedup

    most = optional_count("--max-threads", max_threads, 1, MOST_THREADS)
    most = most or (len(names) if len(names) > 1 else _USUAL_THREADS)
    chosen_node = find_node(text(node))._replace(cooling_follows_power=not same_cooling)
    law, classes, changes = listed(speedup), texts(sharing), changed_settings(settings)
    question = study.Question(law, parse_speedup(law, most), delta, chosen_node)
    if ptrace:
        check_for_recorded_threads(changes, floorplan is not None)
    loaded = chosen_machine("default" if machine is None else machine, settings)
    if kind == _TRACES:
        check_for_replayed_threads(changes)
        from emulator.studies.threads.experiment import run_trials
        from emulator.studies.threads.models.sharing import resource_classes
        from emulator.studies.threads.replay import Setup

        repeat = 1 if repeat is None else repeat
        how = replay_options(warmup=warmup or 0, instructions=instructions, repeat=repeat, seed=seed)
        policy = "icount" if policy is None else text(policy).lower()
        setup = Setup(loaded, resource_classes(classes), how, policy, ending == "first")
        check_destination(output, runs)
        with progress("threads") as advance:
            trials = run_trials(names, most, setup, advance)
        with progress("threads", "cases") as advance:
            return stored(study.measure(trials, setup, question, advance), output, runs)
    if ptrace:
        files = subjects.Files(ptrace, *map(optional_path, (floorplan, temperatures, config)))
        share = number("--static-share", static_share or 0)
        subject, load = subjects.from_files(files, share, loaded, classes, most)
    else:
        subject, load = subjects.from_run(Path(names[0]), classes, most)
    check_destination(output, runs)
    with progress("threads", "cases") as advance:
        return stored(study.estimate(subject, load, question, advance), output, runs)


def _only_with(kind: str, kinds: list[str], **options: object) -> None:
    for name, given in options.items():
        if given is not None and kind not in kinds:
            raise InputError(f"--{name.replace('_', '-')} goes with {' or '.join(kinds)}, not with {kind}")


def _kind_of_input(sources: list[str], ptrace: Path | None) -> str:
    if files := [source for source in sources if Path(source).suffix.lower() in _HOTSPOT_OPTIONS]:
        raise InputError(f"{files[0]}: give it with {_HOTSPOT_OPTIONS[Path(files[0]).suffix.lower()]}")
    if bool(sources) == bool(ptrace):
        raise InputError("give a stored run, or traces, or --ptrace with --floorplan or --temperatures")
    folders = [source for source in sources if _is_meant_as_a_run(source)]
    if folders and len(sources) > 1:
        raise InputError(
            f"{folders[0]}: a stored run goes alone; to replay hardware threads, name the traces"
        )
    return _FILES if ptrace else _RUN if folders else _TRACES


def _is_meant_as_a_run(source: str) -> bool:
    from emulator.workloads.catalogue import is_workload

    return Path(source).is_dir() and (not is_workload(source) or (Path(source) / "manifest.json").exists())

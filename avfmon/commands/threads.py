"""avfmon threads"""

from pathlib import Path
from typing import Annotated, Any

import typer

from avfmon.changes import refuse_unused
from avfmon.commands import options
from avfmon.commands.console import progress_bar
from avfmon.commands.study_output import Output, check_destination, publish
from monitor.base.errors import InputError

_USUAL_THREADS, _MOST_THREADS = 4, 64
_LEAST_DELTA, _MOST_DELTA = 1e-6, 1e6
_RUN, _FILES, _TRACES = "a stored run", "--ptrace", "traces"
_HOTSPOT_OPTIONS = {
    ".ptrace": "--ptrace",
    ".flp": "--floorplan",
    **dict.fromkeys((".steady", ".ttrace"), "--temperatures"),
}
# The options that only some inputs can use.
_ONLY_WITH = {
    **dict.fromkeys(("floorplan", "temperatures", "config", "static_share"), (_FILES,)),
    **dict.fromkeys(("policy", "until", "warmup", "instructions", "repeat"), (_TRACES,)),
    **dict.fromkeys(("machine", "changes"), (_FILES, _TRACES)),
}


def _file(meaning: str) -> Any:
    return typer.Option(metavar="FILE", help=meaning)


def threads(
    context: typer.Context,
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="RUN|TRACE...",
            help="A stored run to estimate from, or traces to replay as hardware threads.",
        ),
    ] = None,
    max_threads: Annotated[
        int | None,
        typer.Option(
            min=1, max=_MOST_THREADS, metavar="N", help="By default 4, or one for each of several traces."
        ),
    ] = None,
    speedup: Annotated[
        str, typer.Option(metavar="LAW|LIST", help="linear, amdahl:0.9, or a list such as 1,1.9,2.7,3.4.")
    ] = "linear",
    delta: Annotated[
        float | None, typer.Option(metavar="X", help="Fix the estimate's δ; 1 is the paper's idealisation.")
    ] = None,
    sharing: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=CLASS", help="Make a unit private, shared or partitioned."),
    ] = None,
    node: Annotated[
        str, typer.Option(metavar="NM", help="45 is the input as it is; 32, 22, 14 or 10.")
    ] = "45",
    same_cooling: Annotated[
        bool, typer.Option("--same-cooling", help="Keep one heat sink for all nodes, not one sized for each.")
    ] = False,
    ptrace: Annotated[Path | None, _file("One thread's power by block, in HotSpot's format.")] = None,
    floorplan: Annotated[Path | None, _file("The floorplan of --ptrace.")] = None,
    temperatures: Annotated[Path | None, _file("The steady or transient temperatures of --ptrace.")] = None,
    config: Annotated[Path | None, _file("HotSpot's settings for --ptrace.")] = None,
    static_share: Annotated[
        float,
        typer.Option(metavar="FRACTION", help="The part of --ptrace's power that does not follow work."),
    ] = 0.0,
    policy: Annotated[
        str, typer.Option(metavar="NAME", help="Who dispatches first: icount or round-robin.")
    ] = "icount",
    until: Annotated[
        str, typer.Option(metavar="all|first", help="Replay until all traces have ended, or the first.")
    ] = "all",
    warmup: options.Warmup = 0,
    instructions: options.Instructions = None,
    repeat: options.Repeat = 1,
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    seed: options.Seed = 0,
    runs: options.Runs = options.DEFAULT_RUNS,
    output: Output = None,
    json: options.Json = False,
) -> None:
    """What more threads do to power, heat and aging: estimated from one thread, or measured by a replay.

    Example: avfmon threads runs/20260101-120000-sort --speedup amdahl:0.9

    Example: avfmon threads sort hash fft --instructions 2M --until first
    """
    sources = sources or []
    kind = _kind_of_input(sources, ptrace)
    _refuse_unused_options(context, kind)
    if delta is not None and not _LEAST_DELTA <= delta <= _MOST_DELTA:
        raise InputError(f"--delta {delta:g}: it must be from {_LEAST_DELTA:g} to {_MOST_DELTA:g}")
    if until.lower() not in ("all", "first"):
        raise InputError(f"--until {until}: expected all or first")
    from emulator.studies.threads import study, subjects
    from emulator.studies.threads.models.nodes import find_node
    from emulator.studies.threads.models.speedup import parse_speedup

    count = max_threads or (len(sources) if len(sources) > 1 else _USUAL_THREADS)
    chosen_node = find_node(node)._replace(cooling_follows_power=not same_cooling)
    question = study.Question(speedup, parse_speedup(speedup, count), delta, chosen_node)
    if ptrace:
        refuse_unused(options.changed_settings(changes), _why_unused_by_files)
    loaded = options.chosen_machine(machine, changes)
    if kind == _TRACES:
        options.warn_of_idle_settings(changes)
        from emulator.replay.options import Options
        from emulator.studies.threads.experiment import run_trials
        from emulator.studies.threads.models.sharing import resource_classes
        from emulator.studies.threads.replay import Setup

        how = Options(warmup=warmup, instructions=instructions, repeat=repeat, seed=seed)
        setup = Setup(loaded, resource_classes(sharing or ()), how, policy.lower(), until.lower() == "first")
        check_destination(output, runs)
        with progress_bar("threads") as advance:
            trials = run_trials(sources, count, setup, advance)
        with progress_bar("threads", counting="cases") as advance:
            result = study.measure(trials, setup, question, advance)
    else:
        if ptrace:
            files = subjects.Files(ptrace, floorplan, temperatures, config)
            subject, load = subjects.from_files(files, static_share, loaded, sharing or (), count)
        else:
            subject, load = subjects.from_run(Path(sources[0]), sharing or (), count)
        check_destination(output, runs)
        with progress_bar("threads", counting="cases") as advance:
            result = study.estimate(subject, load, question, advance)
    publish(result, json, output, runs)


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


def _refuse_unused_options(context: typer.Context, kind: str) -> None:
    for option in context.command.params:
        name = option.name or ""
        kinds, given = _ONLY_WITH.get(name, (kind,)), context.get_parameter_source(name)
        if kind not in kinds and given and given.name == "COMMANDLINE":
            raise InputError(f"{option.opts[0]} goes with {' or '.join(kinds)}, not with {kind}")


def _why_unused_by_files(key: str) -> str | None:
    return None if key.startswith("aging.") else "only aging.* applies to --ptrace; --config sets its package"

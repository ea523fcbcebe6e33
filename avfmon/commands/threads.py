"""avfmon threads"""

from pathlib import Path
from typing import Annotated, Any

import typer

import avfmon
from avfmon.commands import options
from avfmon.commands.study_output import Output, show
from avfmon.defaults import MOST_THREADS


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
            min=1, max=MOST_THREADS, metavar="N", help="By default 4, or one for each of several traces."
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

    def typed(name: str, value: Any) -> Any:
        """Only some inputs can use these options, so the function must know whether they were given."""
        source = context.get_parameter_source(name)
        return value if source and source.name == "COMMANDLINE" else None

    result = avfmon.threads(
        sources,
        max_threads=max_threads,
        speedup=speedup,
        delta=delta,
        sharing=sharing,
        node=node,
        same_cooling=same_cooling,
        ptrace=ptrace,
        floorplan=floorplan,
        temperatures=temperatures,
        config=config,
        static_share=typed("static_share", static_share),
        policy=typed("policy", policy),
        until=typed("until", until),
        warmup=typed("warmup", warmup),
        instructions=instructions,
        repeat=typed("repeat", repeat),
        machine=typed("machine", machine),
        settings=changes,
        seed=seed,
        runs=runs,
        output=output,
    )
    show(result, json)

"""avfmon design"""

from typing import Annotated

import typer

import avfmon
from avfmon.commands import lifetime_options as shared
from avfmon.commands import options, study_output


def design(
    sources: shared.Sources = None,
    target: Annotated[
        float | None,
        typer.Option(parser=shared.ratio, metavar="X", help="Find the cheapest way to live X times as long."),
    ] = None,
    budget: Annotated[
        float | None,
        typer.Option(
            parser=shared.ratio, metavar="X", help="Find the best within X times the die cost or run time."
        ),
    ] = None,
    technique: Annotated[
        str | None, typer.Option(metavar="sd|gpd", help="Cold spares (the default), or graceful degradation.")
    ] = None,
    percents: shared.Percents = None,
    shares: shared.Shares = None,
    floorplan: shared.Floorplan = None,
    ptrace: shared.Ptrace = None,
    config: shared.Config = None,
    ignore: shared.Ignore = None,
    groups: shared.Groups = None,
    distribution: shared.Distribution = None,
    shape: shared.Shape = None,
    changes: shared.Changes = None,
    trace: shared.Trace = None,
    instructions: shared.Instructions = None,
    output: study_output.Output = None,
    runs: shared.Runs = None,
    json: options.Json = False,
) -> None:
    """Choose spares or degradation by MTTF and by each nTTF, and compare the choices.

    Example: avfmon design runs/20270105-093000-gcc --target 1.75 --technique sd
    """
    result = avfmon.design(
        sources,
        target=target,
        budget=budget,
        technique=technique,
        shares=shares,
        floorplan=floorplan,
        ptrace=ptrace,
        config=config,
        ignore=ignore,
        settings=changes,
        groups=groups,
        distribution=distribution,
        shape=shape,
        n=percents,
        trace=trace,
        instructions=instructions,
        output=output,
        runs=runs,
    )
    study_output.show(result, json)

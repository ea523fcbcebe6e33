"""avfmon lifetime"""

from typing import Annotated

import typer

import avfmon
from avfmon.commands import lifetime_options as shared
from avfmon.commands import options, study_output


def lifetime(
    sources: shared.Sources = None,
    shares: shared.Shares = None,
    floorplan: shared.Floorplan = None,
    ptrace: shared.Ptrace = None,
    config: shared.Config = None,
    ignore: shared.Ignore = None,
    spare: Annotated[
        list[str] | None, typer.Option(metavar="UNIT|GROUP", help="Give it a cold spare; repeat for more.")
    ] = None,
    degrade: Annotated[
        list[str] | None, typer.Option(metavar="GROUP", help="Let it run on until both its halves fail.")
    ] = None,
    cores: Annotated[int, typer.Option(metavar="N", help="The chip has N such cores, all at work.")] = 1,
    need: Annotated[
        int | None, typer.Option(metavar="K", help="It works while K of its cores do, or K of its groups.")
    ] = None,
    among: Annotated[
        list[str] | None, typer.Option(metavar="UNITS", help="--need counts only these, such as 'core*'.")
    ] = None,
    groups: shared.Groups = None,
    percents: shared.Percents = None,
    at_years: Annotated[
        list[float] | None,
        typer.Option(metavar="T", help="The share failed by then; by default 1, 3, 5, 7, 10."),
    ] = None,
    survived_years: Annotated[
        float | None, typer.Option(metavar="T", help="Also give the life left of chips that survive T years.")
    ] = None,
    method: Annotated[str | None, typer.Option(metavar="exact|monte-carlo", help="exact by default.")] = None,
    trials: Annotated[
        int | None,
        typer.Option(parser=options.count, metavar="N", help="Of the Monte Carlo; 10M by default."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the Monte Carlo.")] = 0,
    distribution: shared.Distribution = None,
    shape: shared.Shape = None,
    changes: shared.Changes = None,
    trace: shared.Trace = None,
    instructions: shared.Instructions = None,
    output: study_output.Output = None,
    runs: shared.Runs = None,
    json: options.Json = False,
) -> None:
    """Find MTTF, nTTF and what fails first, for runs, a table or a floorplan.

    Example: avfmon lifetime runs/20270105-093000-gcc --spare lsu --n 1 --at-years 7
    """
    result = avfmon.lifetime(
        sources,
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
        spare=spare,
        degrade=degrade,
        cores=cores,
        need=need,
        among=among,
        at_years=at_years,
        survived_years=survived_years,
        method=method,
        trials=trials,
        seed=seed,
    )
    study_output.show(result, json)

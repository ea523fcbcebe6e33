"""avfmon run"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import avfmon
from avfmon.commands import governor_options, options, service_options
from avfmon.commands.console import print_json, print_table, say, warn
from avfmon.commands.study_output import print_data
from dashboard.text import UNSETTLED, percent, points, years
from emulator.runs.columns import QUEUES

if TYPE_CHECKING:
    from avfmon.results.run import Run

_FUNCTIONS_SHOWN = 10
_RATE_TITLES = "SDC FIT bound", "DUE FIT bound"


def run(
    traces: options.Traces,
    predictor: options.Predictors = None,
    pvs: options.Pvs = None,
    pvf: Annotated[Path | None, typer.Option(metavar="FILE", help="Reuse this PVF trace.")] = None,
    warmup: options.Warmup = 0,
    instructions: options.Instructions = None,
    repeat: options.Repeat = 1,
    continues: service_options.Continues = None,
    time_scale: service_options.TimeScale = "1",
    machine: options.MachineName = "default",
    changes: options.Changes = None,
    seed: options.Seed = 0,
    runs: options.Runs = options.DEFAULT_RUNS,
    live: Annotated[bool, typer.Option("--live", help="Serve the live page, until Ctrl-C.")] = False,
    port: options.Port = options.DEFAULT_PORT,
    pace: options.Pace = None,
    json: options.Json = False,
    governor: governor_options.Governor = None,
    calibration: options.Calibration = None,
    structure: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME|all", help="Add a cache or TLB: l1i, l1d, l2, llc, itlb, dtlb or stlb."),
    ] = None,
    regions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Replay only these, from `avfmon regions`.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler for the regions.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes for the regions, in place of threads.")
    ] = None,
) -> None:
    """Replay traces and store a run for each.

    Example: avfmon run gcc.champsimtrace.xz --instructions 100M --set core.rob=128 --live
    """
    done = avfmon.run(
        traces,
        predictors=predictor,
        governor=governor,
        structures=structure,
        pvs=pvs,
        pvf=pvf,
        warmup=warmup,
        instructions=instructions,
        repeat=repeat,
        continues=continues,
        time_scale=time_scale,
        machine=machine,
        settings=changes,
        seed=seed,
        runs=runs,
        live=live,
        port=port,
        pace=pace,
        on_run=lambda done: show_run(done, json, live),
        calibration=calibration,
        regions=regions,
        scheduler=scheduler,
        workers=workers,
    )
    if isinstance(done, list) and (server := done[-1].server):
        say(f"Done. The page stays up at {server.url} until Ctrl-C.")
        server.wait()


def show_run(done: "Run", json: bool, live: bool) -> None:
    if done.state != "interrupted":
        print_run(done.summary, json)
        return
    say(f"Stopped from the dashboard. The finished windows are in {done.path}")
    if not live:
        raise typer.Exit(130)


def print_run(summary: dict[str, Any], json: bool) -> None:
    (print_json if json else _print_summary)(summary)
    warn(summary["trace"], summary["warnings"])


def _extent_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    counts = f"{summary['instructions']:,} instructions, {summary['cycles']:,} cycles"
    if not (weighted := summary.get("weighted")):
        return [("Replayed", f"{counts}, {summary['windows']:,} window{'s' * (summary['windows'] != 1)}")]
    parts = f"{summary['windows']:,} {weighted['of'].removesuffix('s' * (summary['windows'] == 1))}"
    rows = [
        ("Replayed", f"{summary['replayed_instructions']:,} instructions with warm-ups, in {parts}"),
        ("Weighted to", counts),
    ]
    if error := summary["error_estimate"]:
        queues = ", ".join(f"{name.upper()} {points(error['avf'][name])}" for name in QUEUES)
        relative = f"IPC {percent(error['ipc'])}, 1-TTF {percent(error['nttf_1'])}"
        rows.append(("May be off by", f"{relative}; points of AVF: {queues}"))
    return rows


def _lifetime_rows(lifetime: dict[str, Any]) -> list[tuple[str, str]]:
    failures = [f"{n}-TTF {years(value)}" for n, value in lifetime["nttf_years"].items()]
    figures = ", ".join([*failures, f"MTTF {years(lifetime['mttf_years'])}"])
    if lifetime["settled"] is False:
        figures = f"no verdict: {UNSETTLED} (see the warning); years would be"
    return [("Years to fail", figures), ("", f"relative to {lifetime['relative_to']}")]


def _print_calibrated(summary: dict[str, Any]) -> None:
    rows = []
    for name, means in summary["structures"].items():
        if figures := means["calibrated"]:
            spread = means["calibrated_spread"] or {}
            shares = (
                f"{share:.2%}" + ("" if spread.get(key) is None else f" ± {100 * spread[key]:.2f}")
                for key, share in figures.items()
            )
            rates = summary["soft_errors"]["calibrated"]["structures"][name].values()
            rows.append((name.upper(), *shares, *(f"{fit:.3g}" for fit in rates)))
    if rows:
        print()
        harms = "Silent", "Crash", "Hang"
        print_table(rows, ("Structure", "Calibrated AVF", *harms, *(f"{harm} FIT" for harm in harms)))


def _print_predictors(summary: dict[str, Any]) -> None:
    """Each beside the figure that it estimates."""
    of_bound, of_calibrated = [], []
    for name, structures in summary["predictors"].items():
        for key, score in structures.items():
            if score["estimate"] is None and "weighted" in summary:
                continue
            means = summary["structures"][key]
            cells = percent(score["estimate"]), points(score["mae"])
            if "sdc_estimate" in score:
                avf, sdc = (percent(means["calibrated"][figure]) for figure in ("avf", "sdc"))
                of_calibrated.append((name, key.upper(), avf, *cells, sdc, percent(score["sdc_estimate"])))
            else:
                of_bound.append((name, key.upper(), percent(means["avf"]), *cells))
    for rows, truth, silent in (
        (of_bound, "ACE bound", ()),
        (of_calibrated, "Calibrated AVF", ("Silent", "Its estimate")),
    ):
        if rows:
            print()
            print_table(rows, ("Predictor", "Structure", truth, "Estimate", "MAE (points)", *silent))


def _print_structures(summary: dict[str, Any], on_request: bool) -> None:
    """Caches and TLBs have measures of their own, and so a table of their own."""
    from emulator.runs.structures import measure_titles
    from monitor.avf.structures import DECLARED

    shown = {
        name: own for name, own in summary["structures"].items() if DECLARED[name].on_request == on_request
    }
    measures, rates = measure_titles(DECLARED[name] for name in shown), summary["soft_errors"]["structures"]
    if on_request:
        del measures["committed_occupancy"], measures["hvf"]  # both equal the occupancy
    rows = [
        (
            name.upper(),
            *(percent(means[key]) if key in means else "–" for key in measures),
            *(f"{rates[name][key]:.3g}" for key in ("sdc_fit", "due_fit") if not on_request),
        )
        for name, means in shown.items()
    ]
    print()
    print_table(rows, ("Structure", *measures.values(), *(() if on_request else _RATE_TITLES)))


def _print_caches(summary: dict[str, Any]) -> None:
    from emulator.studies.protection_order import has_caches, protection_order

    if has_caches(summary) and (order := protection_order(summary)):
        _print_structures(summary, on_request=True)
        print()
        print_data(order.table)
        print(order.advice)


def _print_summary(summary: dict[str, Any]) -> None:
    lifetime, dead = summary["lifetime"], summary["dead_fraction"]
    temperatures = {unit: kelvin for unit, kelvin in summary["temperature_k"].items() if kelvin}
    hottest = max(temperatures, key=temperatures.__getitem__, default=None)
    print_table(
        [
            ("Trace", summary["trace"]),
            ("Stored in", summary["run"]),
            *_extent_rows(summary),
            ("IPC", f"{summary['ipc']:.3f}{_misses(summary['mpki'] or {})}"),
            (
                "Deadness",
                summary["deadness"] + ("" if dead is None else f", {percent(dead)} of instructions dead"),
            ),
            (
                "Hottest unit",
                f"{hottest.upper()}, {temperatures[hottest]:.1f} K on average" if hottest else "unknown",
            ),
            *_lifetime_rows(lifetime),
            *service_options.service_rows(summary["service"], lifetime["settled"] is not False),
            ("Raw upsets", f"{summary['soft_errors']['raw_fit_per_bit']:g} FIT per bit"),
        ]
    )
    governor_options.print_governor(summary["governor"], lifetime["settled"] is not False)
    _print_structures(summary, on_request=False)
    _print_caches(summary)
    _print_calibrated(summary)
    _print_predictors(summary)
    if functions := list(summary["functions"].items())[:_FUNCTIONS_SHOWN]:
        print()
        print_table(
            [
                (name, *map(percent, (function["cycles"] / summary["cycles"], *function["avf"].values())))
                for name, function in functions
            ],
            ("Function", "Cycles", "IQ AVF", "ROB AVF", "LDB AVF", "STB AVF"),
        )
    print(flush=True)


def _misses(mpki: dict[str, float]) -> str:
    """Only for a machine with an LLC or a TLB."""
    if not mpki.keys() & {"llc", "itlb", "dtlb"}:
        return ""
    misses = ", ".join(f"{level.upper()} {count:.2f}" for level, count in mpki.items() if level != "branch")
    return f"; per 1000 instructions, {mpki['branch']:.2f} mispredictions, and misses: {misses}"

"""The figures of a study of threads."""

from collections.abc import Mapping

from emulator.studies.die_maps import regions
from emulator.studies.results import COLOURS, Axis, Chart, DieMap, Series
from emulator.studies.threads.models.comparison import Comparison
from emulator.studies.threads.tables import Summary, verdicts


def figures(summary: Summary, fewest: Comparison, most: Comparison) -> list[Chart | DieMap]:
    threads = len(summary["core"])
    maps = {1: fewest, threads: most}
    return [
        *(_replay_charts(summary) if "replay" in summary else []),
        _core(summary),
        _gains(summary, threads),
        _units(summary, "aging_ratio", "aging-per-job", "Aging per job", "Aging per job, over one thread's"),
        _units(summary, "temperature_k", "temperature", "Mean temperature", "Temperature (K)"),
        _nodes(summary),
        *_die_maps(maps),
    ]


def _thread_count(count: int | str) -> str:
    return f"{count} thread{'s' * (int(count) > 1)}"


def _series(name: str, by_count: Mapping[str, Summary], key: str, dashed: bool = False) -> Series:
    return Series(name=name, x=list(by_count), y=[report[key] for report in by_count.values()], dashed=dashed)


def _lines(name: str, title: str, explanation: str, y: Axis, series: list[Series]) -> Chart:
    x = Axis(title="Threads")
    return Chart(kind="lines", name=name, title=title, explanation=explanation, x=x, y=y, series=series)


def _core(summary: Summary) -> Chart:
    core = summary["core"]
    ideal = [1 / report["alpha"] for report in core.values()]
    series = [
        _series("per job", core, "aging_ratio"),
        _series("per hour", core, "aging_per_hour"),
        Series(name="per job if δ = 1", x=list(core), y=list(ideal), dashed=True),
    ]
    explanation = "More threads end a job sooner but run hotter. Below 1 the core gains."
    return _lines("core", "Aging of the core", explanation, Axis(title="Over one thread's", log=True), series)


def _gains(summary: Summary, threads: int) -> Chart:
    rows = verdicts(summary, str(threads))
    names = [f"{row['unit']} ({row['class']})" for row in rows]
    return Chart(
        kind="bars",
        name="sharing",
        title=f"Who gains and who loses on {_thread_count(threads)}",
        explanation="A unit with a bar below zero ages less than on one thread.",
        x=Axis(title="Unit"),
        y=Axis(title="Change in aging", percent=True),
        series=[
            Series(name=f"per {per}", x=names, y=[row[f"change_per_{per}"] for row in rows])
            for per in ("job", "hour")
        ],
    )


def _units(summary: Summary, key: str, name: str, title: str, y_title: str) -> Chart:
    by_count, first = summary["threads"], summary["threads"]["1"]
    shown = sorted(first, key=lambda unit: -(first[unit]["temperature_k"] or 0))[: len(COLOURS)]
    series = [
        _series(unit, {count: reports[unit] for count, reports in by_count.items()}, key)
        for unit in first
        if unit in shown
    ]
    explanation = "Each unit." if len(shown) == len(first) else f"The {len(shown)} hottest units."
    return _lines(name, title, explanation, Axis(title=y_title), series)


def _nodes(summary: Summary) -> Chart:
    nodes = {f"{nm} nm": node["core"] for nm, node in summary["nodes"].items()}
    series = [
        _series(_thread_count(count), {nm: cores[count] for nm, cores in nodes.items()}, "lifetime_years")
        for count in next(iter(nodes.values()))
    ]
    steps = [cores["1"]["trend"] for cores in nodes.values()]
    return Chart(
        kind="lines",
        name="nodes",
        title="MTTF of the core by technology node",
        explanation=f"In the paper MTTF falls with scaling. On one thread it falls here at "
        f"{steps.count('falls')} of the {len(steps) - 1} steps. Each node is qualified at its own voltage.",
        x=Axis(title="Node"),
        y=Axis(title="Years, relative to the qualification point", log=any(series[0].y)),
        series=series,
    )


def _die_maps(by_count: Mapping[int, Comparison]) -> list[DieMap]:
    known = [kelvin for each in by_count.values() for kelvin in each.block_temperature_k if kelvin]
    return [
        DieMap(
            name=f"die-{count}",
            title=f"Mean temperature on {_thread_count(count)}",
            explanation="Further copies of private units lie along the top."
            if len(each.floorplan) > len(each.units)
            else "Over the whole job.",
            scale=Axis(title="K"),
            regions=regions(each.floorplan, each.block_temperature_k),
            limits=(min(known), max(known)),
        )
        for count, each in by_count.items()
        if each.floorplan and all(each.block_temperature_k)
    ]


def _replay_charts(summary: Summary) -> list[Chart]:
    core, assumed, law = summary["core"], summary["estimate"]["core"], summary["speedup"]
    last = summary["replay"][max(core, key=int)]["structures"]
    names = [name.upper() for name in last]
    return [
        _lines(
            "speedup",
            "Speed-up",
            "The cycles of the traces in turn, over their cycles as hardware threads.",
            Axis(title="α"),
            [_series("measured", core, "alpha"), _series(law, assumed, "alpha", True)],
        ),
        _lines(
            "estimate",
            "Aging of the core per job, measured and estimated",
            "The estimate knows only how each trace runs alone, and a speed-up.",
            Axis(title="Over one thread's"),
            [
                _series("measured", core, "aging_ratio"),
                _series(f"estimate, {law}", assumed, "aging_ratio", True),
                _series(
                    "estimate at measured α",
                    summary["estimate_at_measured_speedup"]["core"],
                    "aging_ratio",
                    True,
                ),
            ],
        ),
        Chart(
            kind="bars",
            name="avf",
            title="ACE bound",
            explanation="The same traces, in turn on one thread and as hardware threads.",
            x=Axis(title="Structure"),
            y=Axis(title="AVF", percent=True),
            series=[
                Series(name=name, x=names, y=[report[key] for report in last.values()])
                for name, key in (("in turn", "avf_in_turn"), ("together", "avf"))
            ],
        ),
    ]

"""The study of threads: estimated from one thread's job, or measured with the estimate beside it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from emulator.studies.results import Study
from emulator.studies.threads import figures, tables
from emulator.studies.threads.experiment import Trial, warnings_of
from emulator.studies.threads.models.comparison import WEIBULL_SHAPE, Comparer, Comparison, Job, Report
from emulator.studies.threads.models.load import Load, shared_out, side_by_side
from emulator.studies.threads.models.nodes import NODES, Node
from emulator.studies.threads.replay import Setup
from emulator.studies.threads.subjects import Subject, modelled_core
from monitor.base.progress import OnProgress
from monitor.thermal.die import RUNAWAY_K
from monitor.thermal.fields import listed

_COUNTS_IN_TREND = 4  # the fewest threads; the most are there too
_Compare = Callable[[Job, Node, float | None], Comparison]
_Trend = dict[Node, dict[int, Report]]  # the core, by thread count


@dataclass(frozen=True)
class Question:
    speedup_law: str
    speedups: Sequence[float]  # on 1, 2, … threads
    fixed_delta: float | None
    node: Node


def estimate(subject: Subject, load: Load, question: Question, on_progress: OnProgress) -> Study:
    jobs = [
        Job([load], shared_out(load, threads, speedup) if threads > 1 else load, speedup)
        for threads, speedup in enumerate(question.speedups, 1)
    ]
    compare = _comparing(subject, jobs, 1, on_progress)
    found = [compare(job, question.node, question.fixed_delta) for job in jobs]
    trend = _trend(compare, jobs, question.node, question.fixed_delta)
    summary = _summary(subject, question, found, trend)
    return _study(subject, summary, found, [*_overloads(found), *_runaways(found, trend)])


def measure(trials: Sequence[Trial], setup: Setup, question: Question, on_progress: OnProgress) -> Study:
    names = dict.fromkeys(thread.trace for thread in trials[-1].together.threads)
    subject = modelled_core(", ".join(names), setup.machine, dict(setup.classes), warnings_of(trials, setup))
    jobs = [
        Job(
            [alone.load.in_wear_steps() for alone in trial.alone],
            trial.together.load.in_wear_steps(),
            trial.speedup,
        )
        for trial in trials
    ]
    compare = _comparing(subject, jobs, 3, on_progress)
    found = [compare(job, question.node, None) for job in jobs]
    trend = _trend(compare, jobs, question.node, None)
    assumed, informed = (
        [
            compare(_estimated(job.in_turn, speedup), question.node, question.fixed_delta)
            for job, speedup in zip(jobs, speedups, strict=True)
        ]
        for speedups in (question.speedups, [job.speedup for job in jobs])
    )
    summary = _summary(subject, question, found, trend) | {
        "policy": setup.policy,
        "until": "first" if setup.until_first else "all",
        "replay": {str(len(trial.alone)): trial.report(setup) for trial in trials},
        "estimate": _by_count(assumed),
        "estimate_at_measured_speedup": _by_count(informed),
    }
    return _study(subject, summary, found, [*_overloads(assumed), *_runaways(found, trend)])


def _estimated(in_turn: Sequence[Load], speedup: float) -> Job:
    return Job(in_turn, side_by_side(in_turn, speedup) if len(in_turn) > 1 else in_turn[0], speedup)


def _comparing(subject: Subject, jobs: Sequence[Job], rounds: int, on_progress: OnProgress) -> _Compare:
    """It reports progress towards `rounds` over the jobs, and the trend."""
    total = rounds * len(jobs) + len(NODES) * len(_in_trend(jobs))
    comparer, done = Comparer(subject.chip, subject.classes), 0

    def compare(job: Job, node: Node, fixed_delta: float | None) -> Comparison:
        nonlocal done
        on_progress("aging", done, done / total)
        done += 1
        return comparer.compare(job, node, fixed_delta)

    return compare


def _trend(compare: _Compare, jobs: Sequence[Job], node: Node, fixed_delta: float | None) -> _Trend:
    nodes = [each._replace(cooling_follows_power=node.cooling_follows_power) for each in NODES]
    return {
        each: {job.together.threads: compare(job, each, fixed_delta).core for job in _in_trend(jobs)}
        for each in nodes
    }


def _in_trend(jobs: Sequence[Job]) -> list[Job]:
    return [*jobs[:-1][:_COUNTS_IN_TREND], jobs[-1]]


def _by_count(found: Sequence[Comparison]) -> Report:
    return {
        "threads": {str(count): each.units for count, each in enumerate(found, 1)},
        "core": {str(count): each.core for count, each in enumerate(found, 1)},
    }


def _summary(subject: Subject, question: Question, found: Sequence[Comparison], trend: _Trend) -> Report:
    return {
        "source": subject.name,
        "node_nm": question.node.nm,
        "same_cooling": not question.node.cooling_follows_power,
        "speedup": question.speedup_law,
        "fixed_delta": question.fixed_delta,
        "sharing": subject.classes,
        "weibull_shape": WEIBULL_SHAPE,
        "relative_to": subject.relative_to,
        **_by_count(found),
        "nodes": _nodes(trend),
    }


def _nodes(trend: _Trend) -> Report:
    nodes: Report = {}
    first, before = next(iter(trend.values())), None
    for node, cores in trend.items():
        nodes[str(node.nm)] = {
            "vdd_v": node.vdd_v,
            "frequency_ghz": node.frequency_ghz,
            "relative_area": node.area,
            "relative_power_density": node.power_density,
            "paper_trend": before and "falls",
            "core": {
                str(count): core
                | {
                    "relative_lifetime": _life_over(core, first[count]),
                    "trend": before and _direction(_life_over(core, before[count])),
                }
                for count, core in cores.items()
            },
        }
        before = cores
    return nodes


def _life_over(core: Report, other: Report) -> float | None:
    years, others = core["lifetime_years"], other["lifetime_years"]
    return years / others if years and others else None


def _direction(ratio: float | None) -> str | None:
    return None if ratio is None else "falls" if ratio < 1 else "rises"


def _overloads(found: Sequence[Comparison]) -> list[str]:
    return [
        f"A speed-up of {each.core['alpha']:.3g} on {count} threads at times asks for more than the "
        f"capacity of {', '.join(each.overloaded)}. The estimate caps activity at 1."
        for count, each in enumerate(found, 1)
        if each.overloaded
    ][:1]


def _runaways(found: Sequence[Comparison], trend: _Trend) -> list[str]:
    counts = [str(count) for count, each in enumerate(found, 1) if each.core["power_w"] is None]
    nodes = [str(node.nm) for node, cores in trend.items() if not all(c["power_w"] for c in cores.values())]
    places = [f"where the thread count is {listed(counts)}"] * bool(counts)
    places += [f"in the trend's empty rows at {', '.join(nodes)} nm"] * bool(nodes)
    finding = f"the die does not stay below {RUNAWAY_K:g} K, so its heat and aging are unknown"
    return [f"Thermal runaway {' and '.join(places)}: {finding}."] if places else []


def _study(subject: Subject, summary: Report, found: Sequence[Comparison], warnings: list[str]) -> Study:
    notes = [
        "α is the speed-up; γ and β are power and energy, and δ the rate of aging, each over one thread's.",
        "Aging per job is δ/α, and per hour δ. Below 1 a unit gains, and above 1 it loses.",
        f"Lifetimes are Weibull with shape {WEIBULL_SHAPE:g}, without thermal cycling. "
        f"Years are relative to {subject.relative_to}.",
        *subject.notes,
    ]
    if "replay" in summary:
        notes.append(
            "Each count of threads takes that many traces, and is set against their plain runs in turn."
        )
    if summary["fixed_delta"]:
        notes.append(f"The estimate's δ is fixed at {summary['fixed_delta']:g}, whatever its power and heat.")
    return Study(
        kind="threads",
        title=f"Threads and aging: {subject.name}",
        summary=summary,
        tables=tables.tables(summary),
        figures=figures.figures(summary, found[0], found[-1]),
        notes=notes,
        warnings=[*subject.warnings, *warnings],
    )

"""What each predictor costs when a governor acts on it, beside the best fixed setting and an oracle."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from statistics import fmean
from typing import Any

from emulator.machine import Machine
from emulator.replay.governed.execution import require_untimed
from emulator.replay.governed.sources import hosted, kind_of, ungoverned
from emulator.replay.governing import Governing
from emulator.replay.options import Options
from emulator.replay.predictors.sources import ALL, choose
from emulator.runs import columns, doubts
from emulator.runs.governed import MOST_TIME_WELL_OVER, against, goal_warnings
from emulator.runs.reader import Run
from emulator.studies.compare.oracle import with_oracle
from emulator.studies.compare.truths import Truth
from emulator.studies.lab import preflight
from emulator.studies.lab.cluster import Lab
from emulator.studies.lab.findings import Findings
from emulator.studies.lab.points import Point, Result
from monitor.base.errors import InputError
from monitor.hardware.governors.interface import Controls
from monitor.hardware.predictors.source import Source

Figures = dict[str, list[dict[str, Any]]]  # by trace, one for each seed

_CHEAPEST_PREDICTOR = "occupancy"  # a replay has one even if nothing listens
_ORACLE, _UNGOVERNED = "(oracle)", "(ungoverned)"


def compare_governed(
    traces: list[str], machine: Machine, options: Options, lab: Lab
) -> tuple[dict[str, Any], Findings]:
    """The object that `avfmon compare --governor --json` prints."""
    assert options.governor
    governing, kind = replace(options.governor, has_twin=False), kind_of(options.governor)
    if kind.goal == "lifetime":
        raise InputError(
            f"the governor {governing.name} listens to the aging monitor, so it cannot rank predictors; "
            "use `avfmon sweep --governor` and vary governor.target_years or aging.monitor.*"
        )
    settings = hosted(kind, governing, machine).fixed_settings()
    sources = _watching(machine, options, lab)
    findings = Findings(traces, lab.tell, partial(Truth().open_program, lab=lab))
    for subject in findings.subjects:
        require_untimed(subject.trace)
    how = replace(options, predictors=(), governor=None, seeds=1)
    preflight.check_registers(findings.subjects, machine)
    preflight.check_inputs(findings.subjects, sources, machine, how)

    def measure(trials: dict[str, list[tuple[Governing, list[Source]]]]) -> dict[str, Figures]:
        """A trial's place in its list is its seed's turn."""
        places = [
            (name, Point(subject, machine, replace(how, governor=each, seeds=turn + 1), tuple(own), _figures))
            for subject in findings.subjects
            for name, by_seed in trials.items()
            for turn, (each, own) in enumerate(by_seed)
        ]
        found: dict[str, Figures] = {name: {} for name in trials}
        for (name, point), result in zip(places, lab.measure([point for _, point in places]), strict=True):
            if findings.note(point.subject, result, predictor=name):
                assert not isinstance(result, str)
                found[name].setdefault(point.subject.label, []).append(result["figures"])
        return found

    idle, own = choose([_CHEAPEST_PREDICTOR]), ungoverned(machine)
    found = measure(
        {
            _UNGOVERNED: [(replace(governing, name=_UNGOVERNED, fixed=own), idle)],
            _ORACLE: [(with_oracle(governing), idle)],
            **{
                source.name: [
                    (replace(governing, predictor=columns.with_seed(source.name, turn)), [source])
                    for turn in range(options.seeds)
                ]
                for source in sources
            },
        }
    )
    plain = found.pop(_UNGOVERNED)
    if not (scores := {name: score for name, each in found.items() if (score := _score(each, plain))}):
        raise InputError(findings.errors()[-1])

    def fixed(controls: Controls) -> dict[str, Any] | None:
        trial = {"(fixed)": [(replace(governing, fixed=controls), idle)]}
        score = _score(plain if controls == own else measure(trial)["(fixed)"], plain)
        return score and {"controls": asdict(controls), **score}

    for name, score in scores.items():
        if len(score["by_trace"]) < len(plain):
            findings.warn(f"{name} is scored on only some of the traces, so its rank means little.")
    oracle, best = scores.pop(_ORACLE, None), fastest_that_holds(settings, fixed)
    if best and not best["holds"]:
        findings.warn(
            "The limit is out of reach of every fixed setting. "
            f"The safest leaves an ACE bound of {best['avf']:.1%}."
        )
    return {
        "governor": {
            "name": governing.name,
            **machine.governor.model_dump(include={"structure", "avf_limit"}),
        },
        "predictors": dict(sorted(scores.items(), key=lambda item: _rank(item[1]))),
        "oracle": oracle,
        "best_fixed": best,
        "ungoverned": {"controls": asdict(own), **(_score(plain, plain) or {})},
        "traces": list(plain),
        "seeds": list(range(options.seed, options.seed + options.seeds)),
        "failures": findings.failures,
    }, findings


def fastest_that_holds(
    settings: Sequence[Controls], score: Callable[[Controls], dict[str, Any] | None]
) -> dict[str, Any] | None:
    """By bisection, from the fastest to the safest. If none holds, the safest's score."""
    failing, holding, place, best = -1, len(settings), 0, None
    while holding - failing > 1:
        found = score(settings[place])
        if found and found["holds"]:
            holding, best = place, found
        else:
            failing = place
        place = (failing + holding) // 2
    return best or found


def _watching(machine: Machine, options: Options, lab: Lab) -> list[Source]:
    structure, sources, others = machine.governor.structure, list[Source](), list[Source]()
    for source in choose(options.predictors or [ALL]):
        watched = preflight.check_predictors([source], machine, options.calibration)
        (sources if structure in watched else others).append(source)
    if not sources:
        raise InputError(f"none of these predictors estimates the {structure}; see `avfmon predictors`")
    if others and options.predictors:
        lab.tell(
            f"Left out, as they do not estimate the {structure}: {', '.join(each.name for each in others)}"
        )
    return sources


def _figures(run: Run, options: Options, sources: tuple[Source, ...]) -> Result:
    """The ungoverned replay warns of the trace for all. Whether the limit held is for the table to say."""
    assert options.governor
    warnings = [*run.manifest["warnings"], *run.manifest["predictor_warnings"]]
    if options.governor.name == _UNGOVERNED:
        missed = goal_warnings(run.summary["governor"])
        warnings = [warning for warning in run.summary["warnings"] if warning not in missed]
    return {
        "figures": run.summary["governor"]["governed"],
        "warnings": doubts.in_general(warnings, doubts.UNKNOWN),
    }


def _score(figures: Figures, plain: Figures) -> dict[str, Any] | None:
    by_trace = {
        trace: _means([against(each, plain[trace][0]) | {"avf": each["avf"]} for each in by_seed])
        for trace, by_seed in figures.items()
        if trace in plain
    }
    if not by_trace:
        return None
    worst = max(each["time_a_point_over_limit"] for each in by_trace.values())
    return {
        **_means(list(by_trace.values())),
        "worst_time_a_point_over_limit": worst,
        "holds": worst <= MOST_TIME_WELL_OVER,
        "by_trace": by_trace,
    }


def _means(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """A lifetime needs a run that has settled, which is for `run` and `sweep` to check."""
    by_key = {key: [row[key] for row in rows] for key in rows[0] if key != "lifetime_ratio"}
    return {key: None if None in values else fmean(values) for key, values in by_key.items()}


def _rank(score: dict[str, Any]) -> tuple[bool, float]:
    """Speed that comes from missing the limit is worth nothing."""
    return not score["holds"], score["slowdown" if score["holds"] else "time_a_point_over_limit"]

"""A lifetime study: its summary, notes and warnings."""

from collections.abc import Callable
from typing import Any

from emulator.studies.lifetime import charts, numbers, tables
from emulator.studies.lifetime.numbers import Question
from emulator.studies.results import Study, Table
from monitor.lifetime.chip import Chip
from monitor.lifetime.exact import Exact, life_left
from monitor.lifetime.monte_carlo import simulate
from monitor.lifetime.protection import ProtectedChip, Protection

_FEW_FAILURES = 100


def lifetime_study(
    chip: Chip,
    protection: Protection | None = None,
    question: Question | None = None,
    on_trials: Callable[[int], None] = lambda _: None,
) -> Study:
    protection, question = protection or Protection(), question or Question()
    protected = ProtectedChip(chip, protection)
    life, unprotected = protected.life(), protected.unprotected_life()
    exact, base, sample = Exact(life), Exact(unprotected) if unprotected else None, None
    figures = exact_figures = numbers.life_figures(chip, exact, question)
    beside: dict[str, Any] = {}
    if question.method == "monte-carlo":
        sample = simulate(life, question.trials, question.seed, on_trials)
        figures = numbers.life_figures(chip, sample, question)
        intervals = numbers.intervals(sample, figures, question)
        beside = {
            "trials": sample.trials,
            "seed": question.seed,
            "intervals": intervals,
            "exact": exact_figures,
        }

    years = numbers.years_by_metric(exact_figures)
    base_years = [base.mean(), *base.time_to_fail(question.fractions).tolist()] if base else years.values()
    survived_years = chip.service_years if question.survived_years is None else question.survived_years
    summary = {
        "source": chip.name,
        "method": question.method,
        "distributions": list(dict.fromkeys(str(part.law) for part in chip.parts)),
        **figures,
        **beside,
        "hazard_per_year": numbers.keyed(question.at_years, exact.hazard_per_year(question.at_years)),
        "spares": {name: block.spares for name, block in protected.blocks.items() if block.spares},
        "degraded": sorted(protected.degraded),
        "cores": protection.cores,
        "needed": protection.needed,
        "benefit": {metric: years[metric] / plain for metric, plain in zip(years, base_years, strict=True)},
        "die_cost": protected.die_cost(),
        "slowdown": protected.slowdown(),
        "service": life_left(Exact(life, survived_years), question.percents) if survived_years else None,
        "monitor": chip.monitor,
        "relative_to": chip.relative_to,
        "settled": chip.is_settled,
    }
    curve = charts.Curve(exact, base, sample)
    return Study(
        kind="lifetime",
        title=f"Lifetime of {chip.name}",
        summary=summary,
        tables=marked(chip, [*tables.lifetime_tables(chip, summary, base is not None), curve.table()]),
        figures=[*curve.charts(), *charts.rvf_charts(chip, summary)],
        notes=[
            *verdict_notes(chip),
            *_protection_notes(summary, protection),
            *_method_notes(summary),
            *chip_notes(chip),
        ],
        warnings=[*chip.warnings, *_warnings(summary, question)],
    )


def marked(chip: Chip, found: list[Table]) -> list[Table]:
    """A table travels without its study's notes, so its title says when it is provisional."""
    mark = " (provisional, no verdict)" * (chip.is_settled is False)
    return [table.model_copy(update={"title": table.title + mark}) for table in found]


def verdict_notes(chip: Chip) -> list[str]:
    note = "No verdict: the run is too short or still warming, so these figures and charts are provisional."
    return [note] * (chip.is_settled is False)


def chip_notes(chip: Chip) -> list[str]:
    laws = " or ".join(dict.fromkeys(str(part.law) for part in chip.parts))
    relative = [f"Years are relative to {chip.relative_to}."] if chip.relative_to else []
    return [f"Each part's life is {laws}.", *relative, *chip.notes]


def _protection_notes(summary: dict[str, Any], protection: Protection) -> list[str]:
    notes = []
    if spares := [name if count == 1 else f"{name} ({count})" for name, count in summary["spares"].items()]:
        cost = f" The die costs {summary['die_cost']:.3f}× as much." if summary["die_cost"] else ""
        notes.append(f"Cold spares: {', '.join(spares)}.{cost}")
    if summary["degraded"]:
        slowdown = (
            f" Fully degraded, work takes {summary['slowdown']:.3f}× as long." if summary["slowdown"] else ""
        )
        notes.append(f"May degrade: {', '.join(summary['degraded'])}.{slowdown}")
    if protection.cores > 1:
        notes.append(f"The chip works while {protection.needed or 'all'} of its {protection.cores} cores do.")
    elif protection.needed:
        among = ", ".join(protection.among) or "its units or groups"
        notes.append(f"The chip needs {protection.needed} of {among}.")
    return notes


def _method_notes(summary: dict[str, Any]) -> list[str]:
    if "trials" not in summary:
        return []
    return [
        f"{summary['trials']:,} trials with seed {summary['seed']}; intervals are at 95%. "
        "Hazard rates, benefits and the life left are exact."
    ]


def _warnings(summary: dict[str, Any], question: Question) -> list[str]:
    warnings = []
    if "trials" in summary and (failures := question.fractions[0] * question.trials) < _FEW_FAILURES:
        warnings.append(
            f"Only about {failures:.3g} trials fail before the {question.percents[0]:g}-TTF, "
            "so it and its RVF are rough. Use more trials or the exact method."
        )
    if (service := summary["service"]) and not service["life_left"]:
        warnings.append(
            f"Next to no chip survives {service['years']:.3g} years, so the life left is unknown."
        )
    return warnings

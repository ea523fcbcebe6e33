"""`avfmon lifetime` and `avfmon design` in Python. Arguments are named after their options."""

import os
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import TYPE_CHECKING, TypeAlias

from avfmon.lifetime_sources import PathName, Progress, Sources, no_progress, several
from emulator.studies.lifetime.design_study import check_goal, design_study
from emulator.studies.lifetime.numbers import AT_YEARS, PERCENTS, TRIALS, Question, checked_percents
from emulator.studies.lifetime.study import lifetime_study
from emulator.studies.results import Study
from monitor.lifetime.protection import ProtectedChip, Protection

if TYPE_CHECKING:
    from emulator.runs.reader import Run

Source: TypeAlias = "Run | PathName"
Names = str | Iterable[str] | None
Numbers = float | Iterable[float] | None


def lifetime(
    sources: "Source | Iterable[Source] | None" = None,
    *,
    shares: Numbers = None,
    floorplan: PathName | None = None,
    ptrace: PathName | None = None,
    config: PathName | None = None,
    ignore: Names = None,
    settings: Mapping[str, object] | None = None,
    groups: Mapping[str, str] | None = None,
    distribution: str | None = None,
    shape: float | None = None,
    spare: Names = None,
    degrade: Names = None,
    cores: int = 1,
    need: int | None = None,
    among: Names = None,
    n: Numbers = None,
    at_years: Numbers = None,
    survived_years: float | None = None,
    method: str | None = None,
    trials: int | None = None,
    seed: int = 0,
    trace: PathName | None = None,
    instructions: int | None = None,
    progress: Progress = no_progress,
) -> Study:
    """The lifetime of runs, tables or a floorplan. The study's `.summary` is what `--json` prints."""
    method = (method or ("exact" if trials is None else "monte-carlo")).lower()
    count = TRIALS if trials is None else int(trials)
    question = Question(
        several(n) or PERCENTS, several(at_years) or AT_YEARS, method, count, seed, survived_years
    )
    files, law = (floorplan, ptrace, config), (distribution, shape)
    found = Sources(sources, shares, files, ignore, settings, groups, law, progress)
    protection = Protection(several(spare), several(degrade), cores, need, several(among))
    degraded = ProtectedChip(found.chip(), protection).degraded
    found.measure([degraded] if degraded else [], _text(trace), instructions, needed=False)
    with (no_progress if method == "exact" else progress)("lifetime", "trials") as advance:
        return lifetime_study(
            found.chip(), protection, question, lambda done: advance("sampling", done, done / count)
        )


def design(
    sources: "Source | Iterable[Source] | None" = None,
    *,
    target: float | None = None,
    budget: float | None = None,
    technique: str | None = None,
    shares: Numbers = None,
    floorplan: PathName | None = None,
    ptrace: PathName | None = None,
    config: PathName | None = None,
    ignore: Names = None,
    settings: Mapping[str, object] | None = None,
    groups: Mapping[str, str] | None = None,
    distribution: str | None = None,
    shape: float | None = None,
    n: Numbers = None,
    trace: PathName | None = None,
    instructions: int | None = None,
    progress: Progress = no_progress,
) -> Study:
    """The cheapest protection that meets a target, or the best within a budget, under each metric."""
    check_goal((technique or "sd").lower(), target, budget)
    percents = checked_percents(several(n) or PERCENTS)
    files, law = (floorplan, ptrace, config), (distribution, shape)
    found = Sources(sources, shares, files, ignore, settings, groups, law, progress)
    chip = found.chip()
    technique = (technique or ("gpd" if chip.degradable and not chip.area_mm2 else "sd")).lower()
    able = chip.degradable if technique == "gpd" and chip.is_modelled_core else ()
    wanted = [frozenset(some) for size in range(len(able)) for some in combinations(able, size + 1)]
    found.measure(wanted, _text(trace), instructions, needed=True)
    return design_study(found.chip(), technique, target, budget, percents)


def _text(name: PathName | None) -> str | None:
    return None if name is None else os.fspath(name)

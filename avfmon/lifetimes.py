"""`avfmon lifetime` and `avfmon design` in Python. Arguments are named after their options."""

from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import TYPE_CHECKING, TypeAlias

from avfmon.arguments import (
    Count,
    Names,
    Numbers,
    PathName,
    Settings,
    count,
    named_groups,
    number,
    optional_count,
    optional_number,
    optional_path,
    optional_text,
    paths,
    several,
    texts,
)
from avfmon.calls import Progress, no_progress, public
from avfmon.calls import progress as caller_progress
from avfmon.functions.storing import check_one_destination, stored
from avfmon.lifetime_sources import Sources
from avfmon.results.result import Result
from emulator.studies.lifetime.design_study import check_goal, design_study
from emulator.studies.lifetime.numbers import AT_YEARS, PERCENTS, TRIALS, Question, checked_percents
from emulator.studies.lifetime.study import lifetime_study
from monitor.lifetime.protection import ProtectedChip, Protection

if TYPE_CHECKING:
    from emulator.runs.reader import Run

Source: TypeAlias = "Run | PathName"


@public
def lifetime(
    sources: "Source | Iterable[Source] | None" = None,
    *,
    shares: Numbers = None,
    floorplan: PathName | None = None,
    ptrace: PathName | None = None,
    config: PathName | None = None,
    ignore: Names = None,
    settings: Settings = None,
    groups: Mapping[str, str | Iterable[str]] | Names = None,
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
    trials: Count | None = None,
    seed: int = 0,
    trace: PathName | None = None,
    instructions: Count | None = None,
    output: PathName | None = None,
    runs: PathName | None = None,
    progress: Progress = caller_progress,
) -> Result:
    """Find MTTF, nTTF and what fails first, for runs, tables, or a `floorplan` with its `ptrace`.

    Several sources make a mix, with their `shares` of the time. `spare` and `degrade` name units or
    `groups` to protect, and the chip works while `need` of its `cores` do. `n` are the percents of the
    nTTFs. `method` is "exact" or "monte-carlo". The study is stored in `output` or under `runs`, if given.
    """
    named, output, runs = several(sources), optional_path(output), optional_path(runs)
    check_one_destination(output, runs)
    method = (method or ("exact" if trials is None else "monte-carlo")).lower()
    trials = TRIALS if trials is None else count("--trials", trials, None)
    question = Question(
        _numbers("--n", n) or PERCENTS,
        _numbers("--at-years", at_years) or AT_YEARS,
        method,
        trials,
        count("--seed", seed),
        optional_number("--survived-years", survived_years),
    )
    files, law = (floorplan, ptrace, config), (distribution, optional_number("--shape", shape))
    found = Sources(named, shares, files, ignore, settings, named_groups(texts(groups)), law, progress)
    cores, need = count("--cores", cores, None), optional_count("--need", need, None)
    protection = Protection(texts(spare), texts(degrade), cores, need, texts(among))
    degraded = ProtectedChip(found.chip(), protection).degraded
    found.measure(
        [degraded] if degraded else [],
        optional_text(trace),
        optional_count("--instructions", instructions, None),
        needed=False,
    )
    with (no_progress if method == "exact" else progress)("lifetime", "trials") as advance:
        study = lifetime_study(
            found.chip(), protection, question, lambda done: advance("sampling", done, done / question.trials)
        )
    return stored(study, output, runs, paths(named))


@public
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
    settings: Settings = None,
    groups: Mapping[str, str | Iterable[str]] | Names = None,
    distribution: str | None = None,
    shape: float | None = None,
    n: Numbers = None,
    trace: PathName | None = None,
    instructions: Count | None = None,
    output: PathName | None = None,
    runs: PathName | None = None,
    progress: Progress = caller_progress,
) -> Result:
    """The cheapest protection that meets a `target`, or the best within a `budget`, under each metric.

    Both are ratios to the unprotected chip. `technique` is "sd" for cold spares or "gpd" for graceful
    degradation. The other options are those of `lifetime`.
    """
    named, output, runs = several(sources), optional_path(output), optional_path(runs)
    check_one_destination(output, runs)
    target, budget = optional_number("--target", target), optional_number("--budget", budget)
    check_goal((technique or "sd").lower(), target, budget)
    percents = checked_percents(_numbers("--n", n) or PERCENTS)
    files, law = (floorplan, ptrace, config), (distribution, optional_number("--shape", shape))
    found = Sources(named, shares, files, ignore, settings, named_groups(texts(groups)), law, progress)
    chip = found.chip()
    technique = (technique or ("gpd" if chip.degradable and not chip.area_mm2 else "sd")).lower()
    able = chip.degradable if technique == "gpd" and chip.is_modelled_core else ()
    wanted = [frozenset(some) for size in range(len(able)) for some in combinations(able, size + 1)]
    found.measure(
        wanted, optional_text(trace), optional_count("--instructions", instructions, None), needed=True
    )
    return stored(design_study(found.chip(), technique, target, budget, percents), output, runs, paths(named))


def _numbers(option: str, given: Numbers) -> list[float]:
    return [number(option, each) for each in several(given)]

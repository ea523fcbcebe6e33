"""Chips from stored runs, also under other conditions. Nothing here replays a trace."""

from dataclasses import replace
from typing import Any

import numpy as np

from emulator.runs import service
from emulator.runs.core_wear import STEP_CYCLES, YEAR_S, CoreWear, Service, WearSettings
from emulator.runs.reader import Run
from emulator.runs.service_report import monitor_report
from emulator.runs.summary import qualification_point, values
from emulator.studies.lifetime import degraded
from monitor.aging.qualification import lives_years
from monitor.aging.settings import MECHANISMS
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.lifetime.chip import Chip, parts_of
from monitor.lifetime.laws import Lognormal
from monitor.thermal.die import RUNAWAY_K, ThermalRunawayError
from monitor.thermal.settings import UNITS

_MOST_STEPS, _QUICK_STEPS = 4096, 24


def chip_of_run(run: Run, settings: WearSettings | None = None, most_steps: int = _MOST_STEPS) -> Chip:
    """With other `settings`, the run's stored activity is aged again under them."""
    stored, notes, warnings = service.stored_settings(run), [], []
    settings, has_monitor = settings or stored, service.SERVICE_COLUMN in run.windows.column_names
    if settings == stored or not len(run.windows):
        now, clipped = service.last_service(run), run.manifest.get("monitor_warnings", [])
    else:
        now, clipped = _aged_again(run, stored, settings, most_steps)
        has_monitor = clipped is not None
        averaged = (
            "" if len(run.windows) <= most_steps else f", from its windows averaged into {most_steps:,} steps"
        )
        notes.append(f"Heat and wear were worked out again for the changed settings{averaged}.")
        if earlier_s := service.earlier_service(run).seconds:
            warnings.append(
                f"The changed settings hold only for this run. The service that it continues, "
                f"{earlier_s / now.seconds:.1%} of the whole, keeps its old conditions."
            )
    mttf_years = lives_years(settings.qualified_years(), now.age_s, now.seconds)
    is_in_service = (run.manifest.get("service") or {}).get("continues") or _time_scale(run) > 1
    of_heat = [warning for warning in run.summary["warnings"] if "heat or lifetime" in warning]
    chip = Chip(
        run.summary["trace"],
        parts_of(UNITS, MECHANISMS, mttf_years, Lognormal(settings.aging.sigma)),
        degraded.GROUPS,
        {unit: getattr(settings.chip, unit).area_mm2 for unit in UNITS},
        degraded.degradable(run.manifest["machine"]),
        is_modelled_core=True,
        floorplan=dict(zip(UNITS, settings.chip.floorplan(), strict=True)),
        service_years=now.seconds / YEAR_S if is_in_service else 0.0,
        relative_to=qualification_point({"aging": dict(settings.aging), "chip": dict(settings.chip)}),
        monitor=_monitor(settings, now) if has_monitor else None,
        notes=notes,
        warnings=[*service.wear_warnings(run), *of_heat, *(clipped or ()), *warnings],
        is_settled=service.is_settled(run),
    )
    kept = degraded.kept_slowdowns(run)
    return replace(chip, slowdown=kept.by_groups.get) if kept else chip


def chip_under(run: Run, vdd_v: float | None = None, ambient_c: float | None = None) -> Chip:
    """The same run at another voltage and ambient, soon enough to follow a slider."""
    machine = service.stored_settings(run).sections()
    machine["chip"] |= {} if vdd_v is None else {"vdd_v": vdd_v}
    machine["thermal"] |= {} if ambient_c is None else {"ambient_c": ambient_c}
    try:
        settings = service.wear_settings(machine)
    except ValueError:
        raise InputError("the voltage or the ambient temperature is out of range") from None
    return chip_of_run(run, settings, _QUICK_STEPS)


def _time_scale(run: Run) -> float:
    scale: float = (run.manifest.get("service") or {}).get("time_scale", 1.0)
    return scale


def _monitor(settings: WearSettings, now: Service) -> dict[str, Any]:
    rates = zip(UNITS, *np.mean([now.age_s, now.monitor_age_s], axis=2) / now.seconds, strict=True)
    by_unit = {unit: {"exact": float(exact), "monitor": float(counted)} for unit, exact, counted in rates}
    return {**monitor_report(settings, now), "wear_rate": by_unit}


def _aged_again(
    run: Run, stored: WearSettings, settings: WearSettings, most_steps: int
) -> tuple[Service, list[str] | None]:
    """And the hardware monitor's warnings, or None if averaging leaves its counters unknown."""
    earlier, time_scale = service.earlier_service(run), _time_scale(run)
    if earlier.seconds:
        service.require_one_calibration(f"what {run.path} continues", stored, "this study", settings)
    window_cycles, activity = values(run.windows, "cycles"), service.stored_activity(run)
    firsts = np.linspace(0, len(activity), min(len(activity), most_steps), endpoint=False).astype(int)
    cycles: Array = np.add.reduceat(window_cycles, firsts)
    if is_averaged := len(firsts) < len(activity):
        activity = np.add.reduceat(activity * window_cycles[:, None], firsts) / cycles[:, None]

    # Windows that straddle the model's steps have averaged the activity already.
    is_coarse = is_averaged or (len(cycles) > 1 and STEP_CYCLES % cycles[0] != 0) or cycles[0] > STEP_CYCLES

    def aged(under: WearSettings) -> CoreWear:
        wear = CoreWear(under, earlier, time_scale)
        for step in zip(activity, cycles, strict=True):
            wear.add(*step)
        return wear

    try:
        wear = aged(settings)
        now, clipped = wear.service, None if is_averaged else wear.monitor.warnings()
        if not is_coarse or run.summary["lifetime"]["mttf_years"] is None:
            return now, clipped
        averaged_s = aged(stored).service.age_s - earlier.age_s
    except ThermalRunawayError:
        raise InputError(
            f"{run.path}: thermal runaway: with these settings the die does not stay below {RUNAWAY_K:g} K"
        ) from None
    # Averaging hides peaks. What it loses under the run's own settings is put back.
    true_s = service.last_service(run).age_s - earlier.age_s
    lost = np.divide(true_s, averaged_s, out=np.ones_like(true_s), where=averaged_s > 0)
    ages_s = (old + (new - old) * lost for old, new in zip(earlier[1:], now[1:], strict=True))
    return Service(now.seconds, *ages_s), clipped

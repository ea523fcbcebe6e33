"""A chip from a user's floorplan and power trace."""

from collections.abc import Callable, Sequence
from pathlib import Path

from emulator.runs.core_wear import WearSettings
from monitor.aging.floorplan_wear import wear_rates
from monitor.aging.qualification import lives_years, qualified_years
from monitor.aging.settings import MECHANISMS
from monitor.base.errors import InputError
from monitor.lifetime.chip import Chip, parts_of
from monitor.lifetime.laws import Lognormal
from monitor.thermal.case import Case

_DOMINANT_AREA = 4  # times the mean


def chip_of_case(
    case: Case,
    settings: WearSettings,
    ignored: Sequence[str] = (),
    on_rows: Callable[[int], None] = lambda _: None,
) -> Chip:
    """The die starts at the steady state of the mean power. `ignored` blocks heat it, but never fail."""
    aging, chip, blocks = settings.aging, settings.chip, list(case.floorplan)
    whole = Chip(case.source, (), {block: (block,) for block in blocks}, {})
    left_out = {block for text in ignored for units in whole.named(text).values() for block in units}
    if not (places := [place for place, block in enumerate(blocks) if block not in left_out]):
        raise InputError(f"{case.source}: --ignore leaves no block")
    units, area_mm2 = [blocks[place] for place in places], case.area_mm2[places]
    temperature_k = case.transient_k(True, on_rows)
    rates = wear_rates(case, temperature_k, aging, chip.vdd_v / chip.nominal_vdd_v)[places]
    peaks_k, warnings = temperature_k.max(axis=0), case.all_warnings(is_transient=len(case.power_w) > 1)
    if area_mm2.max() > _DOMINANT_AREA * area_mm2.mean():
        warnings.append(
            f"{units[area_mm2.argmax()]} has {area_mm2.max() / area_mm2.sum():.0%} of the area, and failure "
            "rates go with area, so it can hide the hot blocks. --ignore leaves out a cache."
        )
    return Chip(
        Path(case.source).name,
        parts_of(
            units, MECHANISMS, lives_years(qualified_years(aging, area_mm2), rates, 1), Lognormal(aging.sigma)
        ),
        {unit: (unit,) for unit in units},
        dict(zip(units, area_mm2.tolist(), strict=True)),
        floorplan=case.floorplan,
        relative_to=f"an MTTF of {aging.qualification_years:g} years for these {len(units):,} blocks at "
        f"{aging.qualification_k:g} K, {chip.nominal_vdd_v:g} V and {aging.qualification_w_per_mm2:g} W/mm²",
        notes=[
            f"It runs at {chip.vdd_v:g} V (chip.vdd_v), against a nominal {chip.nominal_vdd_v:g} V "
            "(chip.nominal_vdd_v). All of the trace's power counts as current.",
            f"The hottest block is {blocks[peaks_k.argmax()]}, at up to {peaks_k.max():.1f} K.",
        ],
        warnings=warnings,
    )

"""One die's cells before and after variation, as a table and as maps."""

import numpy as np

from emulator.studies.die_maps import regions
from emulator.studies.results import Axis, Column, DieMap, Table
from emulator.studies.variation.models.maps import Grid
from emulator.studies.variation.models.population import Population
from monitor.base.arrays import Array
from monitor.thermal.floorplan import Floorplan
from monitor.thermal.settings import ZERO_CELSIUS_K

# Each quantity's key, name, scale and format, and whether low values are bad.
_QUANTITIES = (
    ("vt0_v", "Vt0", "Vt0 (V)", ".4f", True),
    ("temperature_c", "Temperature", "Temperature (°C)", ".2f", False),
    ("mttf_ratio", "MTTF", "MTTF, over the best cell's without variation", ".3f", True),
)
_TRANSISTOR = "transistor_vt0_v"


def cell_values(population: Population, number: int) -> dict[str, Array]:
    """By cell, under the keys of the CSV file. Dies count from 0."""
    shifts_v, after = population.die(number)
    vt0_v = population.settings.vt0_v + shifts_v[0].astype(float)
    kelvin = np.concatenate([population.nominal.temperature_k, after.temperature_k])
    celsius, mttf = (kelvin.astype(float) - ZERO_CELSIUS_K).round(3), population.lives.cell_mttf(kelvin)
    return {
        "before_vt0_v": np.full(len(vt0_v), population.settings.vt0_v),
        "after_vt0_v": vt0_v,
        _TRANSISTOR: population.settings.vt0_v + population.maps.transistors_v(number),
        "before_temperature_c": celsius[0],
        "after_temperature_c": celsius[1],
        "before_mttf_ratio": mttf[0] / mttf[0].max(),
        "after_mttf_ratio": mttf[1] / mttf[0].max(),
    }


def cells_table(grid: Grid, cells: dict[str, Array], number: int) -> Table:
    east_m, north_m = grid.centres_m()
    columns = [Column(key=f"{axis}_mm", title=f"{axis} (mm)", format=".3f") for axis in "xy"]
    columns += [
        Column(key=f"{when}_{key}", title=f"{name} {when}", format=number_format)
        for key, name, _, number_format, _ in _QUANTITIES
        for when in ("before", "after")
    ]
    columns.append(Column(key=_TRANSISTOR, title="Vt0 of one transistor", format=".4f"))
    values = {"x_mm": 1000 * east_m, "y_mm": 1000 * north_m, **cells}
    rows = np.column_stack([values[column.key] for column in columns]).round(6).tolist()
    return Table(name="cells", title=f"The cells of die {number}", columns=columns, rows=rows, printed=False)


def die_maps(floorplan: Floorplan, grid: Grid, cells: dict[str, Array], number: int) -> list[DieMap]:
    def drawn(
        name: str, title: str, explanation: str, keys: list[str], scale: str, low_is_bad: bool
    ) -> DieMap:
        """The first key is drawn, in colours that suit them all."""
        low, high = min(cells[key].min() for key in keys), max(cells[key].max() for key in keys)
        return DieMap(
            name=name,
            title=title,
            explanation=explanation,
            scale=Axis(title=scale),
            regions=regions(floorplan),
            grid=cells[keys[0]].reshape(grid.rows, grid.columns).round(6).tolist(),
            limits=(low, high) if high > low else None,
            low_is_bad=low_is_bad,
        )

    maps = [
        drawn(
            f"{name.lower()}-{when}",
            f"{name} {which}",
            "Each cell's mean. The maps before and after share their colours.",
            [f"{when}_{key}", f"{other}_{key}"],
            scale,
            low_is_bad,
        )
        for key, name, scale, _, low_is_bad in _QUANTITIES
        for when, other, which in (
            ("before", "after", "without variation"),
            ("after", "before", f"of die {number}"),
        )
    ]
    explanation = "One transistor from each cell, which adds the random part to the cell's mean."
    title = f"Vt0 of single transistors in die {number}"
    return [*maps, drawn("vt0-transistors", title, explanation, [_TRANSISTOR], "Vt0 (V)", True)]

"""A case from HotSpot's files, and as HotSpot's files."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from monitor.base.arrays import Array
from monitor.thermal.case import Case, check_size
from monitor.thermal.config_file import config_text, read_config
from monitor.thermal.floorplan_file import floorplan_text, read_floorplan
from monitor.thermal.layout_faults import gap_warning, overlap_warning
from monitor.thermal.trace_files import read_power_trace, trace_text

SUFFIXES = (".flp", ".ptrace", ".config")
_MOST_CUTS, _ENOUGH_ROWS = 10, 1000
_GAP_EFFECTS = {
    "block": "no heat crosses a gap in any layer, so blocks come out too hot; fill it or use the grid model",
    "grid": "the grid model fills them with unpowered silicon",
}


def load_case(
    floorplan: Path, ptrace: Path, config: Path | None = None, changes: Mapping[str, object] | None = None
) -> Case:
    """`changes` are config keys that win over the file's."""
    blocks, warnings = read_floorplan(floorplan)
    settings, config_warnings = read_config(config, changes)
    check_size(floorplan, blocks, settings)
    power_w, columns = read_power_trace(ptrace, list(blocks))
    if overlap := overlap_warning(blocks):
        warnings.append(f"{floorplan}: {overlap}; temperatures near them cannot be trusted")
    if gap := gap_warning(blocks):
        warnings.append(f"{floorplan}: {gap}; {_GAP_EFFECTS[settings.model_type]}")
    return Case(str(floorplan), blocks, settings, power_w, columns, (*warnings, *config_warnings))


def case_texts(case: Case) -> list[Iterable[str]]:
    """In the order of SUFFIXES. The trace includes the steady leakage, so any tool gets all the power."""
    power_w, seconds = _in_equal_rows(case.power_w + case.steady.leakage_w, case.row_seconds)
    config = case.config.model_copy(update={"sampling_intvl": seconds, "leakage_used": False})
    return [
        [floorplan_text(case.floorplan)],
        trace_text(case.columns, power_w, "%.9g"),
        [config_text(config)],
    ]


def _in_equal_rows(power_w: Array, seconds: Array) -> tuple[Array, float]:
    """Each block keeps its energy. Rows are as short as the shortest, unless that would make very many."""
    if np.ptp(seconds) == 0:
        return power_w, float(seconds[0])
    ends_s = np.r_[0, seconds.cumsum()]
    rows = min(round(ends_s[-1] / seconds.min()), max(_MOST_CUTS * len(seconds), _ENOUGH_ROWS))
    cuts_s, row_s = np.linspace(0, ends_s[-1], rows + 1, retstep=True)
    energy_j = [np.interp(cuts_s, ends_s, np.r_[0, (block_w * seconds).cumsum()]) for block_w in power_w.T]
    return np.maximum(0, np.diff(energy_j).T / row_s), float(row_s)

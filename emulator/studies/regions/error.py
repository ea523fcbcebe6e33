"""How far a weighted figure may lie from that of a whole replay.

One interval is replayed of each cluster, so the cluster's variance is not seen. It is judged from the most
similar region of another cluster, as surveys collapse their strata. What starting cold costs is added.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emulator.runs import columns
from emulator.studies.regions.heat import Chip
from emulator.studies.regions.jobs import Measured
from emulator.studies.regions.regions_file import Regions
from monitor.base.arrays import Array
from monitor.thermal.die import ThermalRunawayError

_DEVIATIONS = 2
# docs/regions.md says which traces these were chosen on.
_MISPREDICTION_CYCLES, _FILL_AND_DRAIN_CYCLES = 25, 250
_MOST_COLD_SHARE = 0.9
_MOST_IPC_ERROR, _MOST_AVF_ERROR = 0.15, 0.05  # without a warning


def error_estimate(chosen: Regions, measured: Sequence[Measured], chip: Chip) -> dict[str, Any] | None:
    """Relative for the IPC and the 1-TTF, and a difference for each AVF."""
    if len(regions := chosen.regions) == 1 < len(chosen.order):
        return None
    parts, weights = [each.part for each in measured], np.array([region.weight for region in regions])
    count, cpi = len(columns.STRUCTURES), np.array([part.cpi for part in parts])
    means = [
        [1, *(part.means[f"{name}_avf"] for name in columns.STRUCTURES), *part.by_unit("activity")]
        for part in parts
    ]
    per_instruction = cpi[:, None] * means
    total = weights @ per_instruction

    def figures(sums: Array) -> Array:
        """The logarithms of the CPI and the 1-TTF, and then each AVF."""
        try:
            life = chip.one_ttf(chip.steady(np.minimum(sums[1 + count :] / sums[0], 1)).wear_rate[0])
        except ThermalRunawayError:
            life = np.nan
        found: Array = np.r_[np.log([sums[0], life]), sums[1 : 1 + count] / sums[0]]
        return found

    found, variance = figures(total), np.zeros(2 + count)
    for place, region in enumerate(regions):
        if region.spread and region.neighbour is not None:
            change = weights[place] * (per_instruction[region.neighbour] - per_instruction[place])
            variance += region.spread * (figures(total + change) - found) ** 2

    shares = weights * cpi / total[0]
    idle_cycles = [
        _MISPREDICTION_CYCLES * each.cold_mispredictions + _FILL_AND_DRAIN_CYCLES for each in regions
    ]
    idle = shares @ np.minimum(1, np.divide(idle_cycles, [part.counts["cycles"] for part in parts]))
    stalled = shares @ [
        0 if region.knows_all_lines else each.cold_share or 0
        for region, each in zip(regions, measured, strict=True)
    ]
    cold = min(idle + stalled, _MOST_COLD_SHARE)
    # Such cycles do no work. The queues are empty after a misprediction, and may be full behind a miss.
    bias = np.abs(figures(np.r_[total[0] * (1 - cold), total[1:]]) - found)
    avf = found[2:]
    bias[2:] = (idle * avf + stalled * np.maximum(avf, 1 - avf)) / (1 - cold)
    errors = _DEVIATIONS * np.sqrt(variance) + bias
    ipc, life = np.expm1(errors[:2]).tolist()
    return {
        "ipc": ipc,
        "nttf_1": None if np.isnan(life) else life,
        "avf": dict(zip(columns.STRUCTURES, np.minimum(errors[2:], 1).tolist(), strict=True)),
    }


def error_warnings(error: dict[str, Any] | None) -> list[str]:
    if error is None:
        return ["With one region there is no estimate of the error; make them with more --clusters."]
    worst = max(error["avf"][queue] for queue in columns.QUEUES)
    warning = (
        f"The regions may stand poorly for the whole: the IPC may be off by {error['ipc']:.0%}, and an AVF "
        f"by {100 * worst:.1f} points. Make them with more --clusters or a longer --warmup, or replay it all."
    )
    return [warning] * (error["ipc"] > _MOST_IPC_ERROR or worst > _MOST_AVF_ERROR)

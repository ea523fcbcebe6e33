"""20,000 dies under variation, against solving them one by one with SciPy's sparse solver.

The target is for the whole command: start-up, maps, heat, lives and pictures. SciPy gets the maps and finds
only the temperatures, to the same tolerance, on a network built link by link. Its time is measured on some of
the dies and scaled, unless --all is given. Exits with 1 if a target is missed or the temperatures differ.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import AVFMON, measure, print_header, print_row
from threadpoolctl import threadpool_limits

from emulator.machine.variation import VariationSettings
from emulator.studies.variation.die_study import DIES
from emulator.studies.variation.models.heat import SETTLED_K
from emulator.studies.variation.models.maps import ThresholdMaps
from emulator.studies.variation.models.population import Population
from emulator.studies.variation.subjects import USUAL_HEATSINK_K_PER_W, own_die
from monitor.aging.settings import AgingSettings
from monitor.lifetime.monte_carlo import usable_cores
from monitor.thermal.settings import ThermalSettings

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from twins.variation import PlainDie

LEAST_RATIO, MOST_MIB, MOST_DIFFERENCE_K = 20, 2048, 0.005
BASELINES = {"spsolve in every round": (False, 10), "splu once, then its solves": (True, 500)}


def _clocks_s() -> np.ndarray:
    """The wall's, to set against the command, and the processor's, to set against the dies alone."""
    return np.array([time.perf_counter(), time.process_time()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="solve every die with splu, which takes minutes")
    every = parser.parse_args().all
    settings = VariationSettings()
    design = own_die(ThermalSettings(convection_k_per_w=USUAL_HEATSINK_K_PER_W)).design
    grid = design.grid(settings.cells)
    with tempfile.TemporaryDirectory() as folder:
        ours = min(measure(*AVFMON, "variation", "-o", folder) for _ in range(3))

    started = time.process_time()
    maps, heat = ThresholdMaps(grid, settings, 0), design.heat(grid)
    Population(maps, heat, settings, AgingSettings()).sample(DIES, threads=1)
    alone_s = time.process_time() - started
    print(f"The command takes {ours.seconds:.1f} s on {usable_cores()} cores, and {ours.peak_mib:.0f} MiB.")
    print(f"Its {DIES:,} dies alone take {alone_s:.1f} s of one core.")

    print_header("SciPy", "Dies timed", "Seconds for all", "Over the command", "Over the dies", "Differs by")
    met = ours.peak_mib < MOST_MIB
    for name, (factor_once, timed) in BASELINES.items():
        plain, dies = PlainDie(design, grid, factor_once), DIES if every and factor_once else timed
        shifts_v = np.concatenate([maps.die_v(number) for number in range(dies)])
        started = _clocks_s()
        plain_k = [plain.settle(row, settings.random_sigma * settings.vt0_v, SETTLED_K) for row in shifts_v]
        seconds, processor_s = (_clocks_s() - started) * DIES / dies
        difference_k = np.abs(heat.settle(shifts_v, settings).temperature_k - plain_k).max()
        ratio = seconds / ours.seconds
        verdict = "" if ratio >= LEAST_RATIO else f", MISSED {LEAST_RATIO}"
        ratios = f"{ratio:.0f}{verdict}", f"{processor_s / alone_s:.0f}"
        print_row(name, f"{dies:,}", f"{seconds:,.0f}", *ratios, f"{difference_k:.4f} K")
        met &= ratio >= LEAST_RATIO and difference_k < MOST_DIFFERENCE_K
    sys.exit(not met)


if __name__ == "__main__":
    with threadpool_limits(1):  # or idle threads would spin, and count as time
        main()

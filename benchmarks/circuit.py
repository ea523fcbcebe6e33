"""The router's time and memory, and the per-cell tables against full Spice. Exits with 1 on a missed target.

Usage: python benchmarks/circuit.py [SUBBLOCK [CYCLES]], with a subblock of the router at --depth 2.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

from measuring import AVFMON, measure, print_header, print_row

from emulator.machine import load_machine
from emulator.studies.circuit.flow import Flow
from emulator.studies.circuit.models.activity import measure_activity
from emulator.studies.circuit.models.stress import Gauge, stress_from_tables
from emulator.studies.circuit.request import Request
from emulator.studies.circuit.stages import Stages


def router() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        cost = measure(*AVFMON, "circuit", "--no-cache", "-o", folder)
        summary = json.loads(Path(folder, "study.json").read_text())["summary"]
    print_header("Router, nothing cached", "Seconds")
    for name, stage in summary["stages"].items():
        print_row(name, f"{stage['seconds']:.2f}")
    print_row("all, with start-up and pictures", f"{cost.seconds:.1f}")
    print(f"\nPeak memory of the largest process: {cost.peak_mib:.0f} MiB")
    sampled, (low, high) = summary["monte_carlo"]["mttf_years"], summary["monte_carlo"]["interval"]
    print(f"MTTF: {summary['mttf_years']:.2f} years exactly, {sampled:.2f} ({low:.2f}–{high:.2f}) sampled")
    compared, wrong = (summary["simulation"][key] for key in ("compared_bits", "mismatched_bits"))
    print(f"The netlist differs from its source in {wrong} of {compared:,} output bits")
    return cost.peak_mib < 2048 and not wrong


def against_full_spice(name: str, cycles: int) -> bool:
    machine = load_machine()
    request = Request(depth=2, full_spice=[name], spice_cycles=cycles, trials=10)
    flow = Flow(request, machine, Stages(machine.circuit.time_limit_s, use_cache=False))
    assessed = next(each for each in flow.outcome().subblocks if each.spice_check)
    check, spice_s = assessed.spice_check, flow.stages.seconds["full_spice"]

    # Both start from the recorded stimulus. The tables are made anew, then found made.
    flow.stages = Stages(machine.circuit.time_limit_s, use_cache=False)
    exercised, tables_s = flow.exercised, []
    for _ in range(2):
        started = time.perf_counter()
        (tables,) = flow.tables([assessed.block], [assessed.temperature_k])
        activity = measure_activity(flow.netlist, exercised.network, exercised.simulation.recording, cycles)
        stress_from_tables(assessed.block, flow.netlist, flow.library, activity, tables, Gauge(1.0, 50))
        tables_s.append(time.perf_counter() - started)

    print_header(f"{name}: {len(assessed.gates.duty):,} transistors, {cycles} cycles", "Seconds", "Speed-up")
    print_row("full Spice", f"{spice_s:.1f}", "1×")
    for label, seconds in zip(("tables, made anew", "tables, cached"), tables_s, strict=True):
        print_row(label, f"{seconds:.2f}", f"{spice_s / seconds:.0f}×")
    print_header("The tables against full Spice", "")
    print_row("stress duty, mean difference", f"{check.mean_duty_difference:.4f}")
    print_row("stress duty, worst difference", f"{check.worst_duty_difference:.3f}")
    print_row("power", f"{check.table_power_w / check.power_w:.2f}×")
    for mechanism, ratio in check.table_life_ratio.items():
        print_row(f"MTTF under {mechanism.upper()}", f"{ratio:.2f}×")
    return check.mean_duty_difference <= 0.02 and spice_s >= 50 * tables_s[0]


if __name__ == "__main__":
    subblock = sys.argv[1] if len(sys.argv) > 1 else "va.port[1].arbiter"
    sys.exit(
        not all([router(), against_full_spice(subblock, int(sys.argv[2]) if len(sys.argv) > 2 else 500)])
    )

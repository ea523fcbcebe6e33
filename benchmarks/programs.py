"""The bundled workloads beside the figures of the HVF paper."""

import io
import tempfile
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from statistics import mean

import numpy as np
from measuring import AVFMON, measure, print_header, print_row, take_turns

import avfmon
from emulator.replay.survey import pvf_report
from emulator.workloads import catalogue
from emulator.workloads.analysis import GRANULARITIES
from emulator.workloads.opening import open_trace
from emulator.workloads.profiling import write_profile
from monitor.base.progress import silent

# The paper's: how much PVF tightens each bound, and the shares of the dead events.
TIGHTENING = {"rf": "62%", "iq": "25%", "rob": "22%", "ldb": "27%", "stb": "30%"}
EVENT_SHARES = {("dead", "transitively_dead"): "57%", ("masked",): "33%", ("transitively_masked",): "9%"}
WINDOW_CYCLES = 1 << 17  # about 100 windows per workload, as the paper has
LEAST_FUNCTION_SHARE = 0.01


def train_against_ref(name: str) -> list[np.ndarray]:
    """How far the three values differ between the inputs, for each function with a share of the ref run."""
    own = {}
    for input_name in catalogue.INPUTS:
        with closing(open_trace(f"{name}:{input_name}")) as trace:
            own[input_name] = write_profile(trace, io.BytesIO(), silent).own
    total = sum(instructions for instructions, _ in own["ref"].values())
    return [
        np.abs(np.subtract(values, own["train"][function][1]))
        for function, (instructions, values) in own["ref"].items()
        if instructions >= LEAST_FUNCTION_SHARE * total
    ]


def study(name: str, folder: Path, figures: dict[object, list]) -> None:
    run = avfmon.replay(name, settings={"monitor.window_cycles": WINDOW_CYCLES}, runs=folder)
    summary, windows = run.summary, run.windows.to_pydict()
    figures["differences"] += train_against_ref(name)
    figures["overhead"].append(summary["pvs"]["memory_ops_per_million"])
    for structure, truth in summary["structures"].items():
        figures["tightening", structure].append(1 - truth["avf"] / truth["hvf"])
    for queue in ("iq", "rob"):
        truth = summary["structures"][queue]
        figures["ratio", queue].append(truth["hvf"] / truth["committed_occupancy"])
        pairs = windows[f"{queue}_hvf"], windows[f"{queue}_committed_occupancy"]
        figures["correlation", queue].append(np.corrcoef(*pairs)[0, 1])

    trace, pvf = folder / "trace", folder / "pvf"
    measure(*AVFMON, "convert", name, "-o", trace)
    for size in reversed(GRANULARITIES):
        with closing(open_trace(str(trace))) as opened, pvf.open("w+b") as file:
            figures["pvf", size].append(pvf_report(opened, file, size, silent))
    replay: list[object] = [*AVFMON, "run", trace, "--pvs", 1, "--runs", folder]
    reusing, analysing = take_turns([*replay, "--pvf", pvf], replay, rounds=2)
    figures["time"].append(analysing.seconds / reusing.seconds)
    figures["memory"].append(analysing.peak_mib / reusing.peak_mib)
    report = figures["pvf", 1][-1]
    shares = (
        summary["dead_fraction"],
        report["register_pvf"],
        *(summary["structures"][s]["avf"] for s in TIGHTENING),
    )
    print_row(
        name,
        f"{summary['instructions'] / 1e6:.1f}",
        f"{summary['ipc']:.2f}",
        *(f"{share:.1%}" for share in shares),
        f"{figures['overhead'][-1]:.1f}",
    )


def print_comparison(figures: dict[object, list]) -> None:
    def spread(numbers: list[float], form: str) -> str:
        return f"{mean(numbers):{form}} ({min(numbers):{form}} to {max(numbers):{form}})"

    print_header("Figure", "Here: mean (range)", "Paper")
    differences = 100 * np.array(figures["differences"])
    title = f"Train against ref over {len(differences)} functions, points"
    print_row(f"{title}: instructions", spread(differences[:, 2].tolist(), ".1f"), "mostly under 4")
    print_row("The same for integer registers", spread(differences[:, 0].tolist(), ".1f"), "")
    print_row("PVS memory operations per million instructions", spread(figures["overhead"], ".1f"), 6.2)
    for queue, paper in (("iq", "65%"), ("rob", "72%")):
        print_row(
            f"{queue.upper()} HVF over committed occupancy", spread(figures["ratio", queue], ".0%"), paper
        )
        print_row(
            f"{queue.upper()} correlation of the two",
            spread(figures["correlation", queue], ".3f"),
            "above 0.97",
        )
    for structure, paper in TIGHTENING.items():
        print_row(
            f"{structure.upper()} bound tightened by PVF",
            spread(figures["tightening", structure], ".1%"),
            paper,
        )
    events = [report["dead_events"] for report in figures["pvf", 1]]
    for kinds, paper in EVENT_SHARES.items():
        shares = [sum(counts[kind] for kind in kinds) / sum(counts.values()) for counts in events]
        print_row(f"Dead events: {' or '.join(kinds).replace('_', ' ')}", spread(shares, ".0%"), paper)
    print_row("Time saved by reusing a PVF trace, times", spread(figures["time"], ".2f"), 2)
    print_row("Memory saved, times", spread(figures["memory"], ".2f"), 3)

    print_header("Granularity (bytes)", "Dead events (millions)", "PVF traces (MB)", "Register PVF")
    for size in GRANULARITIES:
        reports = figures["pvf", size]
        print_row(
            size,
            f"{sum(sum(report['dead_events'].values()) for report in reports) / 1e6:.1f}",
            f"{sum(report['size_bytes'] for report in reports) / 1e6:.1f}",
            f"{mean(report['register_pvf'] for report in reports):.1%}",
        )


def main() -> None:
    figures: dict[object, list] = defaultdict(list)
    structures = (f"{structure.upper()} AVF" for structure in TIGHTENING)
    print_header("Workload", "Millions", "IPC", "Dead", "Register PVF", *structures, "PVS per million")
    with tempfile.TemporaryDirectory() as folder:
        for name in catalogue.kernels():
            study(name, Path(folder), figures)
    print_comparison(figures)


if __name__ == "__main__":
    main()

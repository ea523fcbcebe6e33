"""How close regions come to whole replays, and what they cost. Arguments choose among PARTS."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import AVFMON, TRACES, Cost, compare, measure, print_header, print_ratio_header, print_row

import avfmon
from emulator.runs.columns import QUEUES
from emulator.workloads.programs.compiler import compile_c

DEMO = "sort+matrix+compress+fft+interpreter"
SERVER_INSTRUCTIONS = 100_000_000
MOST_SHARE, MOST_ERRORS = 0.1, (0.04, 0.05, 0.01)  # of the IPC, the 1-TTF and a queue's AVF
# No constant was chosen on these.
OTHER_WORKLOADS = ("hash", "graph", "chase", "sparse", "editor", "payroll")
LONG_TRACE, SHORT_TRACES = "pythia70m", ("x264_001", "client_002", "gobmk_001", "server_013")
OTHER_MACHINE = {"core.rob": 96, "memory.l2_kb": 512, "memory.llc_kb": 4096, "branch.predictor": "tage"}

UNICORN_ALONE = """
import sys
from emulator.workloads.programs.guest import Guest
from emulator.workloads.programs.program import load_program
guest = Guest(load_program(sys.argv[1]))
guest.uc.emu_start(guest.pc, 1)
assert guest.ending.exit_status == 0
"""


def champsim(name: str) -> Path:
    return TRACES / f"{name}.champsimtrace.xz"


def server(folder: Path) -> Path:
    if not (trace := folder / "server_002.trace").exists():
        avfmon.convert(champsim("server_002"), trace)
    return trace


def phases(folder: Path, rounds: int) -> Path:
    program = folder / f"phases-{rounds}.elf"
    program.write_bytes(compile_c(Path(__file__).with_name("phases.c"), [], [f"-DROUNDS={rounds}"]))
    return program


def whole_run(trace: object, folder: Path, **how: object) -> dict:
    if str(trace).endswith(".elf"):
        trace = avfmon.capture(trace, folder / "whole.trace")
    return avfmon.run(trace, runs=folder, **how).summary


class Scores:
    """Each row has the errors, and in brackets their estimates."""

    def __init__(self, title: str, folder: Path) -> None:
        self._folder, self._errors, self._covered, self.met = folder, [], [], True
        print_header(title, "Instructions (M)", "Replayed", "IPC", "1-TTF", "Worst queue's AVF (points)")

    def add(self, name: str, trace: object, whole: dict, settings: dict | None = None, **how: object) -> None:
        regions = avfmon.regions(trace, self._folder / "regions", **how)
        run = avfmon.run(trace, regions=regions, settings=settings, runs=self._folder).summary
        assert run["instructions"] == whole["instructions"]
        estimate, lives = (
            run["error_estimate"],
            [each["lifetime"]["nttf_years"]["1"] for each in (run, whole)],
        )
        errors = [run["ipc"] / whole["ipc"] - 1, lives[0] / lives[1] - 1]
        errors += [run["structures"][queue]["avf"] - whole["structures"][queue]["avf"] for queue in QUEUES]
        estimates = [estimate["ipc"], estimate["nttf_1"], *(estimate["avf"][queue] for queue in QUEUES)]
        shown = 0, 1, 2 + int(np.abs(errors[2:]).argmax())
        share = run["replayed_instructions"] / run["instructions"]
        self._errors.append([abs(errors[place]) for place in shown])
        self._covered += list(np.abs(errors) <= estimates)
        self.met &= share <= MOST_SHARE and all(np.less_equal(self._errors[-1], MOST_ERRORS))
        cells = (f"{100 * errors[at]:+.2f}{'%' * (at < 2)} ({100 * estimates[at]:.1f})" for at in shown)
        print_row(name, f"{whole['instructions'] / 1e6:.0f}", f"{share:.1%}", *cells)

    def end(self) -> None:
        for name, (ipc, life, avf) in (
            ("Median", np.median(self._errors, 0)),
            ("Worst", np.max(self._errors, 0)),
        ):
            print_row(name, "", "", f"{ipc:.2%}", f"{life:.2%}", f"{100 * avf:.2f}")
        print(f"\nThe estimate covered {sum(self._covered)} of {len(self._covered)} errors.")


def targets(folder: Path) -> bool:
    scores, limit = Scores("Target", folder), {"instructions": SERVER_INSTRUCTIONS}
    for name, trace, how in ("server_002", server(folder), limit), ("The demo's five", DEMO, {}):
        whole = whole_run(trace, folder, **how)
        for seed in (0, 11):
            scores.add(f"{name}, seed {seed}", trace, whole, seed=seed, **how)
    scores.end()
    print(f"At most 10% replayed, and 4%, 5% and 1 point off: {'met' if scores.met else 'MISSED'}.")
    return scores.met


def singles(folder: Path) -> bool:
    scores = Scores("Single programs", folder)
    for name in DEMO.split("+"):
        scores.add(name, name, whole_run(name, folder))
    program = phases(folder, 4)
    scores.add("phases.c, as a program", program, whole_run(program, folder))
    scores.end()
    return True


def others(folder: Path) -> bool:
    scores = Scores("Held out", folder)
    for name in OTHER_WORKLOADS:
        scores.add(name, name, whole_run(name, folder))
    scores.add(LONG_TRACE, champsim(LONG_TRACE), whole_run(champsim(LONG_TRACE), folder))
    scores.add(
        "graph, on another machine",
        "graph",
        whole_run("graph", folder, settings=OTHER_MACHINE),
        OTHER_MACHINE,
    )
    scores.end()
    scores = Scores("Held out, and short", folder)
    for name in SHORT_TRACES:
        scores.add(name, champsim(name), whole_run(champsim(name), folder))
    scores.end()
    return True


def speed(folder: Path) -> bool:
    run = [*AVFMON, "run", server(folder), "--runs", folder]
    regions = avfmon.regions(server(folder), folder / "regions", instructions=SERVER_INSTRUCTIONS)
    print_ratio_header()
    whole = [*run, "--instructions", SERVER_INSTRUCTIONS]
    return compare("server_002's regions", [*run, "--regions", regions.path], "All of it", whole, 1 / 3, 3)


def long_program(folder: Path) -> bool:
    program, regions, runs = phases(folder, 210), folder / "long.regions", folder / "long"
    alone = measure("-c", UNICORN_ALONE, program)
    choosing = measure(*AVFMON, "regions", program, "-o", regions)
    replaying = measure(*AVFMON, "run", program, "--regions", regions, "--runs", runs)
    both = Cost(choosing.seconds + replaying.seconds, max(choosing.peak_mib, replaying.peak_mib))
    instructions, ratio = json.loads(regions.read_text())["instructions"], both.seconds / alone.seconds
    met = instructions >= 5e9 and ratio <= 10 and both.peak_mib < 2048
    print(
        f"\n{instructions / 1e9:.1f} G instructions go from ELF to summary in {choosing.seconds:.1f} + "
        f"{replaying.seconds:.1f} s and {both.peak_mib:.0f} MiB. Unicorn without hooks takes "
        f"{alone.seconds:.1f} s, so the ratio is {ratio:.1f} (targets: 10, 2 GiB){'' if met else ' MISSED'}."
    )
    return met


PARTS = {part.__name__: part for part in (targets, singles, others, speed, long_program)}


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        results = [PARTS[name](Path(folder)) for name in sys.argv[1:] or PARTS]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())

"""Hardware threads: one against a plain run, the estimate against the replay, and their speed.

Exits with 1 if one thread differs from a plain run.
"""

import json
import subprocess
import sys
import tempfile
from typing import Any

from measuring import AVFMON, TRACES, print_header, print_row, take_turns

MIX = ("server_002", "x264_001", "gobmk_001", "client_001")
LENGTH = ("--warmup", "500k", "--instructions", "2M")


def ask(*arguments: object) -> Any:
    command = [sys.executable, *AVFMON, *map(str, arguments), "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def one_thread(trace: object, runs: str) -> bool:
    plain = ask("run", trace, *LENGTH, "--runs", runs)
    study = ask("threads", trace, "--max-threads", 1, *LENGTH, "--runs", runs)
    replay, units = study["replay"]["1"], study["threads"]["1"]
    exposure = max(
        abs(replay["structures"][structure][measure] - measures[measure])
        for structure, measures in plain["structures"].items()
        for measure in ("occupancy", "committed_occupancy", "hvf", "avf")
    )
    kelvin = max(abs(units[unit]["temperature_k"] - value) for unit, value in plain["temperature_k"].items())
    print_row(
        plain["trace"], f"{plain['cycles']:,}", f"{replay['cycles']:,}", f"{exposure:.0e}", f"{kelvin:.0e}"
    )
    return replay["cycles"] == plain["cycles"] and exposure < 1e-12 and kelvin < 1e-9


def estimates(traces: list[object], runs: str) -> None:
    study = ask("threads", *traces, *LENGTH, "--until", "first", "--runs", runs)
    print_header(
        "Threads", "Speed-up", "ROB AVF", "In turn", "Aging per job", "Linear", "At measured speed-up"
    )
    for count, replay in study["replay"].items():
        rob, sources = (
            replay["structures"]["rob"],
            (study, study["estimate"], study["estimate_at_measured_speedup"]),
        )
        aging = (f"{source['core'][count]['aging_ratio']:.2f}" for source in sources)
        print_row(count, f"{replay['speedup']:.2f}", f"{rob['avf']:.1%}", f"{rob['avf_in_turn']:.1%}", *aging)


def speed(traces: list[object], runs: str) -> None:
    """A study of four traces replays 13 traces' worth: 4 + 3 + 2 together, and each alone."""
    rest = [*traces, *LENGTH, "--runs", runs]
    study, plain = take_turns([*AVFMON, "threads", *rest], [*AVFMON, "run", *rest], rounds=2)
    print_header("Study of four traces", "Their plain runs", "Ratio")
    costs = (f"{cost.seconds:.1f} s, {cost.peak_mib:.0f} MiB" for cost in (study, plain))
    print_row(*costs, f"{study.seconds / plain.seconds:.1f}")


def main() -> None:
    if not TRACES.is_dir():
        sys.exit(f"{TRACES} is missing; set AVFMON_DATA to the folder that holds champsim/")
    traces: list[object] = [TRACES / f"{name}.champsimtrace.xz" for name in MIX]
    with tempfile.TemporaryDirectory() as runs:
        print_header(
            "Trace", "Plain cycles", "One thread", "Occupancy, HVF, AVF differ by", "Kelvin differ by"
        )
        same = [one_thread(trace, runs) for trace in (traces[0], "sort:train")]
        estimates(traces, runs)
        speed(traces, runs)
    sys.exit(not all(same))


if __name__ == "__main__":
    main()

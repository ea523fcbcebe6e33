"""Whether a run withholds its lifetime verdict when, and only when, repeats would move its 1-TTF.

Each trace is replayed once, five times over, and as the warning advises. Arguments choose among the traces.
"""

import sys
import tempfile
from collections import Counter

import numpy as np
from measuring import TRACES, print_header, print_row

import avfmon
from emulator.runs import service
from monitor.aging.qualification import lives_years
from monitor.lifetime.series import SeriesLifetime

MOST_ERROR = 0.1
CHOSEN_ON = (
    *("gcc_001", "client_001", "server_001", "x264_001", "array_backward"),
    *(f"{name}:train" for name in ("fft", "sort", "image")),
)
CHECKED_ON = (
    *("gcc_002", "client_002", "server_013", "gobmk_001", "pythia70m"),
    *(f"{name}:train" for name in ("chase", "compress", "graph", "hash")),
    *(f"{name}:train" for name in ("interpreter", "matrix", "queens", "sparse")),
    *("hash:ref", "matrix:ref"),
)
OUTCOMES = {
    (True, True): "hit",
    (True, False): "miss",
    (False, True): "false alarm",
    (False, False): "rightly passed",
}


def steady_one_ttf(run: avfmon.Run) -> float:
    """From the wear of a warmed and repeated run's second half."""
    settings, middle = service.stored_settings(run), len(run.windows) // 2 - 1
    added = {
        name: run.column(name)[-1] - run.column(name)[middle] for name in (*service.AGE_COLUMNS, "service_s")
    }
    seconds, qualified = added.pop("service_s"), settings.qualified_years()
    lives = lives_years(qualified, np.reshape(list(added.values()), qualified.shape), seconds)
    return float(SeriesLifetime(lives, settings.aging.sigma).time_to_fail(np.array([0.01]))[0])


def judge(name: str, runs: str) -> list[str]:
    trace = name if ":" in name else TRACES / f"{name}.champsimtrace.xz"

    def replay(**options: int) -> avfmon.Run:
        return avfmon.replay(trace, predictors="baseline", runs=runs, **options)

    once = replay()
    advice = once.summary["instructions"], 1 + max(4, -(-(1 << 24) // once.summary["instructions"]))
    advised = replay(warmup=advice[0], repeat=advice[1])
    steady, outcomes, cells = steady_one_ttf(advised), [], []
    for run in (once, replay(repeat=5), advised):
        life = run.summary["lifetime"]
        error = life["nttf_years"]["1"] / steady - 1
        outcomes.append(OUTCOMES[abs(error) > MOST_ERROR, not life["settled"]])
        signs = f"{run.summary['cycles'] / 1e6:.1f} M, {life['cold_share']:.0%}, {life['drift']:+.0%}"
        cells.append(f"{error:+.0%}, {outcomes[-1]} ({signs})")
    print_row(name, f"{steady:.1f}", *cells)
    return outcomes


if __name__ == "__main__":
    print("Each cell: the 1-TTF's error, and the outcome (cycles, cold share, drift).")
    for title, names in (("Chosen on", CHOSEN_ON), ("Checked on", CHECKED_ON)):
        print_header(title, "Steady 1-TTF", "Once", "--repeat 5", "As advised")
        with tempfile.TemporaryDirectory() as folder:
            chosen = [name for name in names if name in (sys.argv[1:] or names)]
            print(dict(Counter(outcome for name in chosen for outcome in judge(name, folder))))

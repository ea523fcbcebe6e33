"""Whether this checkout gives the same results as a git revision, and at what cost.

python benchmarks/revision.py REVISION
"""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
from measuring import AVFMON, TRACES, print_header, print_row

ROOT = Path(__file__).resolve().parents[1]
MOST_RATIO = 1.05
WORKLOADS = ("sort:train", "fft:train", "interpreter:train")
CHAMPSIM = [TRACES / f"{name}.champsimtrace.xz" for name in ("gcc_001", "server_001", "x264_001")]
WINDOWS = "--set monitor.window_cycles=65536"
PREDICTORS = " ".join(f"--predictor {name}" for name in ("baseline", "weighted", "occupancy", "error-bits"))
HOTSPOT = TRACES.parent / "hotspot" / "ev6-gcc"
# RUN stands for the first workload's run.
STUDIES = (
    f"compare sort:train queens:train --instructions 200k --workers 1 {WINDOWS}",
    "sweep sort:train --vary core.stb=8,32 --instructions 200k --workers 1",
    "train sort:train fft:train --instructions 300k -o model.json",
    "inject queens:train --faults 20",
    "thermal FLOORPLAN PTRACE",
    "lifetime RUN --spare lsu",
    "lifetime RUN --method monte-carlo --trials 2000",
    "design RUN --target 1.5",
    "variation RUN --dies 100",
    "variation --cell",
    "threads RUN",
    "threads sort:train fft:train --instructions 100k",
    "circuit ADDER --top adder --cycles 100 --trials 100",
)
FILES = {
    "FLOORPLAN": HOTSPOT / "floorplan.flp",
    "PTRACE": HOTSPOT / "power.ptrace",
    "ADDER": ROOT / "tests" / "designs" / "adder.v",
}
# When and how fast a study ran, which is no result.
OF_THE_MOMENT = re.compile(r"/study|/stages/\w+/(seconds|cached)")
# Many commands in one process, which saves their start-up.
DRIVER = """
import contextlib, io, json, sys
from avfmon.cli import run_command
for words in json.loads(sys.argv[1]):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert run_command([*words, "--json"]) == 0, words
    print(json.dumps(printed.getvalue()))
"""


class Checkout:
    def __init__(self, source: Path, folder: Path) -> None:
        self._environment, self.folder = (
            os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"},
            folder,
        )
        folder.mkdir()

    def results(self) -> dict[str, Any]:
        """By trace or by study."""
        traces = {Path(trace).name: trace for trace in (*WORKLOADS, *CHAMPSIM)}
        options = f"{WINDOWS} {PREDICTORS}".split()
        printed = self._printed(
            [["run", trace, *options, "--runs", number] for number, trace in enumerate(traces.values())]
        )
        results = {}
        for number, (name, summary) in enumerate(zip(traces, printed, strict=True)):
            [run] = (self.folder / str(number)).glob("[0-9]*")
            results[name] = {
                "summary": json.loads(summary.replace(run.name, "run")),  # its name holds the time
                "windows": pq.read_table(run / "windows").to_pydict(),
            }
            run.rename(self.folder / f"run-{number}")
        files = FILES | {"RUN": "run-0"}
        printed = self._printed([[files.get(word, word) for word in study.split()] for study in STUDIES])
        return results | dict(zip(STUDIES, map(json.loads, printed), strict=True))

    def _printed(self, commands: list[list[Any]]) -> list[str]:
        lines = self._python("-c", DRIVER, json.dumps([list(map(str, words)) for words in commands]))
        return [json.loads(line).replace(str(self.folder), ".") for line in lines.splitlines()]

    def _python(self, *arguments: object) -> str:
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, env=self._environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"failed in {self._environment['PYTHONPATH']}:\n{done.stderr[-2000:]}")
        return done.stdout

    def cpu_seconds(self, *arguments: object) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        self._python(*AVFMON, *arguments)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def differences(before: Any, now: Any, place: str = "") -> Iterator[tuple[str, str]]:
    """Each is "added" or "changed", and says where."""
    if isinstance(before, dict) and isinstance(now, dict):
        yield from (("added", f"{place}/{key}") for key in now if key not in before)
        for key, value in before.items():
            yield from differences(value, now.get(key, "(missing)"), f"{place}/{key}")
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for number, pair in enumerate(zip(before, now, strict=True)):
            yield from differences(*pair, f"{place}[{number}]")
    elif repr(before) != repr(now) and not OF_THE_MOMENT.fullmatch(place):
        yield "changed", f"{place}: {before!r:.200} became {now!r:.200}"


def report(name: str, before: Any, now: Any, notes: list[str]) -> bool:
    found = list(differences(before, now))
    changed, added = ([text for kind, text in found if kind == wanted] for wanted in ("changed", "added"))
    print_row(name, len(changed), len(added))
    notes += [f"{name}: {text}" for text in (*changed[:8], *(f"added {text}" for text in added[:4]))]
    return not changed


def compare_results(before: Checkout, now: Checkout) -> bool:
    notes: list[str] = []
    print_header("Work", "Values changed", "Keys added")
    with ThreadPoolExecutor() as pool:
        old, new = pool.map(Checkout.results, (before, now))
    same = [report(name, old[name], new[name], notes) for name in old]
    print("", *notes, sep="\n")
    return all(same)


def compare_costs(before: Checkout, now: Checkout) -> bool:
    print_header("Work", "Before, CPU s", "Now, CPU s", "Ratio", "Target, at most")
    met = []
    for rounds, *command in ((15, "--help"), (5, "run", WORKLOADS[0]), (5, "run", CHAMPSIM[0])):
        turns = [(before.cpu_seconds(*command), now.cpu_seconds(*command)) for _ in range(rounds)]
        then_s, now_s = map(min, zip(*turns, strict=True))
        met.append(now_s <= MOST_RATIO * then_s)
        name, target = (
            " ".join(Path(word).name for word in command),
            f"{MOST_RATIO}{'' if met[-1] else ' MISSED'}",
        )
        print_row(name, f"{then_s:.3f}", f"{now_s:.3f}", f"{now_s / then_s:.3f}", target)
    return all(met)


def exported(revision: str, scratch: Path) -> Path:
    """A new folder with the source of that revision."""
    if subprocess.run(["git", "-C", ROOT, "archive", "-o", scratch / "source.tar", revision]).returncode:
        sys.exit(2)
    (scratch / "source").mkdir()
    subprocess.run(["tar", "-xf", scratch / "source.tar", "-C", scratch / "source"], check=True)
    return scratch / "source"


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    if not all(path.exists() for path in (*CHAMPSIM, *FILES.values())):
        sys.exit("set AVFMON_DATA to the folder that holds champsim/ and hotspot/")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        source = exported(sys.argv[1], scratch)
        checkouts = Checkout(source, scratch / "before"), Checkout(ROOT, scratch / "now")
        passed = [compare_results(*checkouts), compare_costs(*checkouts)]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()

"""Every file that is not a trace: saved another way it reads the same, and damaged it never crashes."""

import json
import os
import random
import re
import shutil
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest
from builders import json_of
from needs import TESTS, require

from emulator.machine import load_machine
from emulator.machine.toml import as_toml
from emulator.studies.circuit.models.library import DATA as CELLS
from emulator.studies.circuit.models.library import load_library
from emulator.studies.store import read_study
from emulator.workloads.programs.elf import parse_executable
from monitor.base.errors import InputError

ROUNDS = int(os.environ.get("AVFMON_FUZZ_ROUNDS", 25))
ROOT = TESTS.parent
STORED = ROOT / "tests" / "stored"
FOLDER = Path("Mes données")

FLOORPLAN = "core\t0.002\t0.004\t0\t0\nl2\t0.0035\t0.004\t0.002\t0\n"
POWER = "core\tl2\n10.5\t2.25\n4\t1.5\n"
CONFIG = """-r_convec 0.25\n-c_convec 140.4\n-sampling_intvl 1.5e-3\n-ambient 318.15\n-init_temp 333.15
-t_chip 0.00015\n-k_chip 100.0\n-p_chip 1.75e6\n-s_sink 0.06\n-t_interface 2.0e-05\n-leakage_used 1
-model_type grid\n-grid_rows 4\n-grid_cols 6
"""
STEADY = "".join(
    f"{name}\t330.5\n"
    for name in [layer + block for layer in ("", "iface_", "hsp_", "hsink_") for block in ("core", "l2")]
    + [f"inode_{number}" for number in range(12)]
)
TABLE = """unit,mechanism,mttf_years,group,area_mm2,slowdown,distribution,shape
lsu,em,95,,4.0,1.21,lognormal,0.5
lsu,tddb,140,,4.0,1.21,weibull,2
ifu,em,260,front,1.92,1.04,exponential,
"""
PYTHON = """import avfmon
class Half(avfmon.Predictor):
    def estimate(self, window):
        return 0.5  # à peu près
"""


def replay(*options):
    summary = json_of("run", "synthetic", "--instructions", 3000, *options)
    return summary["structures"], summary["predictors"], summary["lifetime"]


def heat(floorplan="a.flp", power="a.ptrace", *options):
    Path("a.flp").write_text(FLOORPLAN)
    Path("a.ptrace").write_text(POWER)
    return json_of("thermal", floorplan, power, "--transient", *options)["blocks"]


def lifetime(path):
    return json_of("lifetime", path)["nttf_years"], json_of("design", path, "--budget", 1.5)["choices"]


def report(path):
    return json_of("thermal", path)["blocks"]


def without_comments(text):
    return re.sub(r" *#.*", "", text)


def two_cpus(data):
    lines = (data / "gem5-stats" / "netperf-two-dumps.stats.txt").read_text().splitlines(keepends=True)
    wanted = r"---|sim_|final_tick|testsys\.(cpu\.(numCycles|op_class|Branches|committed)|.*clock)"
    return without_comments("".join(line for line in lines if re.match(wanted, line)))


# By file name: its text, or where that comes from; and what a user does with it.
FILES = {
    "machine.toml": (
        lambda data: without_comments(as_toml(load_machine())),
        lambda path: replay("--machine", path),
    ),
    "variant.toml": (STORED / "predictor-format-1.toml", lambda path: replay("--predictor", path)),
    "model.json": (STORED / "model-format-1.json", lambda path: replay("--predictor", path)),
    "half.py": (PYTHON, lambda path: replay("--predictor", path)),
    "chip.flp": (FLOORPLAN, heat),
    "chip.ptrace": (POWER, lambda path: heat("a.flp", path)),
    "chip.config": (CONFIG, lambda path: heat("a.flp", "a.ptrace", "--config", path)),
    "chip.steady": (STEADY, lambda path: heat("a.flp", "a.ptrace", "--init", path)),
    "parts.csv": (TABLE, lifetime),
    "mcpat.txt": (lambda data: (data / "mcpat" / "xeon.txt").read_text(), report),
    "stats.txt": (two_cpus, report),
    "cells.lib": (CELLS / "cells.lib", lambda path: load_library(path, [CELLS / "cells.sp"])),
    "cells.sp": (CELLS / "cells.sp", lambda path: load_library(netlists=[path])),
    "study.json": (STORED / "study-format-1" / "study.json", lambda path: read_study(path.parent)),
}
SAVED = {
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "Notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "no last newline": lambda text: text.rstrip("\n").encode(),
}
WORD = re.compile(r"[\w.+-]+")
NUMBER = re.compile(r"(?<![\w.])\d[\d.]*(e[+-]?\d+)?")
ODD_NUMBERS = [
    "0",
    "-1",
    "1",
    "2",
    "0.5",
    "1e-9",
    "1e-300",
    "1e9",
    "1e308",
    "1e999",
    "nan",
    "inf",
    "9" * 5000,
]
ODD_WORDS = ["", "\0", '"', "[]", "{}", "true", "null", "=", ";", ",", "(", "é", "\n", "[" * 2000, "x" * 5000]


def sample(name, request):
    if name.startswith("cells."):
        require("circuit extra")
    text, use = FILES[name]
    if callable(text):
        text = text(request.getfixturevalue("data") if name.endswith(".txt") else None)
    FOLDER.mkdir()
    return text.read_text() if isinstance(text, Path) else text, FOLDER / name, use


def damaged(text, dice):
    for _ in range(dice.choice([1, 1, 2, 4])):
        lines, kind = text.splitlines(keepends=True) or [""], dice.random()
        words = list((NUMBER if kind < 0.55 else WORD).finditer(text))
        if kind < 0.8 and words:
            word = dice.choice(words)
            new = dice.choice(ODD_NUMBERS if kind < 0.55 else [*ODD_WORDS, dice.choice(words)[0]])
            text = text[: word.start()] + new + text[word.end() :]
        elif kind < 0.95:
            lines[dice.randrange(len(lines))] = dice.choice(["", dice.choice(lines), 2 * dice.choice(lines)])
            text = "".join(lines)
        else:
            text = text[: dice.randrange(len(text) + 1)]
    return text


def outcomes(text, path, use):
    """Printing JSON refuses NaN and infinity, and NumPy's warnings count as crashes too."""
    found = Counter()
    for seed in range(ROUNDS):
        path.write_text(damaged(text, random.Random(seed)))
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                use(path)
            found["result"] += 1
        except InputError:
            found["refused"] += 1
        except Exception as error:
            found[f"seed {seed}: {error!r:.200}"] += 1
    return found


@pytest.mark.parametrize("name", FILES)
def test_files_as_people_save_them_give_the_same_result(name, request):
    text, path, use = sample(name, request)
    Path(name).write_text(text)
    clean = use(Path(name))
    for way, save in SAVED.items():
        path.write_bytes(save(text))
        assert use(path) == clean, way


@pytest.mark.parametrize("name", [name for name in FILES if not name.endswith(".py")])
def test_damaged_files_give_a_result_or_a_clear_error(name, request):
    assert set(outcomes(*sample(name, request))) - {"result"} == {"refused"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a." * 1_000_000 + "b = 1", "nested more than 16 deep"),
        ("a = " + "[" * 20 + "]" * 20, "nested more than 16 deep"),
        ("core.rob = 0x" + "f" * 5000, "more than 64 bits"),
    ],
    ids=["key", "list", "integer"],
)
def test_toml_beyond_the_limits_is_refused(text, cause):
    Path("endless.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_machine("endless.toml")


def test_a_damaged_manifest_gives_a_result_or_a_clear_error():
    shutil.copytree(STORED / "run-format-1", FOLDER)
    path = FOLDER / "manifest.json"
    text = json.dumps(json.loads(path.read_text()), indent=0)
    found = outcomes(text, path, lambda _: json_of("lifetime", FOLDER, "--set", "chip.vdd_v=1.05"))
    assert set(found) == {"result", "refused"}


def test_a_damaged_executable_is_read_or_refused():
    whole, read = (ROOT / "traces" / "elf" / "queens.elf").read_bytes(), 0
    for seed in range(8 * ROUNDS):
        content, dice = bytearray(whole), random.Random(seed)
        for _ in range(3):  # the headers and tables are at both ends
            content[dice.randrange(-1500, 300)] = dice.choice([0, 1, 0x7F, 0xFF])
        with suppress(InputError):
            parse_executable("a.elf", bytes(content))
            read += 1
    assert 0 < read < 8 * ROUNDS

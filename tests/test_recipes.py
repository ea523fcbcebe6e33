"""The recipes of docs/architecture.md for a trace format and a branch predictor, applied to a copy."""

import gzip
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from builders import AVFMON
from needs import TESTS, long_test

from emulator.runs.reader import Run

ROOT = TESTS.parent
TURNS = 1000
ALTERNATING = "a banner\n" + "BR 0x4000 T\nBR 0x4000 N\n" * TURNS


def apply(title, copy):
    recipe = (ROOT / "docs/architecture.md").read_text().split(f"### {title}\n")[1]
    file, code = re.search(r"Write `(\S+)`.*?```py\n(.*?)```", recipe, re.S).groups()
    (copy / file).write_text(code)
    entry, name, file = re.search(r"Then add `(\S+)` to `(\w+)` in `(\S+)`", recipe).groups()
    (copy / file).write_text((copy / file).read_text().replace(f"{name} = (", f"{name} = ({entry}, "))


def avfmon_with(*recipes):
    copy = Path("copy").absolute()
    for package in ("avfmon", "dashboard", "emulator", "monitor"):
        shutil.copytree(ROOT / package, copy / package)
    for title in recipes:
        apply(title, copy)
    environment = os.environ | {"PYTHONPATH": str(copy)}
    return lambda *words: subprocess.run([*AVFMON, *words], env=environment, capture_output=True, text=True)


def printed(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_new_format_is_recognised_named_described_and_read():
    avfmon = avfmon_with("A trace format")
    Path("log").write_bytes(gzip.compress(ALTERNATING.encode()))
    facts = printed(avfmon("info", "log", "--json"))
    assert (facts["format"], facts["instructions"], facts["branches"]) == ("branch-log", 2 * TURNS, 2 * TURNS)
    Path("paper").write_text("%PDF-1.7")
    assert "avfmon reads branch logs, ChampSim traces" in avfmon("info", "paper").stderr


@long_test
def test_a_new_predictor_is_picked_by_its_name():
    """The last outcome is always wrong on T, N, T, N. History makes that easy."""
    avfmon = avfmon_with("A trace format", "A branch predictor")
    Path("log").write_text(ALTERNATING)
    wrong = {}
    for name in ("last_outcome", "gshare"):
        printed(avfmon("run", "log", "--set", f"branch.predictor={name}", "--runs", name, "--json"))
        wrong[name] = sum(Run(next(Path(name).iterdir())).windows["mispredictions"].to_pylist())
    assert wrong["last_outcome"] == pytest.approx(2 * TURNS, abs=2)
    assert wrong["gshare"] < 20

"""The programs in programs/linux/ print and write the same under capture as under qemu-riscv64."""

import subprocess
import sys
from pathlib import Path

import pytest
from needs import TESTS, require

from emulator.studies.injection.architectural import inject
from emulator.workloads.programs.capture import Capture
from emulator.workloads.programs.program import load_program

SOURCES = sorted((TESTS / "programs" / "linux").glob("*.c"))
SUBJECTS = ("files", "folders", "pipes", "mappings", "signals", "clocks", "process")
COMPILERS = {
    "glibc": ("riscv64-linux-gnu-gcc", ["riscv64-linux-gnu-gcc"]),
    "musl": (
        "compiler extra",
        [sys.executable, "-m", "ziglang", "cc", "-target", "riscv64-linux-musl", "-mcpu=baseline_rv64"],
    ),
}


@pytest.fixture(scope="module", params=COMPILERS)
def suite(request, tmp_path_factory):
    need, compiler = COMPILERS[request.param]
    require(need)
    path = tmp_path_factory.mktemp(request.param) / "suite"
    subprocess.run([*compiler, "-O2", "-w", "-static", *SOURCES, "-lm", "-o", path], check=True)
    return str(path)


def loaded(suite, subject):
    Path("a.txt").write_text("aaaa")
    Path("b.txt").write_text("wxyz!")
    return load_program(suite, [subject], readable=["a.txt", "b.txt"], writable=["out.bin"])


@pytest.mark.parametrize("subject", SUBJECTS)
def test_calls_answer_as_under_qemu(suite, subject):
    qemu = require("qemu-riscv64")
    capture = Capture(loaded(suite, subject))
    warnings = [warning for block in capture.blocks() for warning in block.warnings]
    ours = capture.guest.outcome()
    assert sorted(path.name for path in Path().iterdir()) == ["a.txt", "b.txt"]

    theirs = subprocess.run([qemu, suite, subject], capture_output=True, env={}, check=True, timeout=60)
    assert ours.stdout.decode().splitlines() == theirs.stdout.decode().splitlines()
    assert ours.files == {path.name: path.read_bytes() for path in Path().glob("out.bin")}
    assert (ours.exit_status, ours.stdout[-5:], warnings) == (0, b"done\n", [])


def test_the_analysis_holds_against_faults_among_signals(suite):
    report = inject(loaded(suite, "signals"), 30)
    assert report["false_dead"] == 0 < report["predicted_masked"]

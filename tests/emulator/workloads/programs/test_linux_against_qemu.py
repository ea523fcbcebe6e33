"""The programs in programs/linux/ print and write the same under capture as under qemu-riscv64."""

import subprocess
from pathlib import Path

import pytest
from linux_suite import SUBJECTS, loaded
from needs import require

from emulator.studies.injection.architectural import inject
from emulator.workloads.programs.capture import Capture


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

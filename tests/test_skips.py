"""The two stages of CI, on a suite of three tests."""

import os
import subprocess
import sys
from pathlib import Path

import needs
import pytest

SUITE = """
from needs import needs, require

def test_plain(): pass

@needs("yosys", "qemu-riscv64")
def test_with_tools(): pass

def test_with_data(): require("reference data")
"""


def run_suite(*options):
    folders = {"PATH": "bin", "AVFMON_DATA": "data", "PYTHONPATH": Path(needs.__file__).parent}
    environment = {name: str(Path(folder).absolute()) for name, folder in folders.items()}
    return subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "skips", *options],
        env=os.environ | environment | {"CI": "true", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )


@pytest.fixture
def first_stage():
    Path("pytest.ini").touch()
    Path("test_three.py").write_text(SUITE)
    return run_suite("--save-skipped=skipped.json")


def test_a_bare_run_passes_and_says_how_to_get_what_it_skipped(first_stage):
    assert first_stage.returncode == 0
    assert "1 passed, 2 skipped" in first_stage.stdout
    assert "1  yosys, qemu-riscv64: sudo apt-get install yosys qemu-user\n" in first_stage.stdout
    assert "1  reference data: put it in ../shared/data, or set AVFMON_DATA" in first_stage.stdout


def test_the_second_stage_runs_only_what_was_skipped_and_a_skip_fails(first_stage):
    Path("data/champsim").mkdir(parents=True)
    done = run_suite("--run-skipped=skipped.json")
    assert done.returncode == 1
    assert "1 passed, 1 error" in done.stdout
    assert "ERROR test_three.py::test_with_tools" in done.stdout


def test_the_second_stage_fails_if_a_skipped_test_is_gone(first_stage):
    Path("test_three.py").write_text(SUITE.replace("test_with_tools", "test_renamed"))
    done = run_suite("--run-skipped=skipped.json")
    assert done.returncode != 0
    assert "not found: test_three.py::test_with_tools" in done.stderr

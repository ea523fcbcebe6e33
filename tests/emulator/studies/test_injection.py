import json
import os
import pty
import signal
import subprocess
import time
from pathlib import Path

import pytest
from builders import AVFMON, command, read_to_end
from needs import long_test, quick_first
from riscv import A0, BASE, EXIT, POINT_AT_DATA, elf, encode, li, print_data, program, system_call
from scipy import stats

from emulator.studies.injection import architectural as injection
from emulator.studies.injection.architectural import Fault, inject, wilson_interval
from emulator.workloads.programs.guest import Guest
from monitor.avf import deadness


def injected(name, faults):
    """In a process of its own: each fault is a fork, whose time goes with the process's memory."""
    return json.loads(command("inject", name, "--faults", faults, "--json").stdout)


@pytest.mark.parametrize("workload", quick_first(1, ["compress", "matrix"]))
def test_the_analysis_holds_against_faults_in_a_workload(workload):
    report = injected(workload, 100)
    assert sum(report["outcomes"].values()) == report["faults"] == 100
    assert report["false_dead"] == 0
    assert report["interval"][0] < report["measured"] == pytest.approx(1 - report["outcomes"]["masked"] / 100)
    assert report["ace_bound"] >= report["interval"][0] > 0
    assert report["predicted_masked"] >= report["outcomes"]["masked"] / 2


@long_test
def test_a_planted_wrong_deadness_is_caught(monkeypatch):
    analyse = deadness.BackwardPass.analyse

    def with_upper_halves_dead(self, block):
        liveness = analyse(self, block)
        liveness.instructions["result_bytes"] &= 0x0F
        return liveness

    written = [li(register, register) for register in range(1, 31)]
    printed = [encode("sd", rs1=BASE, rs2=register, imm=8 * register) for register in range(1, 31)]
    tiny = program([POINT_AT_DATA, *written, *[encode("addi")] * 200, *printed, *print_data(8, 240), *EXIT])
    assert inject(tiny, 10)["false_dead"] == 0
    monkeypatch.setattr(deadness.BackwardPass, "analyse", with_upper_halves_dead)
    assert inject(tiny, 10)["false_dead"] > 0


def test_each_outcome_by_hand():
    count_down = [li(5, 3), encode("addi", 5, 5, imm=-1), encode("bne", rs1=5, imm=-4)]
    tiny = program([POINT_AT_DATA, *count_down, encode("sb", rs1=BASE, rs2=6), *print_data(0, 1), *EXIT])
    golden = Guest(tiny)
    golden.run()
    flips = {(6, 8): "masked", (6, 7): "sdc", (BASE, 40): "crash", (5, 40): "hang", (5, 2): "masked"}
    faults = [Fault(2, register, bit, 0x10008, False) for register, bit in flips]
    assert [outcome for _, outcome in injection._trials(tiny, faults, 17, golden.outcome())] == list(
        flips.values()
    )


def test_the_exit_status_is_output_too():
    Path("tiny.elf").write_bytes(elf([li(A0, 3), *[encode("addi")] * 20, *system_call(93)]))
    report = injected("tiny.elf", 300)
    assert report["outcomes"]["sdc"] > 0 == report["false_dead"]


@pytest.mark.parametrize(("hits", "trials"), [(0, 10), (3, 10), (296, 1000), (10, 10)])
def test_the_interval_is_wilsons(hits, trials):
    expected = stats.binomtest(hits, trials).proportion_ci(method="wilson")
    assert wilson_interval(hits, trials) == pytest.approx(list(expected), abs=1e-6)


@pytest.mark.parametrize("delay_s", quick_first(1, [0.013, 0.0, 0.031]))
def test_ctrl_c_stops_the_trials_and_leaves_no_process(delay_s):
    reader, terminal = pty.openpty()
    arguments = ["inject", "chase", "--faults", "20000"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(
        [*AVFMON, *arguments], stderr=terminal, env=environment, start_new_session=True
    ) as process:
        os.close(terminal)
        shown = b""
        while b"injecting" not in shown:
            shown += os.read(reader, 4096)
        time.sleep(delay_s)
        os.killpg(process.pid, signal.SIGINT)
        shown += read_to_end(reader)
    assert (process.returncode, b"Traceback" in shown) == (130, False)
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)

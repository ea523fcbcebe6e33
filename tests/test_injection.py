import json
import os
import pty
import signal
import subprocess
import time

import pytest
from builders import AVFMON, command, read_to_end
from riscv import A0, BASE, EXIT, POINT_AT_DATA, encode, li, print_data, program, system_call
from scipy import stats

from emulator.programs import injection
from emulator.programs.guest import Guest
from emulator.programs.injection import Fault, inject, wilson_interval
from emulator.programs.workloads import workload_program
from monitor.avf import deadness


@pytest.mark.parametrize("workload", ["compress", "matrix"])
def test_the_analysis_holds_against_faults_in_a_workload(workload):
    report = json.loads(command("inject", workload, "--faults", "200", "--json").stdout)
    assert sum(report["outcomes"].values()) == report["faults"] == 200
    assert report["false_dead"] == 0
    assert report["interval"][0] < report["measured"] == pytest.approx(1 - report["outcomes"]["masked"] / 200)
    assert report["ace_bound"] >= report["interval"][0] > 0
    assert report["predicted_masked"] >= report["outcomes"]["masked"] / 2


def test_a_planted_wrong_deadness_is_caught(monkeypatch):
    analyse = deadness.BackwardPass.analyse

    def with_upper_halves_dead(self, block):
        liveness = analyse(self, block)
        liveness.instructions["result_bytes"] &= 0x0F
        return liveness

    monkeypatch.setattr(deadness.BackwardPass, "analyse", with_upper_halves_dead)
    assert inject(workload_program("queens", "train"), 100)["false_dead"] > 0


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
    report = inject(program([li(A0, 3), *[encode("addi")] * 20, *system_call(93)]), 300)
    assert report["outcomes"]["sdc"] > 0 == report["false_dead"]


@pytest.mark.parametrize(("hits", "trials"), [(0, 10), (3, 10), (296, 1000), (10, 10)])
def test_the_interval_is_wilsons(hits, trials):
    expected = stats.binomtest(hits, trials).proportion_ci(method="wilson")
    assert wilson_interval(hits, trials) == pytest.approx(list(expected), abs=1e-6)


@pytest.mark.parametrize("delay_s", [0.0, 0.013, 0.031])
def test_ctrl_c_stops_the_trials_and_leaves_no_process(delay_s):
    reader, terminal = pty.openpty()
    arguments, environment = (
        ["inject", "chase", "--faults", "20000"],
        os.environ | {"TERM": "xterm", "COLUMNS": "120"},
    )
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

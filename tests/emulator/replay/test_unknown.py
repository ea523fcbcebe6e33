"""The share of AVF that is there only because the trace cannot tell."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import ListTrace, Op, random_ops, replay_ops
from pytest import approx

import avfmon
from emulator.machine import load_machine
from emulator.replay.options import Options
from emulator.replay.replay import Replay
from emulator.runs.reader import Run
from monitor.avf import unknown
from monitor.base import instructions as isa


def branch(*sources):
    return Op(of=sources, branch=isa.CONDITIONAL)


def structures(ops, **options):
    return replay_ops(ops, predictors=("baseline",), **options).summary["structures"]


@pytest.mark.parametrize("deadness", ["dataflow", "none"])
def test_a_file_that_nothing_touches_is_all_unknown(deadness):
    summary = replay_ops([branch(1, 2, 3), branch(4, 5, 6)] * 500, deadness=deadness).summary
    rf, fp_rf = summary["structures"]["rf"], summary["structures"]["fp_rf"]
    assert fp_rf["unknown"] == approx(3 / 256) == fp_rf["avf"]
    assert rf["unknown"] < 0.02 * rf["avf"]  # only from the last reads to the end
    (warning,) = (warning for warning in summary["warnings"] if warning.startswith("Unknown AVF"))
    assert "100% of FP_RF's AVF" in warning and "of RF's" not in warning


def test_stores_that_nothing_reads_have_unknown_data():
    stores = [Op(of=[1], stores=(0x1000 + 8 * i,)) for i in range(200)]
    run = replay_ops(stores)
    data_avf = (run.column("stb_field_data_avf") @ run.column("cycles")) / run.summary["cycles"]
    assert run.summary["structures"]["stb"]["unknown"] == approx(data_avf * 64 / (12 + 48 + 64))
    assert data_avf > 0
    readers = [op for store in stores for op in (Op(to=[2], loads=store.stores), branch(2))]
    assert structures(stores + readers)["stb"]["unknown"] == 0


def test_a_chain_that_ends_unread_is_unknown_in_its_maskable_fields():
    chain = [Op(to=[1], of=[1]) for _ in range(300)]
    rob = structures(chain)["rob"]
    assert rob["unknown"] == approx(rob["avf"] * 48 / (6 + 48 + 6 + 8 + 8))  # the program counter
    assert structures([*chain, branch(1)])["rob"]["unknown"] == 0


def test_a_value_that_is_read_after_the_limit_is_known():
    ops = [branch(1)] * 300 + [branch(32, 33, 34)]
    assert structures(ops, instructions=200)["fp_rf"]["unknown"] == 0


def test_a_system_call_that_may_read_a_register_does_not_make_it_known():
    ops = [branch(1)] * 300 + [Op(operation=isa.SYSTEM_CALL)]
    assert structures(ops)["fp_rf"]["unknown"] == approx(3 / 256)


def test_an_operand_that_may_be_lost_does_not_make_a_register_known():
    trace = ListTrace([branch(1)] * 300)
    trace._block = replace(trace._block, hidden=np.full(300, isa.READS_ANY_REGISTER, np.uint8))
    run = Run(Replay(trace, load_machine(), Options(("baseline",))).run(Path("runs")))
    assert run.summary["structures"]["fp_rf"]["unknown"] == approx(3 / 256)


def test_a_constant_stays_known_across_repeats_and_look_aheads(monkeypatch):
    monkeypatch.setattr(unknown, "LOOK_AHEAD_INSTRUCTIONS", 4)
    ops = [branch(1)] * 300 + [branch(32, 33, 34)]
    fp_rf = structures(ops, repeat=3, block_length=10)["fp_rf"]
    assert fp_rf["unknown"] < 0.02 * fp_rf["avf"]


@pytest.mark.parametrize("seed", range(3))
def test_unknown_depends_on_neither_blocks_nor_windows(seed):
    whole = structures(random_ops(seed, 600))
    cut = structures(random_ops(seed, 600), block_length=17, settings={"monitor.window_cycles": 777})
    assert [each["unknown"] for each in cut.values()] == approx([each["unknown"] for each in whole.values()])


def test_a_program_that_runs_to_its_exit_leaves_nothing_unknown():
    summary = avfmon.replay("sort:train", instructions=20_000).summary
    assert [structure["unknown"] for structure in summary["structures"].values()] == [0] * 6

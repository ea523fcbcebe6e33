import csv
import random

import numpy as np
import pytest
from builders import Op, block_of, random_ops
from engines import assert_core_follows_unicorn, machine_with, new_core
from needs import NEEDS, needs
from random_programs import random_program
from twins.branches import redirects
from twins.directions import folded

from emulator.core.branch import DIRECTION_PREDICTORS
from emulator.core.branch.along_trace import BranchPredictor
from emulator.core.branch.direction import new_tables, train
from emulator.core.branch.settings import BranchSettings
from emulator.machine import load_machine
from emulator.workloads.bundled import workload_program
from emulator.workloads.opening import open_trace
from monitor.base.errors import InputError
from monitor.base.instructions import CONDITIONAL
from monitor.base.jit import kernel
from monitor.base.timeline import AT_DECODE, AT_EXECUTE, NO_REDIRECT
from tests.emulator.core.executing.test_fault_free import saved
from tests.emulator.core.test_core import timeline
from tests.emulator.core.test_hardware_threads import run_core

NEW = DIRECTION_PREDICTORS[1:]
STAGES = {None: NO_REDIRECT, "decode": AT_DECODE, "execute": AT_EXECUTE}


def branches(outcomes, pcs=(0x4000,)):
    return [Op(branch=CONDITIONAL, taken=taken, pc=pcs[k % len(pcs)]) for k, taken in enumerate(outcomes)]


def wrong(ops, predictor, **settings):
    """For each branch but the last, whether its direction was mispredicted."""
    found = BranchPredictor(BranchSettings(predictor=predictor, **settings)).redirects(block_of(ops))
    return (found == AT_EXECUTE)[:-1]


@pytest.mark.parametrize("predictor", NEW)
@pytest.mark.parametrize("bits", [1, 7, 14])
def test_a_predictor_equals_its_twin(predictor, bits):
    settings = BranchSettings(predictor=predictor, history_bits=bits, train_unconditional=bits == 7)
    draw = random.Random(bits)
    noisy_loops = [k % 37 > 0 and draw.random() < 0.97 for k in range(900)]
    ops = random_ops(bits, 600) + branches(noisy_loops, (0x4000, 2**64 - 12, 0x8123))
    found = BranchPredictor(settings).redirects(block_of(ops))
    assert found.tolist() == [STAGES[stage] for stage in redirects(ops, settings)]


def test_bimodal_needs_two_taken_branches_and_aliases_at_its_prime():
    assert wrong(branches([True] * 5), "bimodal").tolist() == [True, True, False, False]
    for distance, mispredictions in ((16381, 50), (16384, 2)):
        ops = branches([True, False] * 50, (0x4000, 0x4000 + distance))
        assert wrong(ops, "bimodal").sum() == mispredictions


@pytest.mark.parametrize("predictor", ["gshare", "hashed_perceptron", "tage"])
def test_only_a_long_history_sees_the_end_of_a_long_loop(predictor):
    ops = branches(([True] * 59 + [False]) * 60 + [True])
    assert wrong(ops, predictor)[-600:].sum() == (10 if predictor == "gshare" else 0)


def test_tage_halves_its_usefulness_every_2_to_the_18_branches():
    predictor, block = BranchPredictor(BranchSettings(predictor="tage")), block_of(branches([False] * 1025))
    usefulness = predictor.tables.words[3::2]
    usefulness[:] = 3
    for _ in range(255):
        predictor.redirects(block)
    assert set(usefulness) == {3}
    predictor.redirects(block)
    assert set(usefulness) == {1}


@pytest.mark.parametrize("predictor", NEW)
def test_each_thread_uses_the_predictor_with_a_history_of_its_own(predictor):
    machine = load_machine("default", {"branch.predictor": predictor})
    programs = [branches(([True] * period + [False]) * 20) for period in (3, 20)]
    timelines, _ = run_core(programs, machine, ["all=private"])
    for rows, ops in zip(timelines, programs, strict=True):
        assert rows["redirect"].tolist() == timeline(ops, machine)["redirect"].tolist()
        assert rows["redirect"].tolist() != timeline(ops)["redirect"].tolist()


@kernel
def train_every_index(tables):
    for index in range(1 << tables.history_bits):
        train(tables, index, True)


@pytest.mark.parametrize("predictor", NEW)
def test_no_index_that_an_entry_can_hold_reaches_outside_the_tables(predictor):
    tables, margin = new_tables(BranchSettings(predictor=predictor, history_bits=10)), 1 << 12
    fenced = np.pad(tables.counters, margin)
    train_every_index(tables._replace(counters=fenced[margin:-margin]))
    assert (fenced[margin:-margin] != tables.counters).any()
    assert not fenced[:margin].any() and not fenced[-margin:].any()


@pytest.mark.parametrize("predictor", NEW)
def test_the_executing_core_computes_the_same_with_any_predictor(predictor):
    machine = machine_with(branch={"predictor": predictor, "train_unconditional": predictor == "tage"})
    assert_core_follows_unicorn(saved(random_program(3, 3000)), machine)


@pytest.mark.parametrize("predictor", ["hashed_perceptron", "tage"])
def test_squashes_leave_the_history_of_the_committed_branches(predictor):
    machine, outcomes, squashed = machine_with(branch={"predictor": predictor}), [], 0
    core, execution = new_core(workload_program("queens", "train"), machine, 1 << 15)
    while core.instructions < 30_000:
        execution.run(core.instructions + 3000)
        log, tables = core.take_log(), core._tables
        outcomes += log.committed["taken"][
            core.code.rows[log.committed["row"]]["branch"] == CONDITIONAL
        ].tolist()
        squashed += len(log.squashed)
        history = int("".join(map(str, [0, *outcomes[-300:-1]])), 2)
        last = tables.look_ups[(len(outcomes) - 1) % len(tables.look_ups)]
        expected = [folded(history, oldest + 1, width) for oldest, width, _ in tables.folds.tolist()]
        assert last["folded"][: len(expected)].tolist() == expected
    assert squashed > 500 and len(outcomes) > 1000

    copy, _ = new_core(workload_program("queens", "train"), machine)
    copy.become(core)
    assert all(np.array_equal(own, others) for own, others in zip(copy._tables, core._tables, strict=True))


def test_an_index_too_short_for_the_branches_in_flight_is_refused():
    machine = machine_with(branch={"predictor": "tage", "history_bits": 8})
    with pytest.raises(InputError, match=r"tage needs at least --set branch\.history_bits=9"):
        new_core(None, machine)


def mispredictions_per_1000(path, predictor, warmup, instructions):
    predictor, found = BranchPredictor(BranchSettings(predictor=predictor, train_unconditional=True)), []
    for block in open_trace(str(path)).blocks():
        found.append(predictor.redirects(block))
        if sum(map(len, found)) >= warmup + instructions:
            break
    return 1000 * np.count_nonzero(np.concatenate(found)[warmup : warmup + instructions]) / instructions


@needs("reference data")
@pytest.mark.parametrize(("machine", "predictor"), [("stock", "bimodal"), ("tuned", "hashed_perceptron")])
def test_mispredictions_are_champsims(machine, predictor):
    folder = NEEDS["reference data"].find() / "champsim"
    rows = csv.DictReader((folder / "modern/reference-modern.tsv").read_text().splitlines(), delimiter="\t")
    row = next(row for row in rows if row["machine"] == machine and row["trace"].startswith("gobmk"))
    ours = mispredictions_per_1000(
        folder / row["trace"], predictor, int(row["warmup"]), int(row["instructions"])
    )
    assert ours == pytest.approx(float(row["branch_mpki"]), rel=0.05, abs=0.1)

"""The ACE bound of caches and TLBs: lifetimes worked by hand, and counting bit by bit."""

import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import FILES, ListTrace, Op, block_of
from needs import quick_first
from pytest import approx
from twins.cache_ace import CacheTwin

from emulator.core.trace_driven.core import Core
from emulator.machine import load_machine
from emulator.replay.options import Options
from emulator.replay.replay import Replay
from emulator.runs.reader import Run
from monitor.avf.caches import data_ace
from monitor.avf.structures import DECLARED
from monitor.base import instructions as isa

# The L1D has 16 sets of one line, so its tags have 48 - 6 - 4 bits.
SMALL = {"memory.l1d_kb": 1, "memory.l1d_ways": 1, "memory.l2_kb": 8, "memory.l2_ways": 8}
SLOW_PAUSES = {"memory.latency_cycles": 3, "units.int_divide_cycles": 200}
TAG_BITS = 38
A = 0x100040
NEAR, FAR = A ^ 0x400, A ^ 0xC00  # in A's set, and one and two tag bits from it
OTHER = A + 0x80


def load(address, size=8):
    """Into a branch, so it is live."""
    return Op(loads=(address,), size=size, branch=isa.CONDITIONAL)


def dead_load(address):
    return Op(to=[2], loads=(address,))


def store(address, size=8):
    return Op(stores=(address,), size=size)


def call():
    return Op(operation=isa.SYSTEM_CALL)


class Case:
    """These ops, a long division apart. `at[k]` is the cycle in which the k-th commits."""

    def __init__(self, *ops, settings=None, exits=True, effects=(), **options):
        pause = {"to": [1, 2], "of": [1], "operation": isa.INT_DIVIDE}
        spaced = [each for op in ops for each in (op, Op(**pause))]
        trace, self.machine = (
            ListTrace(spaced),
            load_machine("default", SMALL | SLOW_PAUSES | (settings or {})),
        )
        if effects is not None:
            rows = [(2 * op, *rest) for op, *rest in effects]
            trace._block = replace(trace._block, effects=np.array(rows, isa.EFFECT))
        trace.ends_at_exit, core = exits, Core(self.machine, FILES)
        block, warmup = trace._block, options.get("warmup", 0)
        if warmup:
            head, block = block.split(warmup)
            core.warm_up(head)
        self.commits = commits = core.advance(block)["commit"][-len(block) :].tolist()
        self.at, self.end = [None] * (warmup // 2) + commits[::2], commits[-1]
        how = Options(("baseline",), structures=("all",), **options)
        self.run = Run(Replay(trace, self.machine, how).run(Path("runs")))

    def bit_cycles(self, name, field):
        bits = DECLARED[name].entries(self.machine) * DECLARED[name].entry_bits(self.machine)[field]
        return round(self.run.column(f"{name}_field_{field}_avf") @ self.run.column("cycles") * bits)

    def unknown(self, name):
        summary = self.run.summary
        return round(summary["structures"][name]["unknown"] * summary["cycles"] * self.machine.bits(name))

    def between(self, first, last):
        assert self.at[last] > self.at[first]
        return self.at[last] - self.at[first]


def test_a_byte_is_ace_from_its_fill_to_its_last_live_read():
    case = Case(load(A), load(A, 4), load(A + 8, 1), dead_load(A), load(FAR))
    assert case.bit_cycles("l1d", "data") == 32 * case.between(0, 1) + 8 * case.between(0, 2)


def test_a_byte_is_not_ace_before_it_is_overwritten():
    case = Case(load(A + 8), store(A, 2), load(A, 4))
    assert case.bit_cycles("l1d", "data") == 16 * case.between(0, 2) + 16 * case.between(1, 2)


def test_a_dirty_line_is_ace_until_its_write_back_only_where_it_is_read_later():
    case = Case(store(A), load(FAR), load(A, 2), load(A + 16, 1))
    before, after = 24 * case.between(0, 1), 8 * case.between(2, 3)
    assert case.bit_cycles("l1d", "data") == before + after
    without = Case(store(A), load(FAR), dead_load(A), dead_load(A + 16))
    assert case.at == without.at and without.bit_cycles("l1d", "data") == 0
    assert case.bit_cycles("l2", "data") - without.bit_cycles("l2", "data") == 24 * case.between(1, 2)


def test_a_write_through_cache_leaves_the_need_to_the_l2():
    through = {"memory.l1d_write_through": True}
    case = Case(store(A), load(FAR), load(A, 2), settings=through)
    without = Case(store(A), load(FAR), dead_load(A), settings=through)
    assert case.bit_cycles("l1d", "data") == case.bit_cycles("l1d", "tag") == 0
    assert case.bit_cycles("l2", "data") - without.bit_cycles("l2", "data") == 16 * case.between(0, 2)
    assert case.run.summary["structures"]["l1d"]["dirty"] == 0


def test_an_access_across_two_lines_needs_both():
    case = Case(load(A), load(A + 64 + 8), load(A + 62, 4))
    assert case.bit_cycles("l1d", "data") == 16 * case.between(0, 2) + 16 * case.between(1, 2)


def test_a_system_call_reads_and_overwrites_bytes():
    effects = [(1, isa.WRITES_MEMORY, A, 4), (2, isa.READS_MEMORY, A - 200, 210)]
    case = Case(load(A + 32), call(), call(), effects=effects)
    assert case.bit_cycles("l1d", "data") == 32 * case.between(1, 2) + 48 * case.between(0, 2)


def test_a_system_call_that_the_trace_does_not_explain_may_read_anything():
    case = Case(load(A), call(), effects=None)
    assert case.bit_cycles("l1d", "data") == case.unknown("l1d") == 512 * case.between(0, 1)


def test_an_access_without_a_size_reaches_the_end_of_its_word_and_is_warned_of():
    case = Case(load(A), load(A + 5, size=0))
    assert case.bit_cycles("l1d", "data") == 24 * case.between(0, 1)
    assert any("no sizes" in warning for warning in case.run.summary["warnings"])


def test_a_clean_tag_is_ace_in_the_one_bit_that_would_make_a_false_hit():
    near = Case(load(A), dead_load(NEAR))
    assert near.bit_cycles("l1d", "tag") == near.between(0, 1)
    assert Case(load(A), load(A), load(FAR), load(OTHER)).bit_cycles("l1d", "tag") == 0


def test_a_dirty_line_has_an_ace_tag_and_dirty_bit_from_its_first_write():
    case = Case(load(A), store(A), store(A), load(FAR))
    assert case.bit_cycles("l1d", "tag") == TAG_BITS * case.between(1, 3)
    assert case.bit_cycles("l1d", "dirty") == case.between(1, 3)


def test_what_the_end_leaves_open_is_counted_and_unknown():
    case = Case(load(A), load(A), exits=False)
    stay = case.end - case.at[0]
    assert (case.bit_cycles("l1d", "data"), case.bit_cycles("l1d", "tag")) == (512 * stay, TAG_BITS * stay)
    assert case.unknown("l1d") == (512 + TAG_BITS) * stay - 64 * case.between(0, 1)
    assert Case(load(A), load(A)).unknown("l1d") == 0


def test_the_lines_of_the_warm_up_are_held_from_the_start():
    case = Case(store(A), load(OTHER), load(A, 2), warmup=2)
    assert case.bit_cycles("l1d", "data") == 16 * (case.at[2] + 1)
    assert case.bit_cycles("l1d", "dirty") == case.end + 1


def test_a_translation_is_ace_until_its_last_use():
    tlb = {"memory.dtlb_entries": 1, "memory.dtlb_ways": 1}
    case = Case(load(A), load(OTHER), load(A ^ 0x1000), load(A ^ 0x7000), settings=tlb)
    assert case.bit_cycles("dtlb", "data") == 36 * case.between(0, 1)
    assert case.bit_cycles("dtlb", "tag") == case.between(0, 2)


def test_an_instruction_is_ace_until_its_last_fetch():
    case = Case(*(Op(pc=pc, branch=isa.JUMP, taken=True) for pc in (0x4000, 0x4020, 0x4000)))
    first, second, third = case.commits[1::2]  # the pauses, which share another line
    jumps, pauses = case.between(0, 1) + case.between(0, 2), (second - first) + (third - first)
    assert case.bit_cycles("l1i", "data") == 32 * (jumps + pauses)


@pytest.mark.parametrize("protection", ["none", "parity", "ecc"])
def test_fit_under_each_protection(protection):
    settings = {"soft_errors.l1d": protection, "soft_errors.raw_fit_per_bit": 1}
    case = Case(load(A), store(A + 8), load(A), load(FAR), settings=settings)
    clean, dirty = 64 * case.between(0, 1), 64 * case.between(1, 2) + (TAG_BITS + 1) * case.between(1, 3)
    exposed = (512 + TAG_BITS + 1) * case.between(1, 3)
    expected = {"none": (clean + dirty, 0, 0), "parity": (0, dirty, exposed - dirty), "ecc": (0, 0, 0)}
    rates = case.run.summary["soft_errors"]["structures"]["l1d"]
    found = [rates[key] * (case.end + 1) for key in ("sdc_fit", "due_fit", "false_due_fit")]
    assert found == approx(expected[protection])


def scattered_ops(seed, count):
    draw, ops = random.Random(seed), []
    lines = [0x100000 + 64 * draw.randrange(2) + 0x400 * draw.randrange(24) for _ in range(30)]
    for number in range(count):
        size = draw.choice([1, 2, 4, 8])
        address = draw.choice(lines) + size * draw.randrange(2) + 16 * draw.randrange(4)
        op = draw.choice([load, load, store, store, lambda address, _: dead_load(address & ~7)])(
            address, size
        )
        op.pc = 0x8000 + 0x400 * draw.randrange(4) + 32 * (number % 2) + 4 * draw.randrange(4)
        ops.append(op)
        if number % 3 == 0:  # so that time passes
            ops.append(Op(to=[1], of=[1], operation=isa.INT_DIVIDE, pc=0x9040))
    return [*ops, Op(to=[2], pc=0x9000)]


FAST = {"memory.latency_cycles": 3, "memory.l2_cycles": 2, "memory.l1i_kb": 1, "monitor.window_cycles": 128}
TINY = (
    SMALL | FAST | {"memory.l1d_ways": 2, "memory.l2_kb": 1, "memory.l2_ways": 4, "monitor.sample_cycles": 16}
)
DEEP = {
    "memory.llc_kb": 2,
    "memory.llc_ways": 8,
    "memory.llc_cycles": 2,
    "memory.l1d_prefetcher": "next_line",
}
TRANSLATED = {"memory.frame_seed": 3, "memory.page_table_levels": 2, "memory.stlb_cycles": 1} | {
    f"memory.{tlb}_{size}": count
    for tlb, entries in {"itlb": 2, "dtlb": 2, "stlb": 4}.items()
    for size, count in {"entries": entries, "ways": 2}.items()
}


@pytest.mark.parametrize(
    "settings",
    quick_first(
        1,
        [
            DEEP | TRANSLATED,
            {},
            DEEP | {"memory.line_bytes": 16},
            {"memory.l1d_write_through": True, "memory.line_bytes": 128},
        ],
    ),
    ids=["translated", "two levels", "short lines", "write-through"],
)
def test_accounting_equals_counting_bit_by_bit(settings):
    ops, machine = scattered_ops(len(settings), 150), load_machine("default", TINY | settings)
    core = Core(machine, FILES, logs_memory=True)
    commits = core.advance(block_of(ops))["commit"][-len(ops) :].tolist()
    live = {number for number, op in enumerate(ops) if op.branch}
    twin = CacheTwin(machine, ops, live, commits, core.memory_log.take())
    run = Run(
        Replay(ListTrace(ops, 37), machine, Options(("baseline",), structures=("all",))).run(Path("runs"))
    )
    cycles = run.column("cycles")
    assert len(cycles) > 2

    def by_window(counts, key):
        return np.add.reduceat(
            [counts[key, c] for c in range(commits[-1] + 1)], run.column("start_cycle").astype(int)
        )

    for name in machine.memory.levels:
        bits, entry_cycles = DECLARED[name].entry_bits(machine), DECLARED[name].entries(machine) * cycles
        bound, certain = twin.bit_cycles(name, bits), twin.bit_cycles(name, bits, is_bound=False)
        for field, width in bits.items():
            assert run.column(f"{name}_field_{field}_avf") * width * entry_cycles == approx(
                by_window(bound, field)
            )
        assert run.column(f"{name}_occupancy") * entry_cycles == approx(by_window(bound, "held"))
        in_dirty = by_window(bound, "dirty_data") + (bits["tag"] + 1) * by_window(bound, "dirty")
        assert run.column(f"{name}_dirty_avf") * machine.bits(name) * cycles == approx(in_dirty)
        unknown = run.summary["structures"][name]["unknown"] * machine.bits(name) * cycles.sum()
        assert unknown == approx(
            bound.total() - certain.total() - sum(by_window(bound - certain, "dirty_data"))
        )


def test_a_full_table_forgets_lines_and_counts_them_as_unknown(monkeypatch):
    ops = [store(A), *(dead_load(0x200000 + 64 * line) for line in range(400))]
    assert Case(*ops).bit_cycles("l1d", "data") == 0
    monkeypatch.setattr(data_ace, "MOST_SECTORS", 256)
    case = Case(*ops, settings={"memory.l2_kb": 2})
    assert case.unknown("l1d") == case.bit_cycles("l1d", "data") > 0

"""Faults in caches and TLBs: worked by hand, and the shortcuts against --plain."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from engines import new_core
from needs import long_test
from random_programs import random_program
from riscv import BASE, CODE, DATA, EXIT, POINT_AT_DATA, encode, li, print_data, program, system_call

from emulator.core.executing.cache_core import CacheDataCore
from emulator.core.executing.cache_faults import cache_targets
from emulator.core.executing.state import NEVER
from emulator.core.functional import steps
from emulator.core.functional.pages import Pages
from emulator.machine import load_machine
from emulator.studies.injection.campaign import run_campaign
from emulator.studies.injection.campaign_files import write_campaign
from emulator.studies.injection.draws import draw, tried
from emulator.studies.injection.outcomes import CRASH, MASKED, SDC
from emulator.studies.injection.protection import Code
from emulator.studies.injection.records import (
    OUTCOME_NAMES,
    UNTRIED,
    are_in,
    did_harm,
    have_outcome,
    one_fault,
    outcome_names,
)
from emulator.studies.injection.report import study_of
from emulator.studies.injection.request import Request
from emulator.studies.injection.scout import Scout
from emulator.studies.injection.story.moments import moments_of
from emulator.studies.injection.story.numbered import stored_story
from emulator.studies.injection.story.rerun import story
from emulator.studies.injection.structures import all_targets
from emulator.studies.injection.trials import Experiment, Injector, Strike
from emulator.studies.lab.cluster import Lab
from emulator.workloads.programs.elf import parse_executable
from emulator.workloads.programs.execution import EXITED, Execution
from emulator.workloads.programs.program import Program
from emulator.workloads.programs.timed_capture import run_length
from monitor.base.errors import InputError

pytestmark = long_test  # as they compile the executing core a second time

# Lines 512 bytes apart share a set of the L1D, and those 1,024 apart one of the L2. Both have two ways.
SMALL = {"l1i_kb": 1, "l1d_kb": 1, "l2_kb": 2, "l2_ways": 2, "latency_cycles": 5}
TLBS = {"itlb_entries": 2, "itlb_ways": 2, "dtlb_entries": 2, "dtlb_ways": 2, "stlb_entries": 12}
THROUGH = {"l1d_write_through": True}
RESULT, FAR, SEVEN = 20, 30, 8
OUT, A, NEIGHBOUR, PAGE, NEXT_PAGE = 0x100, 0x3C0, 0x1C0, 0x2000, 0x3000
MARK = 0x5500_0000  # each word of the data holds its own offset and this
WORDS = struct.pack("<2560q", *(MARK + offset for offset in range(0, 0x5000, 8)))
# Once the division is done, so is every fill. The call stops fetch, and the fault strikes during the first.
PAUSE = [encode("div", 29, BASE, BASE), *system_call(172)]
SETTLE = [encode("csrrs", imm=1)]


def at(name, offset, rd=0, rs2=0):
    return [encode("lui", FAR, imm=DATA + offset >> 12), encode(name, rd, FAR, rs2, offset & 0xFFF), *SETTLE]


def load(*offsets):
    return [word for offset in offsets for word in at("ld", offset, RESULT)]


def store(offset, name="sd"):
    return at(name, offset, rs2=SEVEN)


LEAVE_L1D = load(NEIGHBOUR, A + 512)
LEAVE_L2 = load(*range(A + 0x1000, 0x5000, 0x1000))
ADD_AT_A = [encode("addi", FAR, BASE, imm=A), encode("amoadd.d", 0, FAR, SEVEN)]
SUBROUTINE = CODE + 0x280
CALL = [encode("lui", FAR, imm=CODE >> 12), encode("jalr", 1, FAR, imm=SUBROUTINE - CODE), *SETTLE]


class Case(NamedTuple):
    field: str
    bit: int
    before: list
    after: list
    expected: object  # the last word printed, or an outcome
    address: int = DATA + A
    memory: dict = {}  # noqa: RUF012
    bits: int = 1
    code: str = "none"
    interleaving: int = 1
    caught: str = ""


WRONG = MARK + A + 2  # bit 1 of the word at A is 0
CASES = {
    "a load reads it": Case("l1d.data", 1, load(A), load(A), WRONG),
    "a load of other bytes does not": Case("l1d.data", 65, load(A), load(A), MASKED),
    "a load that reaches into the line": Case("l1d.data", 1, load(A), load(A - 4), WRONG << 32),
    "an atomic reads it": Case("l1d.data", 1, load(A), [*ADD_AT_A, *load(A)], WRONG + 7),
    "a system call reads it": Case("l1d.data", 1, load(A), print_data(A, 8), WRONG),
    "a store overwrites it": Case("l1d.data", 1, load(A), store(A) + load(A), MASKED),
    "a store beside it does not": Case("l1d.data", 1, load(A), store(A + 4, "sw") + load(A), 7 << 32 | WRONG),
    "a clean line is dropped": Case("l1d.data", 1, load(A), LEAVE_L1D + load(A), MASKED),
    "and so even after a load": Case("l1d.data", 1, load(A), load(A) + LEAVE_L1D + load(A), MASKED),
    "a dirty line takes it to the L2": Case("l1d.data", 3, store(A), LEAVE_L1D + load(A), 15),
    "and to memory": Case("l1d.data", 3, store(A), LEAVE_L2 + load(A), 15),
    "and through an LLC": Case("l1d.data", 3, store(A), LEAVE_L2 + load(A), 15, memory={"llc_kb": 16}),
    "a later store makes it last": Case("l1d.data", 1, load(A), store(A + 8) + LEAVE_L1D + load(A), WRONG),
    "written through, it is dropped": Case(
        "l1d.data", 3, store(A), LEAVE_L1D + load(A), MASKED, memory=THROUGH
    ),
    "the L2 hands it up": Case("l2.data", 1, load(A) + LEAVE_L1D, load(A), WRONG),
    "the L1D's copy hides it": Case("l2.data", 1, load(A), load(A), MASKED),
    "but only for a time": Case("l2.data", 1, load(A), load(A) + LEAVE_L1D + load(A), WRONG),
    "a write-back covers it": Case("l2.data", 1, store(A + 8), LEAVE_L1D + load(A), MASKED),
    "a false miss": Case("l1d.tag", 0, load(A), load(A), MASKED),
    "a false hit": Case("l1d.tag", 0, load(A), load(NEIGHBOUR), MARK + A),
    "a false miss loses a write": Case("l1d.tag", 20, store(A), load(A), MARK + A),
    "a write-back goes astray": Case("l1d.tag", 0, store(A), LEAVE_L2 + load(NEIGHBOUR), 7),
    "or beyond all memory": Case("l1d.tag", 38, store(A), LEAVE_L2 + load(A), MARK + A),
    "a cleared dirty bit waits": Case("l1d.dirty", 0, store(A), load(A), MASKED),
    "and then loses a write": Case("l1d.dirty", 0, store(A), load(A) + LEAVE_L1D + load(A), MARK + A),
    "a set dirty bit": Case("l1d.dirty", 0, load(A), LEAVE_L1D + load(A), MASKED),
    "a valid bit loses a write": Case("l1d.valid", 0, store(A), load(A), MARK + A),
    "but not a clean line": Case("l1d.valid", 0, load(A), load(A), MASKED),
    # The subroutine is `addi x20, x0, 1`, whose immediate begins at bit 20.
    "another immediate": Case("l1i.data", 22, CALL, CALL, 5, SUBROUTINE),
    "another opcode: slti": Case("l1i.data", 13, CALL, CALL, MASKED, SUBROUTINE),
    "another opcode: lb from address 1": Case("l1i.data", 4, CALL, CALL, CRASH, SUBROUTINE),
    "code is fetched again": Case("l1i.tag", 3, CALL, CALL, MASKED, SUBROUTINE),
    "a wrong frame": Case("dtlb.data", 0, load(PAGE), load(PAGE), MARK + NEXT_PAGE, DATA + PAGE, TLBS),
    "a store to a wrong frame": Case(
        "dtlb.data", 0, load(PAGE), store(PAGE) + load(NEXT_PAGE), 7, DATA + PAGE, TLBS
    ),
    "a TLB's false hit": Case("dtlb.tag", 0, load(PAGE), load(NEXT_PAGE), MARK + PAGE, DATA + PAGE, TLBS),
    "a TLB's false miss": Case("dtlb.tag", 0, load(PAGE), load(PAGE), MASKED, DATA + PAGE, TLBS),
    "the STLB hands a frame up": Case(
        "stlb.data", 0, load(PAGE), load(0, 0x1000, PAGE), MARK + NEXT_PAGE, DATA + PAGE, TLBS
    ),
    "a page of zeros is no code": Case("itlb.data", 0, CALL, CALL, CRASH, CODE, TLBS),
    "parity fetches again": Case("l1d.data", 1, load(A), load(A), MASKED, code="parity", caught="corrected"),
    "but not if dirty": Case("l1d.data", 1, store(A), load(A), CRASH, code="parity", caught="detected"),
    "or made dirty since": Case(
        "l1d.data", 1, load(A), store(A + 8) + load(A), CRASH, code="parity", caught="detected"
    ),
    "unread, it is not checked": Case("l1d.data", 1, store(A), store(A) + load(A), MASKED, code="parity"),
    "parity misses two": Case("l1d.data", 1, load(A), load(A), WRONG + 4, bits=2, code="parity"),
    "unless interleaved": Case(
        "l1d.data", 1, load(A), load(A), MASKED, bits=2, code="parity", interleaving=2, caught="corrected"
    ),
    "ECC corrects one": Case("l1d.tag", 1, store(A), load(A), MASKED, code="ecc", caught="corrected"),
    "and detects two": Case("l1d.data", 1, store(A), load(A), CRASH, bits=2, code="ecc", caught="detected"),
    # Bits 1 to 3 have Hamming's positions 5, 6 and 7, whose syndrome 4 blames a check bit.
    "and passes three": Case("l1d.data", 1, store(A), load(A), 9, bits=3, code="ecc"),
}


def machine_of(memory, **others):
    return load_machine(changes={f"memory.{key}": value for key, value in (SMALL | memory).items()} | others)


def new_data_core(tiny, machine):
    core = CacheDataCore(machine, machine.fields, Pages())
    return core, Execution.start(tiny, core)


def outcomes_of(experiment, faults):
    """As a campaign finds them, in the same order."""
    faults = Scout(experiment, faults.copy()).settled()
    left = np.flatnonzero(have_outcome(faults, UNTRIED))
    left = left[np.argsort(faults["start"][left], kind="stable")]
    faults[left] = tried(Injector(experiment), faults[left])
    return faults


def prepared(case):
    """Its experiment and strike, and a core that stands just after that cycle."""
    before = [POINT_AT_DATA, li(SEVEN, 7), *case.before, *PAUSE]
    ending = (
        [] if case.after[-1] == encode("ecall") else [encode("sd", 0, BASE, RESULT, OUT), *print_data(OUT, 8)]
    )
    code = [*before, *case.after, *ending, *EXIT]
    code += [0] * ((SUBROUTINE - CODE) // 4 - len(code)) + [li(RESULT, 1), encode("jalr", 0, 1)]
    structure, field = case.field.split(".")
    others = {f"soft_errors.{structure}": case.code, "soft_errors.interleaving": case.interleaving}
    tiny, machine = (
        program(code, WORDS),
        machine_of(case.memory, **others, **{"units.int_divide_cycles": 100}),
    )
    core, execution = new_core(tiny, machine, 1000)
    assert execution.run(1000) == EXITED
    cycle = int(core.take_log().committed["issue"][len(before) - 1 + 2 * (case.before is CALL)])
    experiment = Experiment(tiny, machine, core.instructions + 1, case.bits)
    target, (core, execution) = cache_targets(machine)[structure], new_data_core(tiny, machine)
    core.until_cycle = cycle + 1
    execution.run(1000)
    slot = [target.address(core, slot) for slot in range(target.entries)].index(case.address)
    bit = next(bit for bit in range(target.entry_bits) if target.field_at(bit) == (field, case.bit))
    return experiment, Strike(cycle, structure, slot, bit), execution


@pytest.mark.parametrize("name", CASES)
def test_a_flip_does_what_is_worked_out_by_hand(name):
    case = CASES[name]
    experiment, strike, execution = prepared(case)
    outcome = case.expected if isinstance(case.expected, str) else SDC
    if not case.caught:
        core, target = execution.hart, cache_targets(experiment.machine)[strike.structure]
        target.flip(core, strike.entry, target.adjacent(strike.bit, case.bits))
        core.until_cycle = NEVER
        assert execution.run(1000) == (steps.TRAPPED if outcome == CRASH else EXITED)
        if outcome == SDC:
            assert struct.unpack("<q", execution.process.outcome().stdout) == (case.expected,)
    faults = one_fault(*strike)
    for plain in (False, True):
        (fault,) = outcomes_of(replace(experiment, plain=plain), faults)
        caught = [key for key in ("corrected", "detected") if fault[f"is_{key}"]]
        assert (OUTCOME_NAMES[fault["outcome_code"]], "".join(caught)) == (outcome, case.caught)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (
            "a load reads it",
            ["(byte 0), from 0xc0 to 0xc2", "clean line at 0x203c0", "0x550003c2, not 0x550003c0"],
        ),
        ("a clean line is dropped", ["It was dropped", "Masked"]),
        ("another immediate", ["`addi x20, x0, 5`", "0x5, not 0x1"]),
        ("a wrong frame", ["(the frame), from 0x22 to 0x23", "the page at 0x22000", "Silent"]),
        ("but not if dirty", ["dirty line", "a machine check"]),
    ],
)
def test_its_story_is_told(name, words):
    experiment, strike = prepared(CASES[name])[:2]
    facts = story(experiment, strike)
    assert all(word in " ".join(facts["text"]) for word in words), facts["text"]
    moments = {moment.key: moment for moment in moments_of(experiment, facts)}
    assert max(row.cycles[-1] for row in moments["end"].rows) <= facts["end"]["cycle"] + 1
    if commit := facts["commit"]:  # its row is that of the faulty run, even if the instruction has changed
        (row,) = (
            row
            for row in moments["commit"].rows
            if (row.cycles[2], row.number) == moments["commit"].instruction
        )
        assert (row.text, row.cycles[-1]) == (commit["instruction"]["disassembly"], commit["cycle"])


RANDOM = Program(parse_executable("random", random_program(1, 400)))
DEEP = TLBS | {"llc_kb": 4, "frame_seed": 3, "l1d_prefetcher": "next_line", "line_bytes": 16}


@pytest.mark.parametrize(("memory", "bits"), [(DEEP, 1), (TLBS | THROUGH | {"dib_windows": 8}, 5)])
def test_the_shortcuts_change_no_outcome(memory, bits):
    machine = machine_of(memory)
    instructions, cycles = run_length(RANDOM, machine)
    faults = np.concatenate([draw(*each, cycles, 0, range(80)) for each in cache_targets(machine).items()])
    for name, target in cache_targets(machine).items():  # half of them at the tag and the state
        own = np.flatnonzero(are_in(faults, name))[::2]
        faults["bit"][own] = np.resize(
            [*range(target.field_bits["data"] - 2, target.entry_bits)][::-1], len(own)
        )
    faults.sort(order="cycle")
    fast, plain = (
        outcomes_of(Experiment(RANDOM, machine, instructions, bits, each), faults) for each in (False, True)
    )
    assert outcome_names(fast) == outcome_names(plain)
    assert did_harm(fast).sum() > 15
    assert (fast["start"] > fast["cycle"]).any()


@pytest.mark.parametrize("memory", [{}, DEEP, THROUGH, {"l1d_ways": 1, "l2_ways": 1, "l2_kb": 1}])
def test_without_a_fault_real_data_changes_nothing(memory):
    machine = machine_of(memory)
    (usual, usual_run), (core, run) = new_core(RANDOM, machine), new_data_core(RANDOM, machine)
    core.note_strike()  # so that it runs the bits that it fetches
    assert usual_run.run(10_000) == run.run(10_000) == EXITED
    assert (core.cycle, run.process.outcome()) == (usual.cycle, usual_run.process.outcome())


def test_secded_corrects_every_flip_and_detects_every_two():
    code = Code("ecc", 1, 128, 170)
    for word in (range(64), range(64, 128), range(128, 170)):
        assert all(code.checked([bit]) == ((), False) for bit in word)
        assert all(code.checked([one, other]).is_detected for one in word for other in word if one < other)
    assert code.checked([63, 64]) == ((), False)
    assert code.checked([2, 3, 4]) == ((2, 3, 4), False)  # 6 ^ 7 ^ 9 is 8, a check bit
    assert code.checked([3, 4, 5]) == ((3, 4, 5), False)  # 7 ^ 9 ^ 10 is 4
    assert code.checked([4, 5, 7]) == ((4, 5, 7, 10), False)  # 9 ^ 10 ^ 12 is 15, the position of bit 10
    assert all(Code("ecc", 4, 512, 550).checked(range(bit, bit + 4)) == ((), False) for bit in range(547))


def test_a_campaign_sets_each_fault_beside_the_bound():
    machine = machine_of(TLBS, **{"soft_errors.l2": "ecc"})
    request = Request(("l1i", "l1d", "l2", "dtlb"), faults=300)
    campaign = run_campaign(RANDOM, machine, request, Lab(Path("runs"), workers=1))
    study = study_of(campaign)
    l1d, l2 = (study.summary["structures"][name] for name in ("l1d", "l2"))
    data = l1d["fields"]["data"]
    assert list(l1d["fields"]) == ["data", "tag", "dirty", "valid"]
    assert data["false_dead"] == 0 < data["measured"]
    assert data["ace_bound"] >= data["interval"][0]
    assert l2["measured"] == l2["sdc_fit"] == l2["detected"] == 0 < l2["corrected"]
    assert "protection" in [table.name for table in study.tables]
    assert not study.warnings

    Path("stored").mkdir()
    write_campaign(campaign.experiment, campaign.table(), 0, Path("stored"))
    harmful = next(row for row in campaign.table().to_pylist() if row["outcome"] != MASKED)
    told = stored_story(Path("stored"), (harmful["structure"],), harmful["number"])
    assert (told["outcome"], told["flip"]["address"]) == (harmful["outcome"], hex(harmful["address"]))


def test_all_means_the_levels_that_the_machine_has():
    targets = all_targets(load_machine())
    assert list(Request(("all",)).chosen(targets))[-3:] == ["l1i", "l1d", "l2"]
    with pytest.raises(InputError, match=r"no DTLB, as memory\.dtlb_entries is 0"):
        Request(("dtlb",)).chosen(targets)

"""What the random programs cover, judged by what Unicorn executes."""

import subprocess
from collections import defaultdict, deque
from pathlib import Path

import pytest
import unicorn
from compressed_forms import FORMS, form_of
from needs import needs
from random_instructions import DYNAMIC
from random_programs import DATA_BYTES, PAGE_BYTES, random_program
from unicorn import riscv_const

from emulator.riscv.opcodes import FP_CSRS, OPCODES
from emulator.workloads.programs.capture import Capture
from emulator.workloads.programs.guest import Guest
from emulator.workloads.programs.program import load_program
from monitor.base import instructions as isa

SEEDS, LENGTH = range(5), 6000
NEVER_COMMITTED = {"unknown", "ebreak", "c.ebreak", "mret", "sret", "wfi", "sfence.vma"}
DIVISIONS = [opcode for opcode in OPCODES if opcode.operation == isa.INT_DIVIDE]


def saved(path, *arguments, **options):
    Path(path).write_bytes(random_program(*arguments, **options))
    Path(path).chmod(0o755)
    return str(path)


class Watcher:
    """Runs a program, and adds what happens to sets by subject."""

    def __init__(self, path, seen):
        self._guest, self._seen, self._last = Guest(load_program(path)), seen, None
        self._stores, self._division_age, self._targets = deque(maxlen=5), 0, defaultdict(set)
        self._guest.uc.hook_add(unicorn.UC_HOOK_CODE, self._step)
        self._guest.run()
        assert self._guest.outcome().exit_status == 0

    def _step(self, uc, pc, size, _):
        if self._last:
            self._after(*self._last, pc)
        guest, seen, decoded = self._guest, self._seen, self._guest.decode(pc)
        opcode, mode, self._last = decoded.opcode, decoded.encoding >> 12 & 7, (pc, decoded)
        seen["instructions"].add(opcode.name if size == 4 else form_of(decoded.encoding))
        self._division_age += 1
        if opcode.operation in (isa.FP, isa.FP_DIVIDE) and not opcode.mask & 0x7000:
            seen["rounding"].add((opcode.name, mode))
            if mode == DYNAMIC:
                seen["frm"].add(uc.reg_read(riscv_const.UC_RISCV_REG_FRM))
        elif opcode.immediate == "csr":
            seen["csrs"].add((opcode.name, decoded.immediate))
        elif opcode.operation == isa.INT_DIVIDE:
            size, self._division_age = 1 << 8 * opcode.width_bytes, 0
            dividend, divisor = guest[decoded.rs1] % size, guest[decoded.rs2] % size
            if divisor == 0 or (dividend, divisor) == (size // 2, size - 1):
                seen["divisions"].add((opcode.name, "overflow" if divisor else "by zero"))
        elif opcode.immediate and (opcode.load_bytes or opcode.store_bytes):
            self._access(opcode, guest[decoded.rs1] + decoded.immediate, decoded.rs1)

    def _access(self, opcode, address, base):
        size, seen = opcode.load_bytes or opcode.store_bytes, self._seen
        touched = set(range(address, address + size))
        if address % PAGE_BYTES + size > PAGE_BYTES:
            seen["across pages"].add(opcode.name)
        if opcode.store_bytes:
            self._stores.append((touched, base not in (2, 31) and self._division_age <= 5))
            return
        left, suppliers = set(touched), 0
        for stored, is_late in reversed(self._stores):
            if is_late and left & stored and self._division_age < 10:
                seen["late stores"].add("whole" if touched <= stored else "part")
            suppliers, left = suppliers + bool(left & stored), left - stored
        seen["suppliers"].add(suppliers)

    def _after(self, pc, decoded, next_pc):
        name, seen = decoded.opcode.name, self._seen
        if decoded.opcode.immediate == "b":
            seen["branches"].add((name, next_pc != pc + decoded.length_bytes))
        elif name == "jalr":
            self._targets[pc].add(next_pc)
            if len(self._targets[pc]) > 1:
                seen["many targets"].add("return" if decoded.rs1 == 1 else "jump")
        elif name.startswith("sc."):
            seen["sc"].add((name, self._guest[decoded.rd]))
        elif (name, decoded.rs1, decoded.immediate) == ("csrrw", 0, FP_CSRS["fflags"]):
            seen["flags"].add(self._guest[decoded.rd])


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    found, path = defaultdict(set), tmp_path_factory.mktemp("random") / "random.elf"
    for seed in SEEDS:
        Watcher(saved(path, seed, LENGTH), found)
    return found


def test_every_user_instruction_and_compressed_form_runs(seen):
    assert len(FORMS) == 37  # as the specification lists for RV64DC
    assert seen["instructions"] == {*(opcode.name for opcode in OPCODES), *FORMS} - NEVER_COMMITTED


def test_every_instruction_that_rounds_does_so_in_every_mode(seen):
    names = [op.name for op in OPCODES if op.operation in (isa.FP, isa.FP_DIVIDE) and not op.mask & 0x7000]
    assert seen["rounding"] == {(name, mode) for name in names for mode in (*range(5), DYNAMIC)}
    assert seen["frm"] == set(range(5))


def test_every_flag_is_raised_and_every_csr_accessed_in_every_way(seen):
    assert all(any(flags >> k & 1 for flags in seen["flags"]) for k in range(5))
    names = [opcode.name for opcode in OPCODES if opcode.immediate == "csr"]
    assert seen["csrs"] == {(name, csr) for name in names for csr in FP_CSRS.values()}


def test_divisions_meet_their_edges_and_sc_both_succeeds_and_fails(seen):
    assert seen["divisions"] == {(op.name, edge) for op in DIVISIONS for edge in ("overflow", "by zero")}
    assert seen["sc"] == {(name, result) for name in ("sc.w", "sc.d") for result in (0, 1)}


def test_branches_go_both_ways_and_indirect_jumps_to_several_places(seen):
    names = [opcode.name for opcode in OPCODES if opcode.immediate == "b"]
    assert seen["branches"] == {(name, taken) for name in names for taken in (False, True)}
    assert seen["many targets"] == {"return", "jump"}


def test_accesses_cross_pages_and_loads_alias_recent_stores(seen):
    assert seen["across pages"] == {
        op.name for op in OPCODES if op.immediate and op.load_bytes + op.store_bytes > 1
    }
    assert seen["late stores"] == {"whole", "part"}
    assert seen["suppliers"] >= {0, 1, 2, 3}


def captured_output(path):
    capture = Capture(load_program(path))
    assert sum(1 for _ in capture.blocks())
    assert capture.guest.outcome().exit_status == 0
    return capture.guest.outcome().stdout


@pytest.mark.parametrize("length", [0, 2000])
def test_a_seed_gives_one_program_which_capture_runs_to_its_end(length):
    assert random_program(7, length) == random_program(7, length) != random_program(8, length)
    assert len(captured_output(saved("random.elf", 7, length))) >= DATA_BYTES


@needs("qemu-riscv64")
@pytest.mark.parametrize("seed", SEEDS[:2])
def test_qemu_prints_the_same_unless_a_program_goes_beyond_unicorn(seed):
    for beyond_unicorn in (False, True):
        path = saved("random.elf", seed, 2000, beyond_unicorn=beyond_unicorn)
        printed = subprocess.run(["qemu-riscv64", path], capture_output=True, check=True).stdout
        assert (printed != captured_output(path)) == beyond_unicorn

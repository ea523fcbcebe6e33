"""Small traces, written by hand or drawn at random."""

import io
import json
import os
import random
import re
import struct
import subprocess
import sys
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from avfmon.cli import parser
from emulator.machine import load_machine
from emulator.replay.options import Options
from emulator.replay.replay import Replay
from emulator.runs.reader import Run
from emulator.workloads.trace import Trace
from monitor.base import instructions as isa

INT_REGISTERS, FP_REGISTERS, FLAGS = [1, 2, 3, 4, 5, 6], [32, 33, 34], 25
FILES = isa.register_files(INT_REGISTERS, FP_REGISTERS)
AVFMON = [sys.executable, "-m", "avfmon"]


@dataclass
class Op:
    """An instruction. Registers are numbers, or dicts from numbers to byte masks."""

    to: object = ()
    of: object = ()
    loads: tuple = ()
    stores: tuple = ()
    size: int = 8
    address_of: tuple = ()
    operation: int = isa.INT
    branch: int = isa.NO_BRANCH
    taken: bool = False
    displacement: bool = False
    stack_pointer: int = 0
    pc: int = 0
    named_to: list = None
    named_of: list = None
    times: dict = field(default_factory=dict, compare=False)

    def __post_init__(self):
        self.to, self.of = (r if isinstance(r, dict) else dict.fromkeys(r, 0xFF) for r in (self.to, self.of))
        self.named_to, self.named_of = self.named_to or list(self.to), self.named_of or list(self.of)


def block_of(ops):
    rows, addresses = np.zeros(len(ops), isa.INSTRUCTION), []
    for place, (op, row) in enumerate(zip(ops, rows, strict=True)):
        op.pc = op.pc or 0x1000 + 4 * (place % 16)
        row["pc"], row["first_address"] = op.pc, len(addresses)
        for side, registers, named in (("source", op.of, op.named_of), ("destination", op.to, op.named_to)):
            row[f"{side}s"][: len(registers)] = list(registers)
            row[f"{side}_bytes"][: len(registers)] = list(registers.values())
            row[f"named_{side}s"][: len(named)] = named
        row["loads"], row["stores"], row["access_bytes"] = len(op.loads), len(op.stores), op.size
        row["address_sources"] = sum(1 << slot for slot, r in enumerate(op.of) if r in op.address_of)
        row["operation"], row["branch"], row["taken"] = op.operation, op.branch, op.taken
        row["stack_pointer"] = op.stack_pointer
        isa.classify.py_func(_Attributes(row), FILES, op.displacement)
        addresses += [*op.loads, *op.stores]
    return isa.Block(rows, np.array(addresses, np.uint64), 0)


class _Attributes:
    def __init__(self, row):
        self.__dict__["row"] = row

    def __getattr__(self, name):
        return self.row[name].tolist()

    def __setattr__(self, name, value):
        self.row[name] = value


def in_blocks(block, length):
    while len(block) > length:
        head, block = block.split(length)
        yield head
    yield block


class ListTrace(Trace):
    name, format, register_files = "list", "list", FILES

    def __init__(self, ops, block_length=1 << 30, deadness="dataflow"):
        self._block, self._block_length, self.deadness, self.warnings = (
            block_of(ops),
            block_length,
            deadness,
            [],
        )

    def blocks(self):
        return in_blocks(self._block, self._block_length)

    def identity(self):
        return {}


def replay_ops(ops, settings=None, block_length=1 << 30, deadness="dataflow", **options):
    trace = ListTrace(ops, block_length, deadness)
    return Run(Replay(trace, load_machine("default", settings), Options(**options)).run(Path("runs")))


def random_ops(seed, count):
    """A walk through a small random program, so that predictors and caches both hit and miss."""
    draw = random.Random(seed)
    registers = [*INT_REGISTERS, *FP_REGISTERS, FLAGS]
    spread_bytes = draw.choice([64, 2048, 1 << 16])

    def operands(most):
        chosen = draw.sample(registers, draw.choice([0, 1, 1, 1, 2, 2, most]))
        return {register: draw.choice([0xFF] * 6 + [0x01, 0x02, 0x03]) for register in chosen}

    def accesses(count):
        return tuple((1 << 63) + 4 * draw.randrange(spread_bytes // 4) for _ in range(count))

    program = [
        {
            "to": operands(4),
            "of": operands(4),
            "size": draw.choice([0, 1, 2, 4, 8, 8, 8, 8, 16]),
            "operation": draw.choices(range(6), [60, 8, 3, 20, 3, 1])[0],
            "branch": draw.choices(range(7), [70, 2, 2, 18, 3, 1, 4])[0],
            "displacement": draw.random() < 0.5,
            "loads": draw.choices([0, 1, 4], [70, 28, 2])[0],
            "stores": draw.choices([0, 1, 4], [78, 20, 2])[0],
        }
        for _ in range(200)
    ]
    ops, place, calls = [], 0, []
    for _ in range(count):
        shape = program[place]
        op = Op(**shape | {"loads": accesses(shape["loads"]), "stores": accesses(shape["stores"])})
        op.pc = 0x4000 + 12 * place
        op.taken = (
            draw.random() < place % 3 / 2 if op.branch == isa.CONDITIONAL else op.branch != isa.NO_BRANCH
        )
        op.address_of = tuple(op.of)[: 1 + place % 2] if op.loads or op.stores else ()
        op.stack_pointer = 6 if 6 in op.to and place % 2 else 0
        op.named_of = [register + 100 * (place % 3 == 0) for register in op.of]
        op.named_to = [register + 100 * (place % 4 == 0) for register in op.to]
        ops.append(op)
        if op.branch in (isa.CALL, isa.INDIRECT_CALL):
            calls.append(place + 1)
        if op.branch == isa.RETURN and calls:
            place = calls.pop()
        elif op.branch in (isa.INDIRECT_JUMP, isa.INDIRECT_CALL, isa.RETURN):
            place = place * 7 + draw.choice([0, 0, 0, 31])
        else:
            place = place * 13 + 5 if op.taken else place + 1
        place %= len(program)
    return ops


def random_settings(seed):
    """A small machine, in which every limit binds now and then."""
    pick = random.Random(seed).choice
    choices = {
        "core": {
            "width": [1, 2, 3, 8],
            "commit_width": [0, 1, 5],
            "iq": [1, 4, 16, 64],
            "rob": [2, 12, 48, 192],
            "ldb": [1, 4, 32],
            "stb": [1, 4, 32],
            "ldb_release": ["commit", "complete"],
            "int_registers": [10, 16, 256],
            "fp_registers": [8, 256],
            "fetch_queue": [2, 16, 64],
            "decode_queue": [2, 16, 64],
            "fetch_cycles": [0, 3],
            "decode_cycles": [1, 3],
            "redirect_cycles": [1, 4],
            "stack_engine": [True, False],
            "true_dependences": [True, True, False],
        },
        "units": {
            "int_units": [1, 6],
            "fp_units": [1, 4],
            "branch_units": [1, 2],
            "load_ports": [1, 1.32, 2],
            "store_ports": [1, 2],
            "memory_ports": [1, 2, 4],
            "address_cycles": [0, 4],
            "forward_cycles": [1, 3],
            "int_cycles": [1, 2],
            "stores_in_order": [True, False],
        },
        "branch": {
            "history_bits": [2, 14],
            "taken_threshold": [1, 2],
            "train_unconditional": [True, False],
            "btb_sets": [2, 1024],
            "btb_ways": [1, 4],
            "indirect_bits": [2, 12],
            "return_stack": [2, 64],
        },
        "memory": {
            "line_bytes": [16, 64],
            "l1i_kb": [1, 32],
            "l1i_ways": [1, 2],
            "l1d_kb": [1, 64],
            "l1d_ways": [1, 2, 4],
            "l1d_fills": [1, 3, 16],
            "l2_kb": [1, 4, 64],
            "l2_ways": [1, 8],
            "l2_cycles": [2, 10],
            "latency_cycles": [5, 30],
        },
    }
    return {
        f"{section}.{key}": pick(values) for section, keys in choices.items() for key, values in keys.items()
    }


def record(pc=0x401003, to=(), of=(), loads=(), stores=(), taken=0, cloudsuite=False):
    """One ChampSim record, packed from the format's description."""

    def padded(values, length):
        return [*values, *[0] * (length - len(values))]

    slots = 4 if cloudsuite else 2
    layout = "<QBB4B4B6x4Q4Q8x" if cloudsuite else "<QBB2B4B2Q4Q"
    operands = (*padded(to, slots), *padded(of, 4), *padded(stores, slots), *padded(loads, 4))
    return struct.pack(layout, pc, int(26 in to), taken, *operands)


def x86_loop(iterations, cloudsuite=False):
    """Five records per iteration: load, add, store, compare, branch."""
    body = [
        {"to": [56], "of": [3], "loads": [0x7000]},
        {"to": [9, 25], "of": [9, 10]},
        {"of": [4, 9], "stores": [0x9000]},
        {"to": [25], "of": [9]},
        {"to": [26], "of": [26, 25], "taken": 1},
    ]
    once = b"".join(record(0x401001 + 3 * i, **step, cloudsuite=cloudsuite) for i, step in enumerate(body))
    return once * iterations


# 500 dependent loads that miss in one set of each cache: over 2^19 cycles of steady work, at next to no cost.
SLOW_LOOP = b"".join(record(to=[3], of=[3], loads=[i + 1 << 20]) for i in range(500))
SLOW_MACHINE = {"memory.latency_cycles": 1100, "monitor.window_cycles": 1 << 20}


def command(*arguments, **options):
    done = subprocess.run([*AVFMON, *map(str, arguments)], capture_output=True, timeout=300, **options)
    done.stderr = without_notice(done.stderr)
    return done


def json_of(*arguments):
    """What a command prints with --json, run in this process."""
    with redirect_stdout(io.StringIO()) as printed:
        parser()([*map(str, arguments), "--json"], standalone_mode=False)
    return json.loads(printed.getvalue())


def thermal(*arguments):
    return json_of("thermal", *arguments)


def without_notice(stderr):
    """Which test is the first to need a kernel is a matter of chance."""
    return re.sub(rb"Compiling for this machine.*\n", b"", stderr)


def read_to_end(terminal):
    shown = b""
    with suppress(OSError):  # how a terminal ends
        while data := os.read(terminal, 4096):
            shown += data
    os.close(terminal)
    return shown


def uncalibrated(figures):
    """Those of a run's structure that a multi-threaded core has too."""
    return {key: value for key, value in figures.items() if not key.startswith("calibrated")}

"""`dataflow` deadness of RISC-V logs keeps whatever `values` keeps."""

import random
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from builders import json_of
from riscv import encode

import avfmon
from emulator.riscv.opcodes import OPCODES
from emulator.workloads.analysis import Analysis
from emulator.workloads.opening import open_trace
from monitor.avf.liveness import DEAD

NAMES = {"x": ["zero", "ra", "sp", "gp", "tp"], "f": ["ft0", "ft1", "ft2", "ft3", "ft4"]}
CSRS = {1: "fflags", 2: "frm", 3: "fcsr", 0x300: "mstatus"}
BY_NAME = {opcode.name: opcode for opcode in OPCODES}
VECTOR_ADD = 0x022080D7


def logs(program, draw=None):
    """The same run in each format. A step is a pc, a name, rd, rs1, rs2, rs3 and an immediate."""
    draw = draw or random.Random(0)
    found = dict.fromkeys(("spike-commit", "spike-log", "gem5-exec", "gem5-o3pipeview"), "")
    for number, (pc, name, rd, rs1, rs2, rs3, immediate) in enumerate(program, 1):
        opcode = BY_NAME[name]
        encoding = VECTOR_ADD if name == "unknown" else encode(name, rd, rs1, rs2, immediate, rs3)
        fields = zip(opcode.operands, (rd, rs1, rs2, rs3), strict=True)
        words = [NAMES[file][field] for file, field in fields if file != "-"]
        if opcode.store_bytes:
            words[-2:] = words[:-3:-1]
        if opcode.immediate == "csr":
            words.insert(1, CSRS[immediate])
        elif opcode.immediate:
            words.append(str(immediate))
        text = f"{'vadd_vv' if name == 'unknown' else name.replace('.', '_')} {', '.join(words)}"
        value, file = draw.choice([0, 0xFF, 8, 2**64 - 1, draw.getrandbits(64)]), opcode.operands[0]
        effects = f" {file}{rd} 0x{value:016x}" if file == "f" or (file == "x" and rd) else ""
        address = 0x1000 + 8 * draw.randrange(2)
        effects += f" mem 0x{address:016x}" * bool(opcode.load_bytes or opcode.store_bytes)
        found["spike-commit"] += f"core   0: 3 0x{pc:016x} (0x{encoding:08x}){effects}\n"
        found["spike-log"] += f"core   0: 0x{pc:016x} (0x{encoding:08x}) {text}\n"
        tick = 500 * number
        found["gem5-exec"] += (
            f"{tick}: system.cpu: T0 : {pc:#x}    : {text} : IntAlu :  D=0x1 A={address:#x}\n"
        )
        stages = enumerate(("decode", "rename", "dispatch", "issue", "complete"), 1)
        found["gem5-o3pipeview"] += (
            f"O3PipeView:fetch:{tick}:0x{pc:08x}:0:{number}:{text}\n"
            + "".join(f"O3PipeView:{stage}:{tick + 500 * k}\n" for k, stage in stages)
            + f"O3PipeView:retire:{tick + 3000}:store:0\n"
        )
    return found


def marks(log, deadness):
    Path("log").write_text(log)
    with closing(open_trace("log")) as trace, Analysis(trace) as analysis:
        assert trace.deadness == deadness
        return np.concatenate([liveness.instructions for _, liveness in analysis.blocks()])


def random_program(draw, count=400):
    """Every opcode, among enough plain arithmetic that much is overwritten. Now and then a trap is taken."""
    pc, program = 0x80000000, []
    for _ in range(count):
        opcode = draw.choice(OPCODES) if draw.random() < 0.6 else BY_NAME[draw.choice(["lui", "fmv.d.x"])]
        immediates = {"csr": list(CSRS), "b": [4], "j": [4], "i": [0, 1, -1, 255]}.get(
            opcode.immediate, [0, 8]
        )
        if opcode.name != "jalr":  # a commit log would check its target against the made-up values
            program.append((pc, opcode.name, *(draw.randrange(5) for _ in range(4)), draw.choice(immediates)))
            # An Exec log takes a jump after these for a trap of their own.
            may_trap = opcode.name not in ("ecall", "ebreak", "unknown") and draw.random() < 0.01
            pc += 0x1000 if may_trap else 4
    return program


@pytest.mark.parametrize("seed", range(20))
def test_dataflow_never_kills_what_values_keeps(seed):
    draw = random.Random(seed)
    texts = logs(random_program(draw), draw)
    exact = marks(texts.pop("spike-commit"), "values")
    for name, log in texts.items():
        coarse = marks(log, "dataflow")
        is_dead = coarse["masking"] == DEAD
        assert is_dead.sum() > 20, name
        assert (exact["masking"][is_dead] == DEAD).all(), name
        assert not (exact["result_bytes"] & ~coarse["result_bytes"]).any(), name


def test_a_loop_that_toggles_interrupts_has_nothing_dead_in_any_format():
    steps = [("addi", 4, 0, 8), ("csrrc", 3, 4, 0x300), ("addi", 4, 0, 8), ("csrrs", 3, 4, 0x300)]
    body = [
        (0x80000000 + 4 * place, name, rd, rs1, 0, 0, immediate)
        for place, (name, rd, rs1, immediate) in enumerate([*steps, ("jal", 0, 0, -16)])
    ]
    avf = {}
    for name, log in logs(body * 100).items():
        Path("log").write_text(log)
        json_of("convert", "log", "-o", name)
        summary = avfmon.replay("log").summary
        assert summary["dead_fraction"] == json_of("info", name)["dead_fraction"] == 0
        avf[name] = summary["structures"]["iq"]["avf"]
    assert avf["spike-log"] == avf["gem5-exec"] == avf["spike-commit"]


def test_an_immediate_that_gem5_leaves_out_masks_nothing():
    texts = ["lui a0, 1", "c_andi a0", "sd a0, 0(sp)"]
    lines = zip((0x1000, 0x1004, 0x1006), texts, strict=True)
    log = "".join(f"500: system.cpu: T0 : {pc:#x}    : {text} : IntAlu :  D=0x1\n" for pc, text in lines)
    assert not marks(log, "dataflow")["masking"].any()

import gzip
import io
import struct
import tarfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import avfmon
from emulator.workloads.formats import record_trace
from emulator.workloads.opening import open_trace
from monitor.avf import deadness
from monitor.avf.liveness import DEAD
from monitor.base import instructions as isa

ALU, LOAD, STORE, BRANCH, FP = 0, 1, 2, 3, 6
V0, V1, FLAGS, ZERO = 32, 33, 64, 65


def arm(kind, sources=(), results=(), address=0x9000, size=8, updates=0):
    """A record without its pc. A branch is not taken."""
    middle = struct.pack("<QBB", address, size, updates) + bytes(kind - 1) if kind in (LOAD, STORE) else b""
    middle += bytes(kind in (3, 4, 5, 9, 10, 11))
    values = bytes(sum(16 if V0 <= register < FLAGS else 8 for register in results))
    return bytes([kind]) + middle + bytes([len(sources), *sources, len(results), *results]) + values


def cbp_trace(*records):
    return b"".join(struct.pack("<Q", 0x4000 + 4 * k) + record for k, record in enumerate(records))


def read(content):
    """Its blocks."""
    Path("input").write_bytes(content)
    with closing(open_trace("input")) as trace:
        return list(trace.blocks())


def dead_in(content):
    """The numbers of the dead instructions, which a conversion must keep."""
    blocks = read(content)
    avfmon.convert("input", "converted")
    direct, converted = (
        np.flatnonzero(next(deadness.analyse(each))[1].instructions["masking"] == DEAD).tolist()
        for each in (blocks, read(Path("converted").read_bytes()))
    )
    assert direct == converted
    return direct


def test_the_sample_has_its_published_counts(data):
    blocks = read((data / "cbp/sample_int_trace.gz").read_bytes())
    rows = np.concatenate([block.instructions for block in blocks])
    assert (len(rows), rows["loads"].sum(), rows["stores"].sum()) == (997_301, 269_417, 155_244)
    assert ((rows["branch"] == isa.CONDITIONAL).sum(), (rows["branch"] > 0).sum()) == (128_874, 181_877)
    assert [(rows[name] == FLAGS + 1).sum() for name in ("destinations", "sources")] == [76_284, 77_808]


def test_a_record_becomes_an_instruction(monkeypatch):
    monkeypatch.setattr(record_trace, "PIECE_BYTES", 7)
    monkeypatch.setattr(record_trace, "BLOCK_INSTRUCTIONS", 2)
    pop, push = arm(LOAD, [31], [31, V0, V1], 0x70, 16, 1), arm(STORE, [2, ZERO, 3], address=0x80, size=4)
    first, second = read(gzip.compress(cbp_trace(pop, push, arm(7, [1, 1], [2]), arm(FP, [V0], [V1]))))
    rows = first.instructions
    assert (first.addresses.tolist(), first.next_pc, second.warnings) == ([0x70, 0x80], 0x4008, ())
    assert rows["sources"].tolist() == [[32, 0, 0, 0], [3, 4, 0, 0]]
    facts = ["access_bytes", "address_sources", "stack_pointer", "int_results", "fp_results"]
    assert rows[facts].tolist() == [(16, 1, 32, 1, 2), (4, 1, 0, 0, 0)]
    assert second.instructions["operation"].tolist() == [isa.INT_MULTIPLY, isa.FP]


@pytest.mark.parametrize(
    ("register", "between", "dead"),
    [
        (1, arm(ALU, [], [2]), [0]),
        (1, arm(ALU), []),  # a system call
        (1, arm(ALU, [2, 3, 4, 5, 1], [2]), []),  # a source beyond the slots
        (V0, arm(ALU, [], [2]), []),
        (FLAGS, arm(ALU, [], [2]), []),
    ],
)
def test_only_what_is_surely_overwritten_is_dead(register, between, dead):
    write = arm(LOAD, [9], [register])
    assert dead_in(cbp_trace(write, between, write, arm(BRANCH, [register]))) == dead


def test_vector_records_are_read_from_the_archive_that_the_championship_hands_out():
    four = range(V0, V0 + 4)
    records = [
        arm(LOAD, [1], [*four, 1], size=64, updates=1),
        arm(STORE, [2, *four], size=64),
        arm(FP, four, [V0]),
    ]
    packed = gzip.compress(cbp_trace(*records * 3))
    with tarfile.open(fileobj=(archive := io.BytesIO()), mode="w:xz") as tar:
        member = tarfile.TarInfo("fp/fp_0_trace.gz")
        member.size = len(packed)
        tar.addfile(member, io.BytesIO(packed))
    (block,) = read(archive.getvalue())
    facts = block.instructions[["loads", "stores", "access_bytes", "fp_results"]]
    assert (facts.tolist(), block.warnings) == ([(1, 0, 64, 4), (0, 1, 64, 0), (0, 0, 0, 1)] * 3, ())


def test_a_gap_reads_every_register():
    write = arm(ALU, [], [1])
    content = cbp_trace(*[write] * 6) + struct.pack("<Q", 0x8000) + write
    assert dead_in(content) == [0, 1, 2, 3, 4]
    assert "before pc 0x8000" in read(content)[0].warnings[0]


def test_cuts_and_damage_are_named():
    good = [arm(ALU, [1], [1])] * 6
    assert read(cbp_trace(*good)[:-1])[0].warnings == (
        "The trace is cut off: 5 whole instructions were read.",
    )
    damaged = {"no class 12": arm(12), "no register 66": arm(ALU, [66]), "flag is 2": arm(LOAD, updates=2)}
    for cause, record in damaged.items():
        with pytest.raises(avfmon.InputError, match=f"^input: record 7 is damaged: .*{cause}"):
            read(cbp_trace(*good, record, *good))
    with pytest.raises(avfmon.InputError, match=r"^input: record 7 is damaged: its address is 0"):
        read(cbp_trace(*good) + bytes(4096))

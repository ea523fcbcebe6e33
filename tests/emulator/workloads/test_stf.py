import gzip
import struct

import numpy as np
import pytest

import avfmon
from emulator.workloads.formats import record_trace
from emulator.workloads.streams.compression import zstd
from monitor.base import instructions as isa
from tests.emulator.workloads.test_cbp import dead_in, read

TRAP = struct.pack("<BQBQ", 100, 13, 1, 0)
PASSED_OVER = [
    struct.pack("<BI3s", 3, 3, b"\xf0\xf0\xf0"),
    struct.pack("<BI6s", 13, 6, b"rv64gc"),
    struct.pack("<BIH2s", 6, 1, 2, b"hi"),
    struct.pack("<BHBQ", 40, 5, 0x31, 7),
    struct.pack("<BHB16x", 40, 5, 0x33),  # a vector register
    struct.pack("<BH", 41, 5),
    struct.pack("<BQQIB32x", 50, 0, 0, 4096, 2),
    struct.pack("<B17xB8xB5xB12x", 62, 63, 230, 8),
]


def opcode(encoding):
    return struct.pack("<BI", 240, encoding) if encoding & 3 == 3 else struct.pack("<BH", 241, encoding)


def access(address, kind):
    return struct.pack("<BQHHBBQ", 60, address, 64, 0, kind, 61, 0)


def stf_trace(*records, mode=2, family=1, features=0x80000):
    header = struct.pack("<BIIBHBHBQBIBQB", 2, 1, 5, 4, family, 5, mode, 7, features, 10, 128, 9, 0x1000, 19)
    return b"\1STF" + header + b"".join(records)


def zstf(content):
    frames = zstd.compress(content[:50]) + zstd.compress(content[50:])
    return b"ZSTF" + struct.pack("<QQ", 100_000, 20 + len(frames)) + frames + bytes(32)


SET_A0, LOAD_A0, STORE_A0, BACK_IF_A0 = map(opcode, (0x4505, 0x0005A503, 0x00A5A023, 0xFE051CE3))
TAKEN = struct.pack("<BQ", 31, 0x1000)
LOOP = [access(0x70, 1) + LOAD_A0, access(0x80, 2) + STORE_A0]


@pytest.mark.parametrize(
    ("name", "counts"), [("dhry_riscv", (2_390_026, 510_007, 420_008)), ("dhrystone_opt1", (287_020,))]
)
def test_the_samples_have_their_published_counts(data, name, counts):
    blocks = read((data / f"stf/{name}.zstf").read_bytes())
    found = np.sum(
        [(len(b), b.instructions["loads"].sum(), b.instructions["stores"].sum()) for b in blocks], 0
    )
    assert tuple(found[: len(counts)]) == counts
    assert any("no addresses" in text for text in blocks[-1].warnings) == (len(counts) == 1)


@pytest.mark.parametrize("pack", [bytes, zstf, gzip.compress])
def test_records_become_instructions(pack, monkeypatch):
    monkeypatch.setattr(record_trace, "PIECE_BYTES", 7)
    monkeypatch.setattr(record_trace, "BLOCK_INSTRUCTIONS", 3)
    first, second = read(pack(stf_trace(*LOOP, TAKEN, BACK_IF_A0, *PASSED_OVER, *LOOP, BACK_IF_A0)))
    for block, taken in ((first, 1), (second, 0)):
        assert block.instructions[["pc", "taken"]].tolist() == [(0x1000, 0), (0x1004, 0), (0x1008, taken)]
        assert (block.addresses.tolist(), block.warnings) == ([0x70, 0x80], ())


def test_the_mode_decides_what_an_opcode_means():
    """c.jal in RV32 is c.addiw in RV64."""
    branches = [read(stf_trace(opcode(0x2505), mode=mode))[0].instructions["branch"][0] for mode in (1, 2)]
    assert branches == [isa.CALL, isa.NO_BRANCH]


def test_what_is_unseen_reads_every_register():
    assert dead_in(stf_trace(SET_A0, SET_A0)) == [0]
    assert dead_in(stf_trace(SET_A0, TRAP, LOAD_A0, SET_A0)) == []
    assert dead_in(stf_trace(SET_A0, struct.pack("<BIB", 100, 13, 0), SET_A0, features=0)) == []
    assert dead_in(stf_trace(SET_A0, struct.pack("<BQ", 9, 0x8000), SET_A0)) == []
    assert dead_in(stf_trace(SET_A0, opcode(0x73), SET_A0)) == []
    assert dead_in(stf_trace(SET_A0, opcode(0x5E0540D7), SET_A0)) == []  # vmv.v.x


@pytest.mark.parametrize(
    ("layout", "event", "features"), [("<BQBQ", 1 << 62, 0x80000), ("<BIBQ", 1 << 30, 0)]
)
def test_a_change_of_privilege_is_no_trap(layout, event, features):
    change, target, back = (
        struct.pack(layout, 100, event, 1, 0),
        struct.pack("<BQ", 101, 0x8000),
        opcode(0x8082),
    )
    content = stf_trace(change, SET_A0, change, target, back, SET_A0, features=features)
    (block,) = read(content)
    assert (block.instructions["pc"].tolist(), block.warnings) == ([0x1000, 0x1002, 0x8000], ())
    assert dead_in(content) == [0]
    assert dead_in(stf_trace(SET_A0, change, target, SET_A0, SET_A0, features=features)) == [0]


def test_missing_addresses_are_named_unless_a_conditional_store_may_have_failed():
    (block,) = read(stf_trace(opcode(0x18B6252F), LOOP[1], LOAD_A0))  # sc.w first
    assert "no addresses for loads or stores, first at pc 0x1008" in block.warnings[0]


def test_cuts_and_damage_are_named():
    whole = stf_trace(*[SET_A0] * 20)
    for content in (whole[:-1], whole + access(0, 1), zstf(whole)[:-35]):
        assert "cut off" in read(content)[0].warnings[-1]
    faults = {
        "instruction 21 is damaged: .* type 77": whole + b"\x4d",
        "instruction 21 is damaged: .* kind 3": whole + access(0, 3),
        "instruction 21 has encoding mode 1": whole + b"\5\1\0",
        "STF version 2, and": whole.replace(b"STF\2\1", b"STF\2\2"),
        "RISC-V only": stf_trace(SET_A0, family=2),
        "ends before its first instruction": stf_trace(),
        "damaged before byte": zstf(whole)[:20] + whole,
    }
    for cause, content in faults.items():
        with pytest.raises(avfmon.InputError, match=f"^input: .*{cause}"):
            read(content)

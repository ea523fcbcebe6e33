import bz2
import gzip
import lzma
import random
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from builders import record, x86_loop
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import avfmon
from emulator.replay.options import Options
from emulator.replay.survey import survey
from emulator.workloads.opening import open_trace
from emulator.workloads.streams.byte_stream import zstd
from monitor.base import instructions as isa

COMPRESSORS = {
    "xz": lzma.compress,
    "gzip": gzip.compress,
    "bzip2": lambda data: bz2.compress(data, 1),
    "zstd": zstd.compress,
}


def saved(content):
    Path("trace.bin").write_bytes(content)
    return "trace.bin"


def facts(path):
    with closing(open_trace(str(path))) as trace:
        return survey(trace, Options(), lambda *_: None)


def decoded(content):
    with closing(open_trace(saved(content))) as trace:
        blocks = list(trace.blocks())
    return np.concatenate([block.instructions for block in blocks]), np.concatenate(
        [b.addresses for b in blocks]
    )


@pytest.mark.parametrize("compression", COMPRESSORS)
def test_compression_is_found_by_content_and_streams_may_be_joined(compression):
    raw = x86_loop(30_000)
    packed = COMPRESSORS[compression](raw[:1000]) + bytes(4) + COMPRESSORS[compression](raw[1000:])
    for got, expected in zip(decoded(packed), decoded(raw), strict=True):
        assert np.array_equal(got, expected)
    found = facts(saved(packed))
    assert (found["compression"], found["instructions"], found["loads"]) == (compression, 150_000, 30_000)
    assert not any("cut off" in warning for warning in found["warnings"])


@pytest.mark.parametrize("iterations", [1, 30_000])
def test_cloudsuite_records_give_the_same_instructions(iterations):
    cloudsuite = x86_loop(iterations, cloudsuite=True)
    assert facts(saved(cloudsuite))["format"] == "champsim-cloudsuite"
    for got, expected in zip(decoded(cloudsuite), decoded(x86_loop(iterations)), strict=True):
        assert np.array_equal(got, expected)


def test_every_address_slot_is_read():
    full = record(loads=[1, 2, 3, 4], stores=[5, 6, 7, 2**64 - 1], cloudsuite=True)
    instructions, addresses = decoded(full + record(loads=[0, 0, 9], stores=[0, 10], cloudsuite=True))
    assert instructions[["first_address", "loads", "stores"]].tolist() == [(0, 4, 4), (8, 1, 1)]
    assert addresses.tolist() == [1, 2, 3, 4, 5, 6, 7, 2**64 - 1, 9, 10]


@pytest.mark.parametrize(
    ("to", "of", "kind", "taken"),
    [
        ([26], [26], isa.JUMP, 1),
        ([26], [], isa.JUMP, 1),
        ([26], [10], isa.INDIRECT_JUMP, 1),
        ([26], [26, 25], isa.CONDITIONAL, 0),
        ([26], [26, 9], isa.CONDITIONAL, 0),
        ([26, 6], [26, 6], isa.CALL, 1),
        ([26, 6], [26, 6, 10], isa.INDIRECT_CALL, 1),
        ([26, 6], [6], isa.RETURN, 1),
        ([10], [26], isa.NO_BRANCH, 0),
    ],
)
def test_branches_are_found_by_their_registers_with_the_flag_clear(to, of, kind, taken):
    unflagged = bytearray(record(to=to, of=of))
    unflagged[8] = 0
    assert decoded(unflagged)[0][["branch", "taken"]].tolist() == [(kind, taken)]


@pytest.mark.parametrize(
    ("records", "dead"),
    [
        ([{"to": [56]}, {"to": [9], "of": [10]}, {"to": [56]}], 0),  # eax feeds a reader of rax
        ([{"to": [10]}, {"to": [56]}], 1),  # eax replaces all of rax
        (
            [{"to": [10]}, {"to": [27]}, {"to": [29]}, {"to": [9], "of": [10]}, {"to": [10]}],
            1,
        ),  # ax replaces al only
        ([{"to": [28]}, {"to": [9], "of": [27]}, {"to": [10]}], 1),  # ah is not al
        ([{"to": [80]}, {"to": [9], "of": [18]}, {"to": [82]}], 0),  # r15b, r15, r15d
        ([{"to": [123]}, {"to": [9], "of": [91]}, {"to": [123]}], 0),  # ymm0 feeds a reader of xmm0
        ([{"to": [3]}, {"to": [26, 9]}, {"to": [3]}], 0),  # a system call's hidden argument
    ],
)
def test_pin_sub_registers_are_merged(records, dead):
    found = facts(saved(b"".join(record(**fields) for fields in records)))
    assert (found["deadness"], found["dead_fraction"]) == ("dataflow", dead / len(records))


def test_arm_numbers_are_not_merged():
    records = [{"to": [10], "of": [1]}, {"to": [56]}, {"to": [25], "of": [10]}, {"to": [10]}]
    found = facts(saved(b"".join(record(0x4000, **fields) for fields in records)))
    assert (found["registers"], found["dead_fraction"]) == ("arm", 0)


@pytest.mark.parametrize(
    ("records", "why"),
    [
        ([{"to": [1]}, {"to": [26], "of": [26, 25]}], "flags that no instruction writes"),
        (
            [{"to": [25], "of": [1]}, {"to": [67], "of": [1], "stores": [8]}],
            "Stores claim to write a register",
        ),
    ],
)
def test_lost_dependences_turn_deadness_off(records, why):
    found = facts(saved(b"".join(record(0x4000, **fields) for fields in records)))
    assert (found["deadness"], found["dead_fraction"]) == ("none", None)
    assert why in found["warnings"][0]


def test_lost_flags_are_noticed_after_a_long_start_without_branches():
    found = facts(saved(record(0x4000, to=[1]) * 200_000 + record(0x4004, to=[26], of=[26, 25])))
    assert "AVF is too low" in found["warnings"][-1]


@pytest.mark.parametrize(
    ("fields", "traits"),
    [
        ({"to": [10], "of": [10, 9]}, isa.RESULT | isa.SOURCE_1 | isa.SOURCE_2),
        ({"to": [10], "of": [10, 56]}, isa.RESULT | isa.SOURCE_1 | isa.DISPLACEMENT),
        (
            {"to": [10], "of": [3], "loads": [8]},
            isa.RESULT | isa.SOURCE_1 | isa.ADDRESS_1 | isa.DISPLACEMENT | isa.LOAD,
        ),
        ({"to": [26], "of": [26, 25]}, isa.CONTROL | isa.SOURCE_1 | isa.DISPLACEMENT),
        ({"to": [26], "of": [10]}, isa.CONTROL | isa.SOURCE_1),
        ({}, 0),
    ],
)
def test_field_use_is_inferred_from_operands(fields, traits):
    assert decoded(record(**fields))[0]["traits"].tolist() == [traits]


def varied_records(count):
    draw = random.Random(0)
    return b"".join(
        record(draw.getrandbits(40) | 1, to=[10], loads=[draw.getrandbits(40)]) for _ in range(count)
    )


@pytest.mark.parametrize("compression", [*COMPRESSORS, None])
def test_a_cut_off_stream_is_replayed_with_a_warning(compression):
    packed = COMPRESSORS.get(compression, bytes)(varied_records(40_000))
    summary = avfmon.replay(saved(packed[: len(packed) * 3 // 4 + 5])).summary
    assert 15_000 < summary["instructions"] < 31_000
    assert any(
        f"cut off: {summary['instructions']:,} whole records" in warning for warning in summary["warnings"]
    )


@pytest.mark.parametrize("compression", ["xz", "gzip", "bzip2"])
def test_damage_is_never_a_silent_success(compression):
    packed = bytearray(COMPRESSORS[compression](varied_records(5000)))
    with pytest.raises(avfmon.InputError, match=r"trace\.bin: .* damaged"):
        facts(saved(packed + b"garbage after the stream"))
    packed[len(packed) // 2] ^= 0x55
    with pytest.raises(avfmon.InputError, match=r"trace\.bin: .* damaged"):
        facts(saved(packed))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "it is empty"),
        (lzma.compress(b""), "it is empty"),
        (b"hello", "it is text that begins 'hello'"),
        (b"This is a letter and no trace at all.\n" * 50, "it is text that begins 'This is a letter"),
        (bytes(6400), "it begins with only zero bytes"),
        ((record() + bytes(8)) * 100, "records are 72 bytes long"),
        ((record() + bytes(64)) * 100, "records are 128 bytes long"),
        (record() * 3000 + bytes(64), "record 3,001 is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_trace_is_refused_by_name(content, message):
    with pytest.raises(avfmon.InputError, match=rf"^trace\.bin: .*{message}"):
        facts(saved(content))


BYTES = st.lists(st.sampled_from([0, 0, 1, 6, 10, 25, 26, 27, 56, 67, 91, 123, 255]), min_size=4, max_size=4)
ADDRESSES = st.lists(st.sampled_from([0, 8, 64, 2**64 - 1]), min_size=4, max_size=4)
RECORDS = st.builds(
    record, st.integers(1, 2**64 - 1), BYTES, BYTES, ADDRESSES, ADDRESSES, st.booleans(), st.just(True)
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)
@given(st.lists(RECORDS, min_size=3, max_size=60))
def test_any_plausible_records_replay_within_the_bounds(records):
    summary = avfmon.replay(saved(record(cloudsuite=True) + b"".join(records))).summary
    assert summary["instructions"] == 1 + len(records)
    for truth in summary["structures"].values():
        assert 0 <= truth["avf"] <= truth["hvf"] <= truth["committed_occupancy"] <= truth["occupancy"] <= 1


# From the README of the reference data: whole records, and the stray bytes of a cut-off stream.
SHARED = {
    "client_001": (6_192_491, 32), "client_002": (4_214_517, 61), "server_001": (3_474_083, 3),
    "server_002": (113_373_986, 0), "server_013": (4_199_374, 31), "gcc_001": (2_643_322, 32),
    "gcc_002": (4_394_595, 33), "gobmk_001": (4_035_600, 16), "x264_001": (9_457_116, 20),
    "pythia70m": (21_489_434, 0), "array_backward": (1_000_000, 0), "hello": (296_456, 0),
}  # fmt: skip


@pytest.mark.parametrize("name", SHARED)
def test_every_real_trace_replays_whole(shared_trace, name):
    run, (instructions, stray_bytes) = avfmon.replay(shared_trace(name)), SHARED[name]
    summary, warnings = run.summary, " ".join(run.summary["warnings"])
    assert summary["instructions"] == instructions
    assert (f"{stray_bytes} stray bytes" in warnings) == bool(stray_bytes)
    assert "FPU stays idle" in warnings
    if name in ("hello", "array_backward", "pythia70m"):
        assert summary["deadness"] == "dataflow"
        assert 0 < summary["dead_fraction"] < 0.12
    else:
        assert summary["deadness"] == "none"
        assert "AVF equals HVF" in warnings
    kelvin = np.array(
        [column for key, column in run.windows.to_pydict().items() if key.endswith("_temperature_k")]
    )
    # The heatsink was fitted to this range, so this only notices a change.
    assert 335 < kelvin.min() < kelvin.max() < 375


def test_the_real_trace_from_a_fork_is_refused(shared_trace):
    with pytest.raises(avfmon.InputError, match="records are 72 bytes long"):
        avfmon.replay(shared_trace("odd_mcf_72byte"))
    assert not Path("runs").exists()

"""The CRC-64 of xz blocks, which avfmon checks in liblzma's place. liblzma's verdicts are the reference."""

import lzma
import random
import struct
import weakref
import zlib

import pytest

from emulator.workloads.streams import xz

pytestmark = pytest.mark.skipif(
    not xz.LIBRARY, reason="this Python hides liblzma, which then checks by itself"
)

NOISE = random.Random(0).randbytes(300_000)  # longer than both periods, and stored in plain chunks
CONTENTS = {
    "nothing": b"",
    "shorter than a CRC": b"abc",
    "noise": NOISE,
    "several kinds of chunk": bytes(5 << 20) + NOISE[:150_001] + b"abc" * 999,
}


def packed(content, check=lzma.CHECK_CRC64):
    return lzma.compress(content, check=check, preset=0)


def index_bytes(stream):
    return 4 * (struct.unpack("<I", stream[-8:-4])[0] + 1)


def check_end(stream):
    return len(stream) - 12 - index_bytes(stream)


def with_crc32(data):
    return data + struct.pack("<I", zlib.crc32(data))


def in_blocks(contents):
    """One stream of several blocks, as `xz -T` writes. Each index record is two numbers of 7-bit groups."""
    streams, index = list(map(packed, contents)), bytes([0, len(contents)])
    for stream in streams:
        record = stream[check_end(stream) + 2 :]
        index += record[: [place for place, byte in enumerate(record) if byte < 0x80][1] + 1]
    index = with_crc32(index + bytes(-len(index) % 4))
    footer = struct.pack("<I", len(index) // 4 - 1) + streams[0][6:8]
    blocks = b"".join(stream[12 : check_end(stream)] for stream in streams)
    return streams[0][:12] + blocks + index + with_crc32(footer)[-4:] + footer + b"YZ"


def unpacked(stream, input_bytes=1 << 15, output_bytes=1 << 20):
    decompressor, parts, place = xz.decompressor(1 << 27), [], 0
    while not decompressor.eof:
        count = max(input_bytes, 12 * (place == 0)) * decompressor.needs_input
        assert place < len(stream) or not count
        parts.append(decompressor.decompress(bytes(stream[place : place + count]), output_bytes))
        place += count
    return b"".join(parts)


def flipped(stream, place, bit=0):
    return stream[:place] + bytes([stream[place] ^ 1 << bit]) + stream[place + 1 :]


def assert_both_refuse(stream, *sizes):
    for unpack in (lzma.decompress, lambda stream: unpacked(stream, *sizes)):
        with pytest.raises(lzma.LZMAError, match="Corrupt input data"):
            unpack(stream)


@pytest.mark.parametrize("check", [lzma.CHECK_CRC64, lzma.CHECK_CRC32, lzma.CHECK_SHA256])
@pytest.mark.parametrize("name", CONTENTS)
def test_whole_data_passes_and_a_wrong_check_fails(name, check):
    stream = packed(CONTENTS[name], check)
    assert unpacked(stream) == CONTENTS[name]
    if CONTENTS[name]:
        assert_both_refuse(flipped(stream, check_end(stream) - 1))


def test_every_bit_of_the_crc_counts():
    stream = packed(b"some bytes")
    for bit in range(64):
        assert_both_refuse(flipped(stream, check_end(stream) - 8 + bit // 8, bit % 8))


@pytest.mark.parametrize("distance", [32_767, 131_071])
def test_two_flips_that_cancel_in_one_fold_show_in_the_other(distance):
    stream = packed(NOISE)
    first, second = (stream.index(NOISE[place : place + 8]) for place in (100, 100 + distance))
    assert_both_refuse(flipped(flipped(stream, first), second))


@pytest.mark.parametrize("sizes", [(1, 1 << 20), (1 << 20, 7), (13, 1000), (1 << 20, 1 << 20)])
def test_each_block_is_checked_however_input_and_output_are_cut(sizes):
    contents = [NOISE[:1000], b"ab" * 700 + b"c", NOISE[1000:1502]]
    stream = in_blocks(contents)
    assert unpacked(stream, *sizes) == lzma.decompress(stream) == b"".join(contents)
    end = 12
    for content in contents:
        end += check_end(packed(content)) - 12
        assert_both_refuse(flipped(stream, end - 3), *sizes)


def test_damage_anywhere_is_refused_or_waits_for_more_input():
    stream = in_blocks([NOISE[:40], b"ab" * 50])
    for place in range(len(stream)):
        with pytest.raises((lzma.LZMAError, AssertionError)):
            unpacked(flipped(stream, place, place % 8))


def test_a_finished_decompressor_frees_its_dictionary_without_a_collection():
    decompressor = xz.decompressor(1 << 30)
    assert bytes(decompressor.decompress(lzma.compress(b"trace"), 100)) == b"trace"
    watched = weakref.ref(decompressor)
    del decompressor
    assert watched() is None

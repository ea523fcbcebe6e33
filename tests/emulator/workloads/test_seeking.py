"""A trace from some instruction on is the whole trace with the earlier ones dropped."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import in_blocks, record
from needs import TESTS

from emulator.workloads.analysis import Analysis
from emulator.workloads.files.frames import FrameReader, FrameWriter
from emulator.workloads.files.trace_file import FORMAT, TraceFile, write_trace
from emulator.workloads.opening import open_trace
from monitor.base.errors import InputError
from monitor.base.progress import silent

STORED = TESTS / "stored"
INDEXED = STORED / "trace-format-1-indexed"  # trace-format-1, in blocks of 500 instructions


def columns(analysed, dropped=0, most=None):
    """One row per instruction in each, however the blocks are cut."""
    found, count = {}, 0
    for block, liveness in analysed:
        rows = block.instructions.copy()
        has_data = (
            rows["loads"] + rows["stores"] + (0 if block.details is None else block.details["values"]) > 0
        )
        own = {"data": np.append(block.addresses, np.uint64(0))[rows["first_address"]] * has_data}
        own["next_pc"] = np.append(rows["pc"][1:], np.uint64(block.next_pc))
        rows["first_address"] = 0
        own |= {"rows": rows, "details": block.details, "hidden": block.hidden}
        if block.effects is not None:
            own["effects"] = np.bincount(block.effects["instruction"], block.effects["place"] + 1, len(block))
        if block.recorded:
            own["timing"] = np.array(block.recorded.committed.tolist())
        if liveness:
            own["marks"] = liveness.instructions
            own["live"] = liveness.live_bytes(block, np.arange(256, dtype=np.uint8) % 2)
        if count + len(block) > dropped:
            for name, column in own.items():
                if column is not None:
                    found.setdefault(name, []).append(column[max(dropped - count, 0) :])
        if (count := count + len(block)) >= dropped + (most or np.inf):
            break
    return {name: np.concatenate(parts)[:most].tobytes() for name, parts in found.items()}


def plain(blocks):
    return ((block, None) for block in blocks)


def converted(source, length, warned=(), **options):
    with closing(open_trace(str(source))) as trace, Path("own").open("wb") as file:
        blocks = list(in_blocks(next(trace.blocks()), length))
        blocks[0] = replace(blocks[0], warnings=warned)
        trace.blocks = lambda: iter(blocks)
        write_trace(trace, file, silent, **options)
    return "own"


def far_jumps():
    """Every fifth record is reached by no branch, which shows only beside the one before."""
    Path("x86").write_bytes(
        b"".join(record(0x401000 + i // 5 * 4096 + i % 5, [3], [4]) for i in range(12)) * 9
    )
    return "x86"


SOURCES = {
    "indexed": lambda: str(INDEXED),
    "released": lambda: str(STORED / "trace-format-1"),
    "no index": lambda: converted(STORED / "trace-format-1", 500, with_index=False),
    "timed": lambda: converted(STORED / "timed-trace-format-1", 5),
    "champsim": far_jumps,
    "converted champsim": lambda: converted(far_jumps(), 5),
}


@pytest.mark.parametrize("source", SOURCES)
def test_seeking_equals_reading_and_dropping(source):
    name = SOURCES[source]()
    for first in (0, 1, 5, 499, 500, 501, 2008, 2009, 10**6):
        with closing(open_trace(name)) as trace:
            assert columns(plain(trace.blocks_from(first))) == columns(plain(trace.blocks()), first)
            with Analysis(trace) as analysis:
                analysis.store()
                assert columns(analysis.blocks(first)) == columns(analysis.blocks(), first)


def test_the_stored_sample_has_the_instructions_of_the_released_one():
    with closing(open_trace(str(INDEXED))) as new, closing(open_trace(str(STORED / "trace-format-1"))) as old:
        assert columns(plain(new.blocks())) == columns(plain(old.blocks()))
        assert new.known_length() == old.known_length() == 2009


def test_a_playlist_seeks_into_its_second_workload():
    with closing(open_trace("queens:train")) as queens, closing(open_trace("queens:train+fft:train")) as both:
        length = sum(map(len, queens.blocks()))
        for first in (length - 50, length + 200_000):
            expected = columns(Analysis(both).blocks(), first, 100)
            assert columns(Analysis(both).blocks(first), 0, 100) == expected != {}
        assert not list(both.blocks_from(both.known_length()))
        assert len(next(both.blocks_from(both.known_length() - 1))) == 1


def test_earlier_blocks_are_not_read(monkeypatch):
    numbers, read = [], FrameReader.read
    with closing(TraceFile(INDEXED.open("rb"), "indexed")) as trace:
        monkeypatch.setattr(FrameReader, "read", lambda self, n: numbers.append(n // 2) or read(self, n))
        assert sum(map(len, trace.blocks_from(1600))) == 409
    assert numbers == [3, 4]


@pytest.mark.parametrize("with_index", [True, False])
def test_the_warnings_of_skipped_blocks_are_kept(with_index):
    with closing(open_trace(converted(INDEXED, 100, ("Beware.",), with_index=with_index))) as trace:
        assert next(trace.blocks_from(350)).warnings == ("Beware.",)


def test_a_cut_off_file_seeks_within_what_is_left():
    Path("cut").write_bytes(INDEXED.read_bytes()[:-20])
    with closing(open_trace("cut")) as trace:
        (block,) = trace.blocks_from(2004)
    assert (len(block), "cut off" in block.warnings[0]) == (5, True)


@pytest.mark.parametrize(
    ("lengths", "message"),
    [
        ([500, 500, 500, 509], "its index is damaged: it does not add up"),
        ([500, 500, 500, 500, 10], "its index is damaged: it does not add up"),
        ([500, 500, 1000, 0, 9], "its index is damaged: block_instructions: input should be greater"),
        ("500", "its index is damaged: block_instructions"),
        ([500, 500, 501, 499, 9], "block 4 is damaged: its length is not that in the file's index"),
    ],
)
def test_a_wrong_index_gets_one_line(lengths, message):
    with INDEXED.open("rb") as source, Path("forged").open("wb") as file:
        frames = FrameReader(source, "source", FORMAT)
        writer = FrameWriter(
            file, FORMAT, **{k: v for k, v in frames.header.items() if k not in ("version", "arrays")}
        )
        for facts, arrays in map(frames.read, range(len(frames))):
            writer.write(arrays, **{k: v for k, v in facts.items() if k != "arrays"})
        writer.write(
            {}, **{k: v for k, v in frames.end.items() if k != "arrays"} | {"block_instructions": lengths}
        )
    with pytest.raises(InputError, match=f"^forged: {message}"), closing(open_trace("forged")) as trace:
        list(trace.blocks_from(1600))

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from builders import json_of
from riscv import BASE, EXIT, POINT_AT_DATA, elf, encode, li

import avfmon
from emulator.workloads.opening import open_trace
from emulator.workloads.programs import capture


def recorded(program, *options):
    """The summary, and each instruction's address, outcome and function."""
    summary = json_of("capture", program, "-o", "out", *options)
    with closing(open_trace("out")) as trace:
        (block,) = trace.blocks()
        functions = np.array(trace.functions)[block.functions()].tolist()
    return summary, list(zip(block.instructions[["pc", "taken"]].tolist(), functions, strict=True))


def test_a_part_is_that_stretch_of_the_whole(monkeypatch):
    monkeypatch.setattr(capture, "INSTRUCTIONS_AT_ONCE", 7)
    _, whole = recorded("queens:train", "--instructions", 3000)
    function = list(dict.fromkeys(name for _, name in whole if name))[-1]
    first = [name for _, name in whole].index(function)
    assert first > 7
    starts = {
        first: ("--from", function),
        1001: ("--skip", 1001),
        first + 9: ("--from", function, "--skip", 9),
    }
    for start, options in starts.items():
        summary, part = recorded("queens:train", *options, "--instructions", 50, "--max-instructions", 50)
        assert (summary["skipped_instructions"], summary["exit_status"]) == (start, None)
        assert part == whole[start : start + 50]


def test_all_is_live_where_the_recording_stops():
    code = [*np.atleast_1d(POINT_AT_DATA).tolist(), li(5, 1), li(6, 2), encode("sd", rs1=BASE, rs2=6)]
    Path("a").write_bytes(elf([*code, *EXIT]))
    avfmon.capture("a", "part", instructions=len(code))
    assert avfmon.capture("a", "whole", instructions=len(code) + len(EXIT)).summary["exit_status"] is not None
    assert avfmon.pvf("part").summary["dead_fraction"] == 0
    assert avfmon.pvf("whole").summary["dead_fraction"] >= 3 / (len(code) + len(EXIT))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"from_function": "mian"}, "there is no function 'mian'; did you mean main"),
        ({"skip": "1G"}, r"it exited after [\d,]+ instructions, within --skip 1,000,000,000"),
        ({"skip": 5, "core": "executing"}, "--skip cannot go with --core executing"),
        ({"instructions": 0}, "--instructions 0"),
    ],
)
def test_a_part_that_is_not_there_gets_one_line(options, message):
    with pytest.raises(avfmon.InputError, match=message):
        avfmon.capture("queens:train", "out", **options)
    assert not Path("out").exists()

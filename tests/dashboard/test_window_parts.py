"""What the why page makes of one window: its functions, its fields and its slices."""

from pathlib import Path

import numpy as np
import pytest
from builders import x86_loop

import avfmon
from dashboard import pipeline, window_parts
from emulator.replay.slicing import cut_slice
from emulator.runs.functions import window_functions


def test_a_window_s_functions_add_up_to_the_run_s_and_to_its_avf():
    run = avfmon.replay("sort:train", instructions=300_000, settings={"monitor.window_cycles": 20_000})
    stays = [stay for window in range(len(run.windows)) for stay in window_functions(run).of(window)]
    for name, whole in run.summary["functions"].items():
        own = [stay for stay in stays if stay.name == name]
        assert sum(stay.instructions for stay in own) == whole["instructions"]
        assert sum(stay.avf["iq"] * stay.cycles for stay in own) == pytest.approx(
            whole["avf"]["iq"] * whole["cycles"]
        )
    for table in (window_parts.fields(run, 2, "stb"), window_parts.functions(run, 2, "stb")):
        assert sum(row[1] for row in table.rows) == pytest.approx(run.windows["stb_avf"][2].as_py())


def test_the_bars_add_up_when_there_are_too_many_to_name():
    extra = {"bits": 2, "start": "dispatch", "stop": "commit"}
    fields = {f"fields.rob.extra_{n}.{key}": value for n in range(6) for key, value in extra.items()}
    run = avfmon.replay("synthetic", instructions=1000, settings=fields)
    bars = window_parts.bars(window_parts.fields(run, 0, "rob"))
    assert bars["layout"]["yaxis"]["ticktext"][9:] == ["(all others)"]
    assert sum(bars["data"][0]["x"]) == pytest.approx(100 * run.windows["rob_avf"][0].as_py())


@pytest.mark.parametrize("trace", ["sort:train", "synthetic:dead-code", "loop"])
def test_a_slice_of_a_whole_window_gives_its_stored_avf_and_estimate(trace):
    Path("loop").write_bytes(x86_loop(40_000))
    settings = {"monitor.window_cycles": 1024, "monitor.sample_cycles": 16, "monitor.counter_bits": 0}
    run = avfmon.replay(
        trace,
        instructions=140_000,
        warmup=1000,
        seed=3,
        pvs=1,
        settings=settings,
        predictors=["iq-3", "baseline"],
    )
    entry_bits = {"iq": 102, "rob": 98, "ldb": 72, "stb": 124}
    entries = {"iq": 64, "rob": 192, "ldb": 32, "stb": 32}
    # The first window, the last, and the one in which the first block of instructions ends.
    edge = np.searchsorted(np.cumsum(run.windows["instructions"]), 2**17 - 1000)
    for window in (0, int(edge), len(run.windows) - 1):
        (stored,) = run.windows.slice(window, 1).to_pylist()
        cut = cut_slice(run, stored["start_cycle"])
        for queue, bits in entry_bits.items():
            mean_bits = pipeline.ace_bits(cut, queue).mean()
            assert mean_bits / (bits * entries[queue]) == pytest.approx(stored[f"{queue}_avf"])
        by_number = {instruction.number: instruction for instruction in cut.instructions}
        committed = [each for each in cut.instructions if cut.start_cycle <= each.cycles[5] < cut.stop_cycle]
        assert len(committed) == stored["instructions"]
        assert sum(each.is_dead for each in committed) == (stored["dead_instructions"] or 0)
        picks = [pick for pick in cut.picks if (pick.predictor, pick.structure) == ("baseline", "rob")]
        for pick in picks:
            cycles = by_number[pick.instruction].cycles
            assert cycles[2] <= pick.cycle < cycles[5]
            assert pick.counted == (cycles[5] - pick.cycle <= 16)
        if window == 0:  # later ones also count picks from the window before
            hits = sum(pick.counted and by_number[pick.instruction].cycles[5] < 1024 for pick in picks)
            assert hits / 64 == stored["estimate_baseline_rob"]


def test_a_slice_follows_a_moved_trace_and_refuses_one_that_differs():
    Path("loop").write_bytes(x86_loop(500))
    run = avfmon.replay("loop")
    Path("traces").mkdir()
    Path("loop").rename("traces/loop")
    assert cut_slice(run, 0, Path("traces")).instructions
    run.manifest["machine"]["memory"]["latency_cycles"] += 50
    with pytest.raises(avfmon.InputError, match="but the run stored"):
        cut_slice(run, 0, Path("traces"))
    Path("traces/loop").write_bytes(x86_loop(501))
    with pytest.raises(avfmon.InputError, match="is gone or has changed"):
        cut_slice(run, 0, Path("traces"))

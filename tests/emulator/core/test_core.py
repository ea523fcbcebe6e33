import csv
import random
from pathlib import Path

import numpy as np
import pytest
from builders import FILES, Op, block_of, in_blocks, random_ops, random_settings, record, replay_ops
from needs import quick_first
from twins.core import SteppedCore

import avfmon
from emulator.core.trace_driven.core import Core
from emulator.machine import load_machine
from monitor.base.instructions import CALL, CONDITIONAL, INT_DIVIDE, RETURN
from monitor.base.timeline import AT_EXECUTE

STAGES = ["fetch", "decode", "dispatch", "issue", "complete", "commit"]


def timeline(ops, machine=None, block_length=1 << 30):
    core = Core(machine or load_machine(), FILES)
    return np.concatenate(
        [core.advance(block)[-len(block) :] for block in in_blocks(block_of(ops), block_length)]
    )


def assert_equals_twin(ops, machine, block_length):
    timings, flights = timeline(ops, machine, block_length), SteppedCore(ops, machine).run().flights
    assert timings[STAGES].tolist() == [
        tuple(getattr(flight, stage) for stage in STAGES) for flight in flights
    ]
    stores = [flight for flight in flights if flight.op.stores]
    assert timings["drained"][[store.number for store in stores]].tolist() == [
        store.write for store in stores
    ]


@pytest.mark.parametrize("seed", quick_first(30, range(120)))
def test_core_equals_its_cycle_by_cycle_twin(seed):
    assert_equals_twin(
        random_ops(seed, 500), load_machine("default", random_settings(seed)), [1, 37, 500][seed % 3]
    )


@pytest.mark.parametrize("preset", ["default", "power4", "champsim", "champsim-stock"])
@pytest.mark.parametrize("seed", range(3))
def test_presets_equal_the_twin(preset, seed):
    # The hierarchy has a twin of its own.
    machine = load_machine(preset).model_copy(update={"memory": load_machine().memory})
    assert_equals_twin(random_ops(seed, 600), machine, 250)


@pytest.mark.parametrize("seed", quick_first(12, range(40)))
def test_champsims_widths_pool_and_stores_equal_the_twin(seed):
    pick = random.Random(-seed).choice
    settings = {
        "core.decode_width": pick([0, 1, 5]),
        "core.execute_width": pick([0, 1, 2]),
        "core.register_pool": pick([0, 8, 24]),
        "core.rename_in_rob": pick([True, False]),
        "units.stores_complete_in_order": pick([True, False]),
    }
    assert_equals_twin(random_ops(seed, 300), load_machine("default", random_settings(seed) | settings), 37)


def test_a_long_chain_of_misses_equals_the_twin():
    ops = [Op(to=[1], of=[1], loads=(0x100000 + 4160 * i,)) for i in range(60)]
    assert_equals_twin(ops, load_machine("default", {"core.ldb": 192, "core.iq": 192}), 25)


def test_a_lone_instruction_takes_the_hand_counted_cycles():
    # Both caches miss (210), L1I and fetch take 3, decode 3, and issue, execution and commit 1 each.
    assert timeline([Op(to=[1])])[STAGES].tolist() == [(0, 213, 216, 217, 218, 219)]


def test_a_load_takes_its_value_from_a_queued_store():
    store, same, other = timeline(
        [Op(of=[1], stores=(64,)), Op(to=[2], loads=(64,)), Op(to=[3], loads=(72,))]
    )
    assert same["complete"] == store["complete"] + 3
    assert other["complete"] == other["issue"] + 213


def test_a_second_miss_to_a_line_joins_the_fill_in_flight():
    first, _, second = timeline(
        [Op(to=[1], loads=(64,)), Op(to=[2], operation=INT_DIVIDE), Op(of=[2], loads=(72,))]
    )
    assert second["issue"] == first["issue"] + 20
    assert second["complete"] == first["complete"]


def test_the_return_stack_follows_alternating_callers():
    ops = []
    for caller in [0x1000, 0x2000] * 20:
        ops += [
            Op(pc=caller, branch=CALL, taken=True),
            Op(pc=0x3000, branch=RETURN, taken=True),
            Op(pc=caller + 5),
        ]
    assert np.flatnonzero(timeline(ops)["redirect"]).tolist() == [0, 1, 3]  # each branch's first meeting


def test_gshare_learns_a_pattern_and_not_a_coin():
    def late_mispredictions(outcomes):
        ops = [Op(pc=0x1000, branch=CONDITIONAL, taken=taken) for taken in outcomes]
        return np.count_nonzero(timeline(ops)["redirect"][1000:] == AT_EXECUTE)

    assert late_mispredictions([i % 5 > 0 for i in range(2000)]) == 0
    assert 430 < late_mispredictions(random.Random(1).choices([True, False], k=2000)) < 570


def filler_entry_cycles(structure, ops, changes):
    summary = replay_ops(ops, changes).summary
    shares, entries = summary["structures"][structure], load_machine("default", changes).entries()[structure]
    return round((shares["occupancy"] - shares["committed_occupancy"]) * entries * summary["cycles"])


# The branch waits 213 cycles for the load. The two are one fetch group.
SLOW_BRANCH = [Op(to=[1], loads=(64,)), Op(of=[1], branch=CONDITIONAL, taken=True), Op(to=[2])]
ROOMY = {"core.iq": 192, "core.ldb": 64}


def test_filler_arrives_in_fetch_groups_like_those_before_the_branch():
    assert filler_entry_cycles("rob", SLOW_BRANCH, ROOMY) == sum(min(2 * n, 190) for n in range(1, 215))


def test_a_full_queue_holds_filler_back():
    # The load leaves 7 of 8 LDB entries. A quarter of the filler is loads, so 28 can come.
    filled = filler_entry_cycles("rob", SLOW_BRANCH, ROOMY | {"core.ldb": 8})
    assert filled == sum(min(2 * n, 28) for n in range(1, 215))


def test_filler_issues_as_soon_as_the_instructions_before_the_branch_did():
    # All four issue after one cycle, so one group of 4 is in the IQ while the branch takes its 20.
    ops = [Op(), Op(), Op(), Op(branch=CONDITIONAL, taken=True, operation=INT_DIVIDE), Op()]
    assert filler_entry_cycles("iq", ops, {}) == 4 * 20


def test_warm_up_is_not_counted_and_leaves_the_caches_warm():
    ops = [Op(to=[1], of=[1], loads=(64 * (i % 100),)) for i in range(200)]
    cold, warm = replay_ops(ops, instructions=100).summary, replay_ops(ops, warmup=100).summary
    assert cold["instructions"] == warm["instructions"] == 100
    assert cold["cycles"] > 100 * 213
    assert warm["cycles"] == 3 + 3 + 1 + 100 * 3 + 2


def test_repeats_equal_a_trace_written_out_twice():
    ops = [*random_ops(3, 300), Op(pc=0x9000)]
    repeated, written_out = replay_ops(ops, repeat=2).summary, replay_ops(ops * 2).summary
    assert (repeated["instructions"], repeated["cycles"]) == (602, written_out["cycles"])


def _branch(i):
    return {"pc": 0x1000, "to": [26], "of": [26, 25], "taken": random.Random(i).getrandbits(1)}


@pytest.mark.parametrize(
    ("shape", "cycles_each"),
    [
        (lambda i: {"to": [3], "of": [3]}, 1),
        (lambda i: {"to": [3], "of": [3], "loads": [0x100000]}, 6),
        (lambda i: {"to": [3], "of": [3], "loads": [0x100000 + 64 * (i % 4096)]}, 16),
        (lambda i: {"to": [3], "of": [3], "loads": [0x100000 + 64 * i]}, 216),
        (lambda i: {"stores": [0x100000]}, 1),
        (lambda i: {"loads": [0x100000 + 64 * i]}, 13.1),
        (_branch, 13.0 / 2),
    ],
)
def test_champsim_preset_repeats_the_microbenchmarks_measured_in_champsim(shape, cycles_each):
    Path("trace").write_bytes(
        b"".join(record(**{"pc": 0x1001 + 4 * (i % 64)} | shape(i)) for i in range(25_000))
    )
    summary = avfmon.replay("trace", machine="champsim", warmup=5000).summary
    assert 1 / summary["ipc"] == pytest.approx(cycles_each, rel=0.02)


def test_the_measured_rate_of_loads_that_hit_lies_between_that_of_many_lines_and_of_one():
    # ChampSim's 1.32 per cycle comes without its addresses, and loads of one line share a look-up.
    def ipc(lines):
        loads = (record(0x1001 + 4 * (i % 64), loads=[0x100000 + 64 * (i % lines)]) for i in range(25_000))
        Path("trace").write_bytes(b"".join(loads))
        return avfmon.replay("trace", machine="champsim", warmup=5000).summary["ipc"]

    assert (ipc(512), ipc(1)) == pytest.approx((1, 2), rel=0.02)


def test_champsim_preset_is_close_to_champsim_on_real_traces(data):
    errors = []
    for row in csv.DictReader((data / "champsim/reference.tsv").read_text().splitlines(), delimiter="\t"):
        run = avfmon.replay(
            data / "champsim" / row["trace"], machine="champsim", instructions=int(row["instructions"])
        )
        errors.append(abs(run.summary["ipc"] / float(row["ipc"]) - 1))
        mpki = 1000 * sum(run.windows["mispredictions"].to_pylist()) / run.summary["instructions"]
        assert mpki == pytest.approx(float(row["branch_mpki"]), rel=0.03)
    assert len(errors) == 12
    assert np.mean(errors) <= 0.02
    assert max(errors) <= 0.05

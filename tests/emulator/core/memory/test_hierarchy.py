"""The full hierarchy against its twins, and against the plain caches that it contains."""

import random

import numpy as np
import pytest
from builders import FILES, Op, block_of, in_blocks, random_ops, random_settings, replay_ops
from needs import long_test
from numba import njit
from twins.hierarchy import Hierarchy

from emulator.core.memory import events, frames, hierarchy, system
from emulator.core.memory.building import longest_access_cycles
from emulator.core.memory.settings import LEVELS
from emulator.core.memory.state import HORIZON
from emulator.core.trace_driven.core import Core
from emulator.machine import load_machine
from monitor.base.errors import InputError
from tests.emulator.core.test_core import timeline
from tests.emulator.core.test_hardware_threads import run_core

CAUSES = {"load": events.LOAD, "store": events.STORE}
SMALL = {"l1i_kb": 1, "l1d_kb": 1, "l2_kb": 2, "l2_ways": 2, "llc_ways": 4, "page_kb": 1, "frame_seed": 7}
CHOICES = {
    **{"line_bytes": [32, 64], "llc_kb": [0, 4], "latency_cycles": [1, 30], "l1d_fills": [1, 4, 16]},
    **{key: [0, 2] for key in ("l1i_fills", "l2_fills", "llc_fills", "lookup_replay_cycles", "walks")},
    **{key: [False, True] for key in ("l1d_write_through", "writes_refresh_lru", "l1d_blocks")},
    **{f"{cache}_prefetcher": ["none", "none", "next_line", "ip_stride"] for cache in ("l1i", "l1d", "l2")},
    **{"l1i_lookups": [0, 0.5], "l1d_lookups": [0, 1.33, 2], "l1d_queue_lookups": [1, 2]},
    **{"l1d_requests": [1, 64]},
    **{"l1d_write_queue": [0, 3], "dib_windows": [0, 16], "itlb_entries": [0, 4], "dtlb_entries": [4, 8]},
    **{"stlb_entries": [0, 12], "pscl2_entries": [0, 2], "pscl4_entries": [0, 1]},
    **{"page_table_levels": [2, 4]},
    **{"page_fault_cycles": [0, 50], "page_per_table_entry": [False, True], "dram_banks": [0, 8, 16]},
    **{"dram_channels": [1, 2], "dram_row_kb": [1], "dram_write_queue": [2, 16], "dram_line_cycles": [1, 6]},
    **{f"dram_{name}_cycles": [3, 9] for name in ("cas", "rcd", "rp", "turnaround")},
    **{"dram_refresh_cycles": [0, 40], "dram_refresh_interval_cycles": [500]},
}  # fmt: skip


def random_memory(seed):
    pick = random.Random(seed).choice
    return {
        f"memory.{key}": value for key, value in (SMALL | {k: pick(v) for k, v in CHOICES.items()}).items()
    }


@njit
def _access(full, line, pc, cause, cycle):
    return hierarchy.access(full, line, pc, cause, cycle)


@njit
def _fetch(full, pc, cycle):
    return hierarchy.fetch(full, pc, cycle, 5)


@pytest.mark.parametrize("seed", range(40))
def test_the_hierarchy_equals_its_twin_and_keeps_its_bound(seed):
    memory, rng = load_machine("default", random_memory(seed)).memory, random.Random(seed)
    caches, twin, now = system.new_memory(memory, 5000), Hierarchy(memory), 0
    full, streams = caches.hierarchy, [1 << 20, 1 << 22, 5 << 30]
    for _ in range(250):
        kind, stream = rng.choice(["fetch", "load", "load", "store"]), rng.randrange(3)
        streams[stream] += (8, 64, -128)[stream]
        address = rng.choice([streams[stream], streams[stream], (1 << 20) + rng.randrange(1 << 14)])
        pc, cycle = 0x1000 + 1024 * stream, now + rng.choice([0, 0, 1, 2, 40])
        floor = full.states["floor"] = min([now, *(asked for _, asked in twin.waiting)])
        busy_until = max(cycle, full.words[HORIZON])
        if kind == "fetch":
            pc += rng.randrange(200)
            ready = _fetch(full, pc, cycle)
            assert ready == twin.fetch(pc, cycle, 5)
        else:
            accepted, ready = _access(full, address // memory.line_bytes, pc, CAUSES[kind], cycle)
            assert (accepted, ready) == twin.access(kind, address, pc, cycle, floor)
        assert full.words[HORIZON] - busy_until <= longest_access_cycles(memory)
        now = max(now + rng.choice([0, 0, 1, 20]), ready - 300)
    assert system.misses(caches) == twin.misses()


def run(machine, ops, logs, warm_up=100, block_length=70):
    core = Core(machine, FILES, logs)
    core.warm_up(block_of(ops[:warm_up]))
    held = {level: core.memory_log.contents(level) for level in machine.memory.levels} if logs else None
    blocks = in_blocks(block_of(ops[warm_up:]), block_length)
    return core, held, np.concatenate([core.advance(block)[-len(block) :] for block in blocks]).tolist()


@pytest.mark.parametrize("seed", range(30))
def test_with_nothing_more_the_hierarchy_times_and_counts_as_the_plain_caches_do(seed):
    machine, ops = load_machine("default", random_settings(seed)), random_ops(seed, 600)
    assert system.is_plain(machine.memory)
    (plain, _, timings), (logging, _, logged_timings) = run(machine, ops, False), run(machine, ops, True)
    assert timings == logged_timings
    assert plain.mpki == logging.mpki


@pytest.mark.parametrize("seed", range(12))
def test_the_log_changes_nothing_and_its_rows_rebuild_every_level(seed):
    machine, ops = load_machine("default", random_memory(seed)), random_ops(seed, 500)
    core, before, timings = run(machine, ops, True)
    assert timings == run(machine, ops, False)[2]
    rows = core.memory_log.take()
    assert (rows["ready"] >= rows["cycle"]).all()
    for level, held in before.items():
        slots = {slot: [tag, dirty] for slot, tag, dirty in held[["slot", "tag", "dirty"]].tolist()}
        own = rows[rows["level"] == LEVELS.index(level)]
        for kind, slot, tag, hit in own[["kind", "slot", "tag", "hit"]].tolist():
            if kind == events.LOOK_UP:
                assert hit == (slots.get(slot, [None])[0] == tag)
            elif kind == events.WRITE_BACK:
                assert slots[slot] == [tag, True]
                slots[slot][1] = False
            elif kind == events.EVICT:
                assert slots.pop(slot) == [tag, False]
            elif kind == events.FILL:
                assert slots.setdefault(slot, [tag, False]) == [tag, False]
            else:
                slots[slot][1] = not (level == "l1d" and machine.memory.l1d_write_through)
        after = core.memory_log.contents(level)[["slot", "tag", "dirty"]].tolist()
        assert slots == {slot: [tag, dirty] for slot, tag, dirty in after}
    is_data = np.isin(rows["cause"], [events.LOAD, events.STORE, events.FORWARDED])
    data = rows[is_data & (rows["level"] == LEVELS.index("l1d")) & (rows["kind"] == events.LOOK_UP)]
    assert data[["instruction", "address", "virtual"]].tolist() == [
        (number, address, address // machine.memory.line_bytes)
        for number, op in enumerate(ops[100:])
        for address in (*op.loads, *op.stores)
    ]


def test_a_log_that_overflows_its_buffer_loses_no_row():
    ops = [Op(stores=(64 * i,)) for i in range(30_001)]
    rows = run(load_machine(), ops, True, 1, 1 << 20)[0].memory_log.take()
    assert len(rows) > 3 << 16
    assert rows["instruction"][(rows["kind"] == events.WRITE) & (rows["level"] == 1)].tolist() == [
        *range(30_000)
    ]


def test_pages_and_frames_correspond_one_to_one_and_scatter_evenly():
    pages = np.arange(1 << 14) + (0x7FFF << 24)
    shuffled = frames.frames_of(pages, 1)
    assert np.array_equal(frames.pages_of(shuffled, 1), pages)
    assert 0.8 < np.bincount(shuffled % 32).min() / 512 < 1


def test_a_run_reports_misses_and_mispredictions_per_1000_instructions():
    # One line of code, and 500 loads of 16 bytes each: 125 lines on 2 pages.
    ops = [Op(pc=0x1000, loads=(0x100000 + 16 * i,)) for i in range(500)]
    assert replay_ops(ops).summary["mpki"] == {"branch": 0, "l1i": 2, "l1d": 250, "l2": 252}
    deeper = replay_ops(ops, {"memory.llc_kb": 4096, "memory.dtlb_entries": 16}).summary["mpki"]
    assert deeper == {"branch": 0, "l1i": 2, "l1d": 250, "l2": 252, "llc": 252, "dtlb": 4}


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("llc_kb", 3000, "llc_kb, llc_ways and line_bytes give 3000 sets"),
        ("dtlb_entries", 2, "dtlb_entries and dtlb_ways give 0.5 sets"),
        ("stlb_entries", 1536, "stlb_entries needs a first-level TLB"),
        ("llc_prefetcher", "next_line", "needs an LLC"),
        ("l2_prefetcher", "stride", "did you mean ip_stride"),
        ("dram_banks", 12, "dram_banks must be a power of two"),
        ("dram_refresh_cycles", 20_000, "no read ends"),
    ],
)
def test_an_impossible_hierarchy_gets_its_key_and_cause(key, value, cause):
    with pytest.raises(InputError, match=cause):
        load_machine("default", {f"memory.{key}": value})


@pytest.mark.parametrize("seed", range(4))
@long_test
def test_one_hardware_thread_has_the_plain_cores_timeline(seed):
    memory, ops = load_machine("default", random_memory(seed)).memory, random_ops(seed, 400)
    machine = load_machine("champsim-tuned").model_copy(update={"memory": memory})
    (rows,), _ = run_core([ops], machine, block_length=37)
    assert rows.tolist() == timeline(ops, machine).tolist()


def test_hardware_threads_evict_each_others_lines_only_from_a_shared_cache():
    # Each thread's 768 lines fill the L1D. A hit takes 5 cycles, and a miss that hits the L2 takes 14.
    ops = [Op(to=[1], of=[1], loads=(64 * (i % 768),)) for i in range(3072)]

    def cycles_each(sharing):
        (rows, _), _ = run_core([ops, ops], load_machine("champsim-stock"), [f"l1d={sharing}"])
        return np.median(np.diff(rows["complete"][-768:]))

    assert (cycles_each("private"), cycles_each("shared")) == (5, 14)

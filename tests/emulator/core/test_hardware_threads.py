import random

import numpy as np
import pytest
from builders import (
    FILES,
    ListTrace,
    Op,
    block_of,
    in_blocks,
    random_ops,
    random_settings,
    replay_ops,
    uncalibrated,
)
from needs import quick_first
from twins.threads import SteppedThreads, moved

from emulator.core.multithreaded.classes import CLASSES
from emulator.core.multithreaded.core import ADDRESS_SPACE_BYTES, ThreadedCore
from emulator.machine import load_machine
from emulator.replay.options import Options
from emulator.studies.threads.models.sharing import resource_classes
from emulator.studies.threads.replay import Setup, replay_threads
from monitor.base.errors import InputError
from monitor.base.instructions import CONDITIONAL, LOAD, STORE
from monitor.thermal.settings import UNITS
from tests.emulator.core.test_core import STAGES, timeline


def run_core(programs, machine=None, sharing=(), policy="icount", block_length=1 << 30, until_first=False):
    """Each thread's timings, and the core."""
    core = ThreadedCore(machine or load_machine(), resource_classes(sharing), [FILES] * len(programs), policy)
    sources = [((block, None) for block in in_blocks(block_of(ops), block_length)) for ops in programs]
    timelines = core.timelines(sources, until_first)
    return [np.concatenate([step.timings[-len(step.block) :] for step in steps]) for steps in timelines], core


def replay(programs, settings=None, sharing=(), block_length=1 << 30, deadness="dataflow", **options):
    setup = Setup(load_machine("default", settings), resource_classes(sharing), Options(**options))
    traces = [ListTrace(ops, block_length, deadness) for ops in programs]
    return replay_threads(traces, setup, lambda thread, block: None)


def random_case(seed, length):
    """Two to four programs on a small machine that can still be divided, with any class for anything."""
    draw = random.Random(seed)
    threads, settings = draw.choice([2, 2, 3, 4]), random_settings(seed)
    for key in ("iq", "rob", "ldb", "stb", "int_registers", "fp_registers", "fetch_queue", "decode_queue"):
        settings[f"core.{key}"] *= threads
    for key in ("branch.btb_sets", "memory.l1i_kb", "memory.l1d_kb", "memory.l2_kb", "memory.l1d_fills"):
        settings[key] *= 4
    for key in ("branch.history_bits", "branch.indirect_bits"):
        settings[key] += 2
    sharing = [f"{name}={draw.choice([*CLASSES, 'shared'])}" for name in resource_classes()] * (seed % 4 > 0)
    programs = [random_ops(10 * seed + t, draw.randrange(length // 2, length)) for t in range(threads)]
    return programs, load_machine("default", settings), sharing, draw.choice(["icount", "round-robin"])


def dispatch_order(timelines, policy):
    def place(t, cycle):
        in_iq = np.count_nonzero((timelines[t]["dispatch"] < cycle) & (timelines[t]["issue"] > cycle))
        return cycle, in_iq * (policy == "icount"), (t - cycle) % len(timelines), t

    places = [place(t, cycle) for t, rows in enumerate(timelines) for cycle in rows["dispatch"].tolist()]
    return [t for *_, t in sorted(places)]


def cycles_taken(timelines):
    return max(rows["commit"][-1] for rows in timelines) - min(rows["dispatch"][0] for rows in timelines)


@pytest.mark.parametrize("seed", quick_first(10, range(32)))
def test_threads_equal_their_cycle_by_cycle_twin(seed):
    programs, machine, sharing, policy = random_case(seed, 240)
    timelines, core = run_core(programs, machine, sharing, policy, [3, 37, 500][seed % 3])
    order = dispatch_order(timelines, policy)
    apart = [[moved(op, t * ADDRESS_SPACE_BYTES) for op in ops] for t, ops in enumerate(programs)]
    twin = SteppedThreads(apart, machine, resource_classes(sharing), policy, order).run()
    assert twin.dispatched == order
    for rows, thread in zip(timelines, twin.threads, strict=True):
        assert rows[STAGES].tolist() == [tuple(getattr(f, stage) for stage in STAGES) for f in thread.flights]
        stores = [flight for flight in thread.flights if flight.op.stores]
        assert rows["drained"][[store.number for store in stores]].tolist() == [s.write for s in stores]
    assert {name: count for name, count in core.filler_entry_cycles().items() if count} == twin.filler


@pytest.mark.parametrize("seed", range(12))
def test_one_thread_has_the_plain_cores_timeline(seed):
    ops, machine = random_ops(seed, 500), load_machine("default", random_settings(seed))
    (rows,), _ = run_core([ops], machine, [f"all={CLASSES[seed % 3]}"], block_length=[37, 500][seed % 2])
    assert rows.tolist() == timeline(ops, machine).tolist()


@pytest.mark.parametrize("seed", range(6))
def test_one_thread_has_a_plain_runs_exposure_and_activity(seed):
    ops, settings = random_ops(seed, 500), random_settings(seed) | {"monitor.window_cycles": 512}
    options = {"warmup": 100 * (seed % 2), "deadness": "none" if seed == 4 else "dataflow"}
    plain, replayed = replay_ops(ops, settings, **options), replay([ops], settings, (), 90, **options)
    assert (replayed.threads[0].instructions, replayed.cycles) == (
        plain.summary["instructions"],
        plain.summary["cycles"],
    )
    for structure, measures in plain.summary["structures"].items():
        assert replayed.structures[structure] == pytest.approx(uncalibrated(measures), rel=1e-12)
    activity = np.column_stack([plain.windows[f"{unit}_activity"] for unit in UNITS])
    assert replayed.load.demand[:, 0].tolist() == activity.tolist()


def test_threads_with_everything_private_run_as_if_alone():
    programs = [random_ops(seed, 400) for seed in range(3)]
    timelines, _ = run_core(programs, sharing=["all=private"])
    for t, (rows, ops) in enumerate(zip(timelines, programs, strict=True)):
        assert rows.tolist() == timeline([moved(op, t * ADDRESS_SPACE_BYTES) for op in ops]).tolist()


def test_a_private_structures_avf_is_the_mean_over_its_copies():
    ops = [Op(to=[1], of=[1], loads=(64 * i,)) for i in range(50)]
    alone, together = replay_ops(ops).summary, replay([ops] * 3, sharing=["all=private"])
    for structure, measures in alone["structures"].items():
        assert together.structures[structure] == pytest.approx(uncalibrated(measures))


@pytest.mark.parametrize("seed", range(4))
def test_shared_avf_counts_every_threads_entries(seed):
    """The IQ's opcode field alone makes AVF the committed occupancy, which the timelines give directly."""
    fields = {f"fields.iq.{name}.bits": 0 for name in load_machine().fields.iq if name != "opcode"}
    settings, programs = (
        fields | {"monitor.window_cycles": 512},
        [random_ops(seed + t, 300) for t in range(3)],
    )
    replayed = replay(programs, settings, block_length=70)
    timelines, _ = run_core(programs)
    shares = [(rows["issue"] - rows["dispatch"]).sum() / (64 * replayed.cycles) for rows in timelines]
    assert [thread.avf["iq"] for thread in replayed.threads] == pytest.approx(shares)
    assert replayed.structures["iq"]["avf"] == pytest.approx(sum(shares))
    for measures in replayed.structures.values():
        assert (
            measures["avf"]
            <= measures["hvf"]
            <= measures["committed_occupancy"]
            <= measures["occupancy"]
            <= 1
        )


@pytest.mark.parametrize("sharing", ["shared", "partitioned"])
def test_no_structure_or_stage_holds_more_than_it_has(sharing):
    sizes = {"iq": 12, "rob": 24, "ldb": 9, "stb": 6, "int_registers": 42, "width": 2}
    machine = load_machine("default", {f"core.{key}": size for key, size in sizes.items()})
    programs = [random_ops(seed, 1500) for seed in range(3)]
    timelines, _ = run_core(programs, machine, [f"all={sharing}"], block_length=400)
    rows = np.concatenate(timelines)
    for stage in ("fetch", "decode", "dispatch", "issue", "commit"):
        assert np.bincount(rows[stage]).max() == 2

    def peak(rows, entries, until):
        taken, freed = (np.bincount(rows[stage], entries, 1 << 20) for stage in ("dispatch", until))
        return np.cumsum(taken - freed).max()

    groups, parts = ([rows], 1) if sharing == "shared" else (timelines, 3)
    peaks = [
        [
            peak(group, None, "issue"),
            peak(group, None, "commit"),
            peak(group, group["traits"] & LOAD != 0, "commit"),
            peak(group, group["traits"] & STORE != 0, "drained"),
            peak(group, group["int_results"], "commit") + 18 // parts,
        ]
        for group in groups
    ]
    assert np.max(peaks, axis=0).tolist() == [size // parts for size in (12, 24, 9, 6, 42)]


@pytest.mark.parametrize(
    ("settings", "sharing", "cycles"),
    [
        ({}, [], 800),  # two chains fit beside each other
        ({"units.int_units": 1}, [], 1600),
        ({"units.int_units": 1}, ["fxu=private"], 800),
        ({"core.commit_width": 1}, [], 1600),
        ({"core.commit_width": 1}, ["isu=private"], 800),
        ({"core.width": 1, "core.fetch_queue": 3}, ["all=private", "ifu=shared"], 1600),
        ({"core.width": 1}, ["all=private", "idu=shared"], 1600),
        ({"core.width": 1}, ["all=private", "isu=shared"], 1600),
    ],
)
def test_two_chains_of_additions_wait_only_for_what_they_share(settings, sharing, cycles):
    chain = [Op(to=[1], of=[1]) for _ in range(800)]
    timelines, _ = run_core([chain, chain], load_machine("default", settings), sharing)
    assert cycles_taken(timelines) == pytest.approx(cycles, abs=4)


def test_a_thread_neither_hits_nor_forwards_from_anothers_address():
    writer = [Op(to=[1], loads=(64,)), Op(of=[2], stores=(64,))]
    reader = [Op(to=[1], loads=(4096,)), Op(to=[2], of=[1], loads=(64,))]
    (_, (_, load)), _ = run_core([writer, reader])
    assert load["complete"] == load["issue"] + 213


@pytest.mark.parametrize(("sharing", "cycles_each"), [("shared", 13), ("private", 3)])
def test_threads_evict_each_others_lines_only_from_a_shared_cache(sharing, cycles_each):
    # Each chain of loads just fills the 16 lines, so with two of them LRU loses every line before its reuse.
    settings = {"memory.l1d_kb": 1, "memory.l1d_ways": 16, "core.iq": 8}
    chain = [Op(to=[1], of=[1], loads=(64 * (i % 16),)) for i in range(400)]
    timelines, _ = run_core([chain, chain], load_machine("default", settings), [f"l1d={sharing}"])
    assert {int(np.median(np.diff(rows["complete"][100:300]))) for rows in timelines} == {cycles_each}


def test_threads_disturb_each_others_branches_only_in_shared_tables():
    def mispredictions(sharing):
        machine = load_machine("default", {"branch.btb_sets": 1, "branch.btb_ways": 1})
        loop = [Op(pc=0x1000, branch=CONDITIONAL, taken=True) for _ in range(200)]
        timelines, _ = run_core([loop, loop], machine, [f"branch_tables={sharing}"])
        return np.count_nonzero(timelines[0]["redirect"][50:150])

    assert (mispredictions("private"), mispredictions("shared")) == (0, 100)


def test_a_long_chain_of_misses_outlasts_the_reservation_table():
    chase = [Op(to=[1], of=[1], loads=(0x100000 + 4160 * i,)) for i in range(600)]
    timelines, _ = run_core([chase, chase])
    assert [set(np.diff(rows["complete"]).tolist()) for rows in timelines] == [{213}, {213}]


def test_all_threads_stop_with_the_first_if_asked():
    short, long = ([Op(to=[1], of=[1]) for _ in range(count)] for count in (300, 3000))
    timelines, _ = run_core([long, short], sharing=["all=private"], block_length=110, until_first=True)
    assert [len(rows) for rows in timelines] == [pytest.approx(300, abs=2), 300]


@pytest.mark.parametrize(
    ("settings", "sharing", "message"),
    [
        ({"core.ldb": 2}, [], "core.ldb = 2 is too small to partition among 3 threads"),
        ({"memory.l1d_kb": 2}, ["l1d=partitioned"], "memory.l1d_kb = 2 is too small"),
        ({"core.int_registers": 21}, [], "18 architectural registers of 3 threads.*core.int_registers=22"),
        ({"core.fp_registers": 20}, ["fpu=partitioned"], "core.fp_registers=21"),
    ],
)
def test_a_machine_too_small_for_its_threads_is_refused(settings, sharing, message):
    with pytest.raises(InputError, match=message):
        run_core([[Op()]] * 3, load_machine("default", settings), sharing)

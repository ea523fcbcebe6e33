"""Regions of traces and programs, against whole replays."""

import json
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pytest
from builders import Op, block_of, in_blocks, json_of, random_ops, record, x86_loop
from needs import TESTS
from pytest import approx
from riscv import A0, A1, BASE, EXIT, POINT_AT_DATA, elf, encode, li

import avfmon
from emulator.machine import load_machine
from emulator.runs.core_wear import STEP_CYCLES, CoreWear, WearSettings
from emulator.studies.regions import choosing, signatures
from emulator.studies.regions.clustering import cluster
from emulator.studies.regions.heat import Chip
from emulator.studies.regions.recent_lines import RecentLines
from monitor.base import instructions as isa
from monitor.base.errors import InputError

SIZES = {"interval": 2000, "warmup": 1000, "clusters": 4}
SAMPLE = TESTS / "stored" / "regions-format-1.json"


def two_phases(rounds=4):
    """Independent adds, and then a chain of loads through 512 kB. The first round misses the L2."""
    adds = b"".join(record(0x1000 + 4 * (i % 64), to=[8 + i % 6]) for i in range(24_000))
    loads = b"".join(record(0x9000 + 4 * (i % 64), [3], [3], [0x100000 + 64 * i]) for i in range(8000))
    return (adds + loads) * rounds


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A trace, its regions, their run and the whole run."""
    folder = tmp_path_factory.mktemp("regions")
    (trace := folder / "phases.champsimtrace").write_bytes(two_phases())
    regions = avfmon.regions(trace, folder / "phases.regions", **SIZES)
    return (
        trace,
        regions,
        avfmon.replay(trace, regions=regions, runs=folder),
        avfmon.replay(trace, runs=folder),
    )


def figures(summary):
    return [summary["ipc"], *(own["avf"] for own in summary["structures"].values())]


def test_regions_stand_for_the_whole_although_no_warm_up_could_fill_the_l2(made):
    _, regions, run, whole = made
    ours, theirs, error = run.summary, whole.summary, run.summary["error_estimate"]
    assert ours.keys() - theirs.keys() == {"weighted", "replayed_instructions", "error_estimate"}
    assert theirs.keys() <= ours.keys()
    assert ours["instructions"] == theirs["instructions"] == 128_000
    assert ours["replayed_instructions"] == regions.summary["replayed_instructions"] <= 12_000
    # Only one round in four misses. From cold caches the IPC would be a third of this.
    assert ours["mpki"]["l2"] == approx(62.5, rel=0.01)
    assert abs(ours["ipc"] / theirs["ipc"] - 1) < min(0.01, error["ipc"])
    assert figures(ours) == approx(figures(theirs), abs=0.01)
    assert ours["temperature_k"] == approx(theirs["temperature_k"], abs=0.1)
    assert ours["lifetime"]["nttf_years"] == approx(theirs["lifetime"]["nttf_years"], rel=0.01)


def test_predictors_need_long_regions(made):
    assert made[2].summary["predictors"]["weighted"]["rob"] == {"estimate": None, "mae": None}
    Path("loop").write_bytes(x86_loop(8000))
    regions = avfmon.regions("loop", "regions", interval=10e3, clusters=2)
    how = {"predictors": "occupancy", "settings": {"monitor.sample_cycles": 2, "monitor.window_cycles": 1024}}
    ours, theirs = (avfmon.replay("loop", regions=each, **how).summary for each in (regions, None))
    assert ours["predictors"]["occupancy"]["rob"] == approx(
        theirs["predictors"]["occupancy"]["rob"], abs=0.02
    )


def test_the_same_regions_fit_a_converted_trace_and_dask_gives_the_same(made):
    from distributed import LocalCluster

    trace, regions, run, _ = made
    own = avfmon.convert(trace, "own.trace")
    with LocalCluster(
        n_workers=1, processes=False, dashboard_address=None, protocol="tcp", host="127.0.0.1"
    ) as cluster:
        on_dask = avfmon.run(own, regions=regions, scheduler=cluster.scheduler_address)
    assert figures(on_dask.summary) == approx(figures(run.summary), rel=1e-9)
    assert figures(avfmon.run(own, regions=regions).summary) == figures(on_dask.summary)
    assert not list(Path("runs").glob(".regions*"))


def test_a_weighted_run_works_with_the_other_commands_or_says_why_not(made):
    *_, run, whole = made
    assert avfmon.open_run(run).summary == run.summary
    assert sum(run.windows["weight"].to_pylist()) == approx(1)
    assert avfmon.export(run, "regions.csv").summary["windows"] == run.summary["windows"]
    assert "the windows are not a timeline" in avfmon.report(run, "run.html").path.read_text()
    hotter = [avfmon.lifetime(each, settings={"thermal.ambient_c": 60}).summary for each in (run, whole)]
    assert hotter[0]["mttf_years"] == approx(hotter[1]["mttf_years"], rel=0.02)
    with pytest.raises(InputError, match="it is weighted from regions, so it cannot be replayed again"):
        avfmon.design(run, target=1.1, technique="gpd")


@pytest.mark.parametrize("content", [two_phases(5), two_phases(2), two_phases()[64:] + record()], ids=len)
@pytest.mark.parametrize("converted", [False, True])
def test_regions_of_another_trace_are_refused(made, content, converted):
    Path("other").write_bytes(content)
    with pytest.raises(
        InputError, match=r"are of another trace or program, phases\.champsimtrace, so they do"
    ):
        avfmon.run(avfmon.convert("other", "own") if converted else "other", regions=made[1])
    assert not list(Path("runs").glob("*"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda stored: stored.update(format_version=2), "version 2 is unknown"),
        (lambda stored: stored.update(format="avfmon-run"), "not a file of regions"),
        (lambda stored: stored.update(order=[0]), "damaged: `order` must name a region for each interval"),
        (lambda stored: stored["regions"][1].pop("first"), r"damaged: regions\.1\.first: Field required"),
        (lambda stored: stored["regions"][1].update(weight=0.9), "weight of region 1 is not its share"),
        (lambda stored: stored["regions"][1].update(warmup=10**9), "region 1 lies outside the trace"),
        (lambda stored: stored["regions"][1].update(recent_lines="abcd"), "1's lines cannot be unpacked"),
    ],
)
def test_a_damaged_file_gets_one_line(made, change, message):
    change(stored := json.loads(made[1].path.read_text()))
    Path("damaged").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=f"^damaged: .*{message}"):
        avfmon.run(made[0], regions="damaged")


@pytest.mark.parametrize(
    "how", [{"warmup": 1}, {"repeat": 2}, {"structures": "l2"}, {"governor": "throttle"}]
)
def test_options_that_need_the_whole_trace_are_refused(made, how):
    with pytest.raises(InputError, match=f"--regions cannot go with --{next(iter(how)).rstrip('s')}"):
        avfmon.run(made[0], regions=made[1], **how)


def counting_program(rounds):
    """Each round stores a value that nothing reads, and counts. It takes 4 × 4096 instructions."""
    loop = [
        encode("sd", 0, BASE, A0),
        li(A1, 7),
        encode("addi", A0, A0, imm=-1),
        encode("bne", 0, A0, imm=-12),
    ]
    return elf([POINT_AT_DATA, encode("lui", A0, imm=rounds), *loop, *EXIT], bytes(8))


@pytest.mark.parametrize("lead_in", [1000, 10**6], ids=["in parts", "whole"])
def test_a_program_is_replayed_in_its_regions(monkeypatch, lead_in):
    monkeypatch.setattr(choosing, "_LEAD_IN_INSTRUCTIONS", lead_in)
    Path("count.elf").write_bytes(counting_program(4))
    avfmon.regions("count.elf", "regions", interval="5k", clusters=3, arguments="x")
    ours = json_of("run", "count.elf", "--regions", "regions")
    theirs = avfmon.replay(avfmon.capture("count.elf", "whole", arguments="x")).summary
    assert (ours["instructions"], ours["deadness"]) == (4 * 4 * 4096 + 5, "values")
    assert ours["dead_fraction"] == approx(0.5, abs=0.001)  # so deadness saw past each region's end
    assert ours["ipc"] == approx(theirs["ipc"], rel=0.02)
    assert figures(ours)[1:] == approx(figures(theirs)[1:], abs=0.01)
    Path("count.elf").write_bytes(counting_program(5))
    with pytest.raises(InputError, match=r"these regions are of other content under the name count\.elf"):
        avfmon.run("count.elf", regions="regions")


def test_the_stored_sample_opens_and_gives_the_figures_noted_with_it():
    Path("count.elf").write_bytes(counting_program(4))
    summary = avfmon.replay("count.elf", regions=SAMPLE).summary
    assert [part["first"] for part in summary["weighted"]["parts"]] == [0, 5000, 65000]
    assert (summary["instructions"], summary["replayed_instructions"]) == (65_541, 20_541)
    stored = avfmon.open_run(TESTS / "stored" / "run-format-1-weighted")
    assert (stored.summary["ipc"], len(stored.windows)) == (approx(3.8828, abs=1e-4), 3)


def test_heat_follows_the_order_of_the_whole_run():
    machine = load_machine("default", {})
    settings = WearSettings(machine.chip, machine.thermal, machine.aging)
    activity, order = np.array([[0.9] * 7, [0.1] * 7]), np.array([0, 0, 0, 1, 1, 0, 1, 1, 1, 1])
    plain = CoreWear(settings)
    for part in order:
        plain.add(activity[part], STEP_CYCLES)
    heat, _ = Chip(settings).in_order(activity, order, np.full(10, STEP_CYCLES))
    assert np.array([0.4, 0.6]) @ heat.temperature_k == approx(plain.counters.mean_temperature_k)
    rate = np.tensordot([0.4, 0.6], heat.wear_rate, 1)
    assert rate == approx(plain.service.age_s / plain.service.seconds)


def test_vectors_count_each_instruction_under_its_basic_block(monkeypatch):
    monkeypatch.setattr(signatures, "MOST_INTERVALS", 64)
    short, long = [0x100, 0x104], [0x200, 0x204, 0x208, 0x20C, 0x210, 0x214]
    pcs = (short * 300 + long * 100) * 2
    ops = [Op(pc=pc, branch=isa.JUMP * (pc in (0x104, 0x214)), taken=pc in (0x104, 0x214)) for pc in pcs]
    counted = signatures.of_blocks(in_blocks(block_of(ops), 101), 25)
    assert counted.interval == 50  # doubled, as 96 intervals are too many
    vectors = counted.merged(8).counts[:, : -len(signatures.STALL_CYCLES)]
    first, second = vectors[0].argmax(), vectors[2].argmax()
    assert vectors[:, [first, second]].tolist() == [[400, 0], [200, 200], [0, 400]] * 2


@pytest.mark.parametrize("count", [1, 3000])
def test_recent_lines_are_those_of_a_plain_lru_stack(count):
    ops, stack, lines = random_ops(count, count), OrderedDict(), RecentLines()
    block, fetched = block_of(ops), None
    for op in ops:
        uses = [(address >> 6, 0, 0) for address in op.loads] + [
            (address >> 6, 0, 2) for address in op.stores
        ]
        for line, is_code, written in [(op.pc >> 6, 1, 0)] * (op.pc >> 6 != fetched) + uses:
            stack[line, is_code] = stack.pop((line, is_code), 0) | written
        fetched = op.pc >> 6
    lines.add(block)
    assert lines.entries().tolist() == [line << 2 | code | written for (line, code), written in stack.items()]


def test_without_misses_the_same_code_is_sampled_over_time_and_not_trusted():
    clusters, order = cluster(signatures.of_vectors(np.full((100, 2), 50), 100), 4, 0)
    assert np.bincount(order) == approx([25] * 4, abs=3)
    assert all(each.spread >= 0.5 for each in clusters)

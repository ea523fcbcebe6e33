"""`run --structure` as users meet it, and on traces of the executing core."""

import random
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from random_programs import random_program

import avfmon
from dashboard.report import report
from emulator.core.executing.core import ExecutingCore
from emulator.core.executing.state import NEVER
from emulator.core.functional.pages import Pages
from emulator.machine import load_machine
from emulator.replay.cache_history import are_ace
from emulator.runs import writer
from emulator.runs.quick import QuickRun, open_quickly
from emulator.studies.protection_order import protection_order
from emulator.workloads.analysis import Analysis
from emulator.workloads.files.memory_log import packed, unpacked
from emulator.workloads.opening import open_trace
from emulator.workloads.programs.elf import parse_executable
from emulator.workloads.programs.execution import EXITED, Execution
from emulator.workloads.programs.program import Program
from monitor.avf.caches.ace import CacheAce, CacheBit
from monitor.avf.caches.history import CHANGE, geometry_of
from monitor.base.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::monitor.base.input_warnings.InputWarning")
STORED = Path(__file__).parents[1] / "stored"
WINDOWS = {"monitor.window_cycles": 4096}
BINARY = random_program(3, 300)


def replay(trace="synthetic", settings=WINDOWS, instructions=20_000, **options):
    return avfmon.replay(
        trace, settings=settings, instructions=instructions, predictors="baseline", **options
    )


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return replay(structures="all", runs=tmp_path_factory.mktemp("runs"))


@pytest.fixture(scope="module")
def timed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("timed")
    (folder / "random.elf").write_bytes(BINARY)
    return avfmon.capture(folder / "random.elf", output=folder / "timed.trace", core="executing").path


def test_all_adds_what_the_machine_has_and_changes_nothing_else(whole):
    plain = replay()
    assert whole.summary["structures"].keys() - plain.summary["structures"].keys() == {"l1i", "l1d", "l2"}
    assert whole.windows.select(plain.windows.column_names).equals(plain.windows)
    l1d, cycles = whole.summary["structures"]["l1d"], whole.column("cycles")
    assert l1d["avf"] == approx(whole.column("l1d_avf") @ cycles / cycles.sum())
    assert l1d["avf"] == approx((512 * l1d["data_avf"] + 34 * l1d["tag_avf"]) / 546)
    assert 0 < l1d["unknown"] <= l1d["avf"] < l1d["occupancy"]
    assert list(replay(structures=["L1D", "rob"]).summary["structures"])[6:] == ["l1d"]


@pytest.mark.parametrize(
    ("name", "message"),
    [("llc", "memory.llc_kb is 0"), ("stlb", "memory.stlb_entries is 0"), ("l1dd", "did you mean l1d")],
)
def test_a_structure_that_is_not_there_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        replay(structures=name)
    assert not Path("runs").exists()


def test_a_long_run_opens_quickly_with_its_caches(monkeypatch, whole):
    monkeypatch.setattr(writer, "_PARTS_WITHOUT_COPY", 0)
    quick = open_quickly(replay(structures="all").path)
    assert isinstance(quick, QuickRun) and quick.windows.equals(whole.windows)
    assert np.array_equal(quick.column("l2_tag_avf"), whole.column("l2_tag_avf"))


def test_an_interrupted_run_keeps_its_windows_and_says_what_it_lacks(monkeypatch, whole):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(CacheAce, "exposures", interrupt)
    with pytest.raises(KeyboardInterrupt):
        replay(structures="all")
    run = avfmon.open_run(next(Path("runs").iterdir()))
    assert run.window_count == whole.window_count and "l1d" not in run.summary["structures"]
    assert any("no figures for L1I, L1D, L2" in warning for warning in run.warnings)


def test_a_run_that_has_lost_its_caches_is_damaged():
    path = replay(structures="l1d").path
    (path / "caches.parquet").unlink()
    with pytest.raises(InputError, match=r"caches\.parquet: damaged"):
        _ = avfmon.open_run(path).windows


def test_the_fit_table_ranks_structures_and_foretells_parity(whole):
    rows, rates = whole.to_arrow("fit").to_pylist(), whole.summary["soft_errors"]["structures"]
    assert [row["sdc_fit"] for row in rows] == sorted(
        (own["sdc_fit"] for own in rates.values()), reverse=True
    )
    assert sum(row["sdc_share"] for row in rows) == approx(1)
    parity = replay(structures="all", settings=WINDOWS | {f"soft_errors.{name}": "parity" for name in rates})
    for row in rows:
        name = row["structure"].lower()
        assert row["parity_due_fit"] == approx(parity.summary["soft_errors"]["structures"][name]["due_fit"])
        assert (row["calibrated_sdc_fit"] is None) == (name in ("l1i", "l1d", "l2"))
    advice = f"Protect {rows[0]['structure']} first"
    assert advice in whole.plot().axes[0].get_title() and advice in report(whole)
    assert "No structure" in parity.plot().axes[0].get_title()


def test_the_fit_advice_names_the_caches_that_it_lacks(whole):
    def advice(*names):
        kept = {name: whole.summary["structures"][name] for name in names}
        return protection_order(whole.summary | {"structures": kept}).advice

    assert "Caches are left out" in advice("rob")
    assert "leaves out the L1I and L2;" in advice("rob", "l1d") and "Caches are" not in advice("rob", "l1d")
    assert "--structure" not in advice("rob", "l1i", "l1d", "l2")


def test_recorded_timing_without_the_caches_changes_is_refused(timed):
    with pytest.raises(InputError, match="does not say what the caches held"):
        replay(STORED / "timed-trace-format-1", structures="all")
    with pytest.raises(InputError, match="--repeat"):
        replay(timed, structures="all", repeat=2)


def test_a_change_beyond_the_cache_is_damage():
    changes = np.zeros(1, CHANGE)
    changes["slot"] = 512
    with pytest.raises(InputError, match="t: damaged"):
        unpacked(packed(changes), geometry_of(load_machine()), "t")


def verdicts(timed, bits):
    with closing(open_trace(str(timed), 0, None)) as trace, Analysis(trace) as analysis:
        return are_ace(trace, analysis.blocks(), load_machine(), bits)


def ending(flip=None):
    """With the flipped bit and the cycles. Nothing leaves the L1D, so a flip there is one in memory."""
    machine = load_machine()
    core, bit = ExecutingCore(machine, machine.fields, Pages(), logs_memory=True), None
    execution = Execution.start(Program(parse_executable("random.elf", BINARY)), core)
    if flip:
        core.until_cycle, draw = flip
        execution.run(1 << 20)
        if lines := core.memory_log.contents("l1d")["virtual"].tolist():
            bit = CacheBit(core.cycle, "l1d", 64 * draw.choice(lines), "data", draw.randrange(512))
            address = bit.address + bit.bit // 8
            core.pages.write(address, bytes([core.pages.read(address, 1)[0] ^ 1 << bit.bit % 8]))
        core.until_cycle = NEVER
    has_exited = execution.run(1 << 20) == EXITED
    return (has_exited, bytes(execution.process.files.stdout)), bit, core.cycle


def test_no_flip_that_the_bound_calls_harmless_does_harm(timed):
    (expected, _, cycles), draw = ending(), random.Random(0)
    trials = [ending((draw.randrange(cycles - 1), draw)) for _ in range(150)]
    trials = [(outcome != expected, bit) for outcome, bit, _ in trials if bit]
    pairs = list(
        zip((harms for harms, _ in trials), verdicts(timed, [bit for _, bit in trials]), strict=True)
    )
    assert (True, False) not in pairs
    assert pairs.count((True, True)) > 20 and pairs.count((False, False)) > 5
    assert pairs.count((False, True)) < pairs.count((True, True))


def test_a_warm_up_leaves_the_executing_cores_caches_as_they_were(timed):
    settings = {"monitor.window_cycles": 16, "monitor.sample_cycles": 16}
    cold, warm = (replay(timed, settings, None, structures="l1d", warmup=count) for count in (0, 400))
    assert cold.column("l1d_occupancy")[0] == 0 < warm.column("l1d_occupancy")[0]
    assert cold.column("l1d_occupancy")[-1] == warm.column("l1d_occupancy")[-1]

import random
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from builders import ListTrace, Op, random_ops, random_settings
from twins import ace
from twins.core import SteppedCore
from twins.deadness import Search

import avfmon
from emulator.machine import load_machine
from emulator.replay.governed.replay import replay_of
from emulator.replay.governed.sources import choose_governor
from emulator.replay.governed.twin import Twin
from emulator.replay.options import Options
from emulator.replay.slicing import cut_slice
from emulator.runs.reader import Run
from emulator.studies.lifetime.chips import chip_under
from monitor.aging.counters import AgingCounters

SHORT = {"monitor.window_cycles": 500, "monitor.sample_cycles": 16}
QUICK = {"instructions": 60_000, "predictors": ["weighted"], "pvs": 0.9}


class Idle(avfmon.Governor):
    def decide(self, readings):
        return readings.controls


def always(**changes):
    class Always(Idle):
        def start(self):
            return self.ungoverned.replace(**changes)

    return Always


def govern(ops, governor, settings, block_length=1 << 30, deadness="dataflow", **options):
    how = Options(governor=governor and choose_governor(governor), **options)
    replay = replay_of(ListTrace(ops, block_length, deadness), load_machine("default", settings), how)
    return Run(replay.run(Path("runs")))


def on_synthetic(governor, settings=None, **options):
    settings = {"monitor.window_cycles": 2048, "monitor.sample_cycles": 32} | (settings or {})
    return avfmon.replay("synthetic", governor=governor, settings=settings, **QUICK | options)


def controls(run):
    return run.windows.select([name for name in run.windows.column_names if name.startswith("control_")])


@pytest.mark.parametrize(("window_cycles", "block_length"), [(100, 100), (1500, 40), (1 << 20, 1)])
def test_a_governor_that_changes_nothing_gives_the_ungoverned_run(window_cycles, block_length):
    ops, settings = (
        random_ops(5, {1: 50, 40: 400, 100: 100}[block_length]),
        SHORT | {"monitor.window_cycles": window_cycles},
    )
    plain, run = (govern(ops, each, settings, block_length, warmup=20) for each in (None, Idle))
    assert run.windows.select(plain.windows.column_names).equals(plain.windows)
    assert Run(run.path / "ungoverned").windows["rob_avf"].equals(plain.windows["rob_avf"])
    facts = run.summary["governor"]
    assert (facts["slowdown"], facts["energy_ratio"], facts["failures_per_job_ratio"]) == (0, 1, 1)
    assert (facts["ungoverned"]["cycles"], plain.summary["governor"]) == (plain.summary["cycles"], None)


@pytest.mark.parametrize("seed", range(4))
def test_with_changing_caps_each_window_equals_the_twin(seed):
    ops, settings = random_ops(seed, 200), random_settings(seed) | SHORT | {"monitor.window_cycles": 90}
    machine, draw = load_machine("default", settings), random.Random(seed)

    @cache
    def planned(window):
        caps = (draw.randint(1, size) for size in (machine.core.rob, machine.core.iq))
        # The first instruction is never redundant unless the run starts so, and windows pass before it.
        return (
            (*caps, window > 3 and draw.random() < 0.3)
            if window
            else (machine.core.rob, machine.core.iq, False)
        )

    class Planned(avfmon.Governor):
        def decide(self, readings):
            rob, iq, redundant = planned(readings.window + 1)
            return readings.controls.replace(rob_entries=rob, iq_entries=iq, redundant=redundant)

    rows = govern(ops, Planned, settings, [7, 200][seed % 2]).windows.to_pylist()
    twin, search = SteppedCore(ops, machine), Search(ops)
    twin.controls = lambda cycle: planned(cycle // 90)
    twin.run()
    assert sum(row["cycles"] for row in rows) == twin.flights[-1].commit + 1
    for row in rows:
        cycles = range(row["start_cycle"], row["start_cycle"] + row["cycles"])
        counted = ace.count_queues(twin, search, cycles, machine.entries())
        assert {name: row[name] for name in counted} == counted
        assert (row["control_rob_entries"], row["control_iq_entries"], row["control_redundant"]) == planned(
            row["window"]
        )


@pytest.mark.parametrize("governor", ["throttle", "protect", "lifetime"])
def test_altering_the_truth_changes_no_decision(governor, monkeypatch):
    ops, how = random_ops(1, 1500), {"pvs": 0.8, "time_scale": 1e6}
    settings = SHORT | {"governor.avf_limit": 0.05, "governor.target_years": 45}
    true = govern(ops, governor, settings, **how)
    add = AgingCounters.add
    monkeypatch.setattr(
        AgingCounters, "add", lambda self, stress, s: add(self, replace(stress, voltage_ratio=1.1), s)
    )
    altered = govern(ops, governor, settings, deadness="none", **how)
    for column in ("rob_avf", "nttf_1_years"):
        assert not np.array_equal(true.column(column), altered.column(column))
    assert controls(true).equals(controls(altered))
    assert len(controls(true).to_pandas().drop_duplicates()) > 1


def test_throttle_holds_the_limit_that_the_ungoverned_run_breaks():
    run = on_synthetic("throttle", {"governor.avf_limit": 0.05})
    facts, twin = run.summary["governor"], Run(run.path / "ungoverned")
    assert facts["time_a_point_over_limit"] < 0.15 < 0.7 < facts["ungoverned"]["time_a_point_over_limit"]
    assert facts["slowdown"] == pytest.approx(run.summary["cycles"] / twin.summary["cycles"] - 1)
    over = run.column("rob_avf") > 0.05
    assert facts["time_over_limit"] == pytest.approx(np.average(over, weights=run.column("cycles")))
    new, old = (each.summary["soft_errors"]["sdc_fit"] * each.summary["cycles"] for each in (run, twin))
    assert facts["failures_per_job_ratio"] == pytest.approx(new / old)
    assert facts["governed"]["failures_per_job"] == pytest.approx(new / 2e9 / 3600 / 1e9, rel=1e-9, abs=0)

    shown = cut_slice(run, 3 * 2048)  # it checks itself against the stored window, too
    held = sum(each.cycles[2] < shown.stop_cycle <= each.cycles[5] for each in shown.instructions)
    assert 0 < held <= run.column("control_rob_entries")[3] < 192


def test_protect_turns_the_covered_structures_silent_errors_into_detected_ones():
    run = on_synthetic("protect", {"governor.avf_limit": 0.12, "soft_errors.ldb": "ecc"})
    on, raw_fit = run.column("control_redundant") == 1, 0.001 * load_machine().bits("rob")
    assert np.array_equal(on[1:], run.column("estimate_weighted_rob")[:-1] > 0.12)
    assert 0 < on.mean() < 1
    assert run.column("rob_sdc_fit") == pytest.approx(raw_fit * run.column("rob_avf") * ~on)
    assert run.column("rob_due_fit") == pytest.approx(raw_fit * run.column("rob_avf") * on)
    assert run.column("rf_sdc_fit").all()
    assert not run.column("ldb_due_fit").any()
    assert run.summary["governor"]["failures_per_job_ratio"] < 1 < run.summary["governor"]["energy_ratio"]


def test_redundant_execution_counts_every_issue_twice():
    run = govern([Op() for _ in range(600)], always(redundant=True), {})
    assert run.column("fxu_activity") * run.summary["cycles"] * 6 == pytest.approx([1200])


def test_a_held_pair_equals_the_machine_that_is_built_for_it():
    ops, pair = random_ops(2, 500), {"vdd_v": 0.8, "frequency_ghz": 1.6}
    run = govern(ops, always(**pair), SHORT)
    built = govern(ops, None, SHORT | {"chip": pair, "memory.latency_cycles": 160})
    assert run.windows.select(built.windows.column_names).equals(built.windows)
    watts = sum(built.column(name) for name in built.windows.column_names if name.endswith("_power_w"))
    assert run.summary["governor"]["governed"]["energy_j"] == pytest.approx(
        watts @ built.column("cycles") / 1.6e9
    )
    with pytest.raises(avfmon.InputError, match="its governor changed the voltage or the clock"):
        chip_under(run, ambient_c=20)
    assert chip_under(run).name == "list"


@pytest.mark.parametrize("ambient_c", [35, 55])
def test_lifetime_meets_a_reachable_target_also_when_continued(ambient_c):
    settings = {"thermal.ambient_c": ambient_c}
    target = 1.3 * on_synthetic(None, settings).summary["lifetime"]["nttf_years"]["1"]
    first = on_synthetic("lifetime", settings | {"governor.target_years": target}, time_scale="1d")
    assert first.summary["lifetime"]["nttf_years"]["1"] == pytest.approx(target, rel=0.05)
    assert first.summary["governor"]["slowdown"] > 0
    days = np.sum(first.column("cycles") / 2048 * 2 / first.column("control_frequency_ghz"))
    assert first.summary["service"]["years"] == pytest.approx(days / 365.25)

    # What the first run saved against a lower target, the second may spend.
    second = on_synthetic(
        "lifetime", settings | {"governor.target_years": 0.9 * target}, time_scale="1d", continues=first
    )
    assert second.summary["lifetime"]["nttf_years"]["1"] == pytest.approx(0.9 * target, rel=0.05)
    assert (second.column("control_vdd_v")[:8] == 1).all()


@pytest.mark.parametrize(
    ("governor", "settings", "said"),
    [
        (
            "throttle",
            {"governor.structure": "rf", "governor.avf_limit": 0},
            "out of reach.*best that was reached is",
        ),
        ("lifetime", {"governor.target_years": 1e4}, "out of reach: the best 1-TTF that was reached is"),
        ("lifetime", {"governor.target_years": 0.01}, "is exceeded"),
    ],
)
def test_a_goal_that_is_not_met_is_said_so(governor, settings, said):
    run = on_synthetic(governor, settings, predictors=["rf"], instructions=20_000)
    assert any(re.search(said, warning) for warning in run.summary["warnings"])


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("1 / 0", r"mine.py, line 5: the governor mine, deciding after window 2: ZeroDivisionError"),
        ("return readings.controls.replace(rob_entries=0)", "mine, .*rob_entries must be .* 1 to 192, not 0"),
        ("return readings.controls.replace(iq_entries=8.5)", "iq_entries must be a whole number"),
        ("return readings.controls.replace(vdd_v=0.5)", "0.5 V at 2.0 GHz is not among"),
        ("return 12", "expected controls"),
    ],
)
def test_a_faulty_governor_is_named_and_finished_windows_are_kept(line, said):
    Path("mine.py").write_text(
        "import avfmon\nclass Mine(avfmon.Governor):\n def decide(self, readings):\n"
        f"  if readings.window == 2:\n   {line}\n"
    )
    with pytest.raises(avfmon.InputError, match=f"{said}.*the finished windows are in runs"):
        on_synthetic("mine.py")
    run = Run(next(Path("runs").iterdir()))
    assert (run.state, run.window_count, run.summary["governor"]["slowdown"]) == ("failed", 3, None)


@pytest.mark.parametrize(
    ("governor", "settings", "said"),
    [
        ("trottle", {}, "did you mean throttle"),
        ("empty.py", {}, "it has no subclass of avfmon.Governor"),
        ("throttle", {"governor.structure": "stb"}, "needs an estimate of the stb"),
        ("protect", {"governor.covers": "iq"}, "does not cover the rob"),
        ("protect", {"governor.covers": "iq+robb"}, "did you mean rob"),
        ("lifetime", {"governor.operating_points": "1V@2GHz+0.9"}, "0.9 is no pair"),
    ],
)
def test_a_bad_set_up_is_refused_before_anything_is_stored(governor, settings, said):
    Path("empty.py").write_text("import avfmon\n")
    with pytest.raises(avfmon.InputError, match=said):
        on_synthetic(governor, settings)
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("predictor", "window_cycles", "expected"),
    [("weighted", 2048, []), ("graded", 2048, ["A graded"]), ("weighted", 1 << 20, ["The run has one"])],
)
def test_a_governor_that_reads_nothing_or_another_figure_is_said_so(predictor, window_cycles, expected):
    settings = {"monitor.window_cycles": window_cycles}
    run = on_synthetic("throttle", settings, predictors=[predictor], instructions=10_000)
    said = " ".join(run.summary["warnings"])
    assert re.findall("A graded|The run has one", said) == expected


def test_a_timed_trace_cannot_be_governed():
    with pytest.raises(avfmon.InputError, match="its timing is recorded, so no governor"):
        avfmon.replay(Path(__file__).parents[2] / "stored" / "timed-trace-format-1", governor="throttle")


def test_a_failure_of_the_twin_fails_the_run_and_blocks_nothing(monkeypatch):
    def fail(*_):
        raise avfmon.InputError("the disk is full")

    monkeypatch.setattr(Twin, "_close_window", fail)
    with pytest.raises(avfmon.InputError, match="the disk is full"):
        govern(random_ops(0, 200), Idle, SHORT, block_length=10)

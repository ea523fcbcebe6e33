"""`compare --truth`, programs as its subjects, and a monitor with a wrong field table."""

import json
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from builders import x86_loop
from random_programs import random_program
from scipy.stats import binom

import avfmon
from avfmon.cli import run_command
from emulator.replay.predictors.provenance import workloads_in
from emulator.studies.compare.scores import Track, score
from emulator.studies.lab.programs import ProgramTrace
from emulator.workloads.bundled import Workload
from monitor.base.progress import silent

SHORT = {"monitor.window_cycles": 512, "monitor.sample_cycles": 8}
BITS = '[[hmu]]\nstructure = "iq"\ntrigger = "bit_in_use"\nmark_bits = 8\n'


@pytest.fixture(autouse=True)
def _inputs(_work_in_an_empty_folder):
    Path("random.elf").write_bytes(random_program(1, 200))
    Path("loop.trace").write_bytes(x86_loop(2000))


def compared(subject, predictors="weighted", settings=SHORT, **options):
    return avfmon.compare(subject, predictors=predictors, seeds=1, settings=settings, **options)


def track(cycles, avf, *estimates):
    return Track(*(np.array(values, float) for values in (cycles, avf, avf, estimates)))


def test_the_median_is_over_traces():
    tracks = {str(error): track([1], [0], [error], [3 * error]) for error in (0.01, 0.02, 0.3)}
    assert [score(tracks, 0.2)[key] for key in ("mae", "median")] == pytest.approx([0.22, 0.04])


def test_errors_of_windows_cancel_over_a_whole_run():
    whole = track([1, 3, 4], [0.9] * 3, [0.5, 0.1, np.nan]).over_whole_run(0.25)
    scores = score({"a": whole}, 0.2)
    assert [scores[key] for key in ("mae", "bias", "estimated_fraction")] == pytest.approx([0.05, -0.05, 0.5])
    assert scores["time_protected"] is scores["causes"] is None


def test_a_program_scores_as_its_capture():
    avfmon.capture("random.elf", "random.trace")
    ours, theirs = (compared(name).summary for name in ("random.elf", "random.trace"))
    assert (ours["truth"], ours["traces"]) == ("ace", ["random.elf"])
    assert ours["predictors"]["weighted"]["iq"]["mae"] == theirs["predictors"]["weighted"]["iq"]["mae"]
    assert ours["scored_on_training"] == {"pvs": {"random.elf": 1}, "calibration": []}


def test_calibrated_errors_are_of_each_window():
    study = compared("loop.trace", truth="Calibrated")
    windows = avfmon.replay("loop.trace", predictors=["weighted"], settings=SHORT).windows.to_pydict()
    for column, scores in (
        ("estimate_weighted_rob", study.summary["predictors"]["weighted"]),
        ("rob_avf", study.summary["references"]["ace"]),
    ):
        errors = np.abs(np.array(windows[column], float) - windows["rob_avf_calibrated"])
        known = ~np.isnan(errors)
        expected = np.average(errors[known], weights=np.array(windows["cycles"])[known])
        assert scores["rob"]["mae"] == pytest.approx(expected)
    assert study.summary["truth"] == "calibrated"
    assert any("extrapolated" in warning and "ISA" in warning for warning in study.warnings)


def test_measured_errors_are_of_the_run_that_faults_strike(capsys):
    options = "--predictor=iq-3", "--seeds=1", "--faults=300", "--workers=1", "--json"
    assert (
        run_command(["compare", "random.elf", "--truth=measured", "--set=monitor.sample_cycles=8", *options])
        == 0
    )
    summary = json.loads(capsys.readouterr().out)
    campaign = avfmon.inject(
        "random.elf", structure="iq", faults=300, workers=1, fresh=True, settings={"monitor.sample_cycles": 8}
    ).summary
    figures, run = campaign["structures"]["iq"], avfmon.open_run(campaign["run"]).summary
    assert figures["measured"] > 0
    expected = run["predictors"]["iq-3"]["iq"]["estimate"] - figures["measured"]
    assert summary["predictors"]["iq-3"]["iq"]["bias"] == pytest.approx(expected)
    assert summary["references"]["ace"]["iq"]["bias"] == pytest.approx(
        figures["ace_bound"] - figures["measured"]
    )

    (measurement,) = summary["measurement"].values()
    assert measurement["by_trace"]["random.elf"]["interval"] == figures["interval"]
    counts = np.arange(301)
    deviation = binom.pmf(counts, 300, figures["measured"]) @ np.abs(counts / 300 - figures["measured"])
    assert measurement["noise"] == pytest.approx(deviation, rel=0.15)


def test_a_workloads_timed_trace_is_still_that_workload():
    avfmon.capture("random.elf", "any.trace")
    with (
        closing(ProgramTrace(Path("any.trace"), "queens:train")) as trace,
        closing(Workload("queens:train", silent)) as untimed,
    ):
        assert workloads_in(trace) == {"queens"}
        assert trace.own_profile(silent) == untimed.own_profile(silent)
        assert trace.own_profile(silent).trained_on == trace.start_fingerprint()


def test_it_says_what_was_trained_on_what_it_scores():
    study = compared("queens:train", "graded", {}, instructions=20_000)
    assert study.summary["scored_on_training"] == {
        "pvs": {"queens:train": 1},
        "calibration": ["queens:train"],
    }
    assert study.summary["predictors"]["graded"]["iq"]["causes"] is None
    assert "Built to estimate calibrated AVF, and not this truth: graded." in study.notes


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("random.elf loop.trace --truth measured", "loop.trace: --truth measured needs a program"),
        ("synthetic --truth measured", "needs a program"),
        ("sort+hash --truth measured", "needs a program"),
        ("missing.elf --truth measured", "missing.elf: No such file"),
        ("random.elf --truth measured --instructions 10", "--instructions cannot go with"),
        ("random.elf --truth measured --faults 9 --margin 0.1", "either --faults or --margin"),
        ("random.elf --faults 9", "--faults needs --truth measured"),
        ("loop.trace --truth measure", "did you mean measured?"),
        ("loop.trace --truth calibrated --set fields.rob.status.bits=7", "null in rob,"),
    ],
)
def test_what_has_no_such_truth_gets_one_line(words, cause, capsys):
    assert run_command(["compare", *words.split(), "--predictor", "weighted"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_trace_that_was_recorded_with_other_tables_has_no_calibrated_truth():
    avfmon.capture("random.elf", "timed.trace", core="executing", settings={"fields.iq.opcode.bits": 14})
    with pytest.raises(avfmon.InputError, match=r"timed\.trace: calibrated AVF is null in iq"):
        compared("timed.trace", "iq-3", truth="calibrated")


def test_wrong_widths_change_the_estimate_and_not_the_truth():
    def replayed(factors, settings):
        Path("bits.toml").write_text(BITS + factors)
        return avfmon.replay("loop.trace", predictors=["bits.toml"], settings=SHORT | settings).windows

    right = replayed("", {})
    wrong = replayed("width_factors = { opcode = 2.5, source_1 = 0.5 }", {})
    other_machine = replayed("", {"fields.iq.opcode.bits": 30, "fields.iq.source_1.bits": 5})
    assert wrong["estimate_bits_iq"] == other_machine["estimate_bits_iq"] != right["estimate_bits_iq"]
    assert wrong["iq_avf"] == right["iq_avf"] != other_machine["iq_avf"]


def test_misweighted_reads_high_and_has_no_causes():
    scores = compared("loop.trace", ["weighted", "misweighted"]).summary["predictors"]
    assert scores["misweighted"]["iq"]["bias"] > 5 * abs(scores["weighted"]["iq"]["bias"])
    assert scores["misweighted"]["iq"]["causes"] is None


@pytest.mark.parametrize(
    ("factors", "cause"),
    [
        ("opcod = 2", "did you mean opcode"),
        ("opcode = 0", "width_factors"),
        ("opcode = true", "width_factors"),
    ],
)
def test_bad_width_factors_are_refused(factors, cause):
    Path("bits.toml").write_text(f"{BITS}width_factors = {{ {factors} }}")
    with pytest.raises(avfmon.InputError, match=rf"bits\.toml: hmu 1: .*{cause}"):
        avfmon.predictors("bits.toml")

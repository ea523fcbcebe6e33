"""Runs weighted into one: worked by hand, against `lifetime`, and from SimPoint's files."""

from pathlib import Path

import numpy as np
import pytest
from builders import SLOW_LOOP, json_of, x86_loop
from needs import TESTS
from pytest import approx

import avfmon
from emulator.runs.columns import QUEUES
from emulator.runs.writer import RunWriter
from emulator.studies.regions.simpoints import weights_for
from monitor.base.errors import InputError


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A busy one and a stalled one."""
    folder = tmp_path_factory.mktemp("simpoints")
    traces = {"602.gcc_s-734B.champsimtrace": x86_loop(4000), "602.gcc_s-1850B.champsimtrace": SLOW_LOOP}
    for name, content in traces.items():
        (folder / name).write_bytes(content)
    return [avfmon.replay(folder / name, runs=folder, structures="l1d") for name in traces]


def edited(run, facts, **columns):
    """A copy of a run of one window, with these figures in place of its own."""
    manifest = {key: value for key, value in run.manifest.items() if key not in ("state", "summary")}
    with RunWriter(Path("runs"), manifest | {"requested_structures": []} | facts) as writer:
        writer.add(run.windows.to_pylist()[0] | columns)
    return writer.folder


def test_means_over_time_weigh_by_weight_times_cpi(runs):
    def function(cycles, avf):
        return {"main": {"instructions": 1000, "cycles": cycles, "avf": dict.fromkeys(QUEUES, avf)}}

    fast = edited(
        runs[0],
        {"mpki": {"l2": 1}, "unknown": {"rob": 0.01}, "functions": function(500, 0.1)},
        **{"instructions": 1000, "cycles": 500, "mispredictions": 2, "dead_instructions": 100},
        **{"rob_avf": 0.1, "rob_sdc_fit": 1, "l1d_avf": 0.2, "rob_avf_calibrated": 0.07},
        estimate_baseline_rob=0.17,
    )
    slow = edited(
        runs[0],
        {"mpki": {"l2": 21}, "unknown": {"rob": 0.08}, "functions": function(8000, 0.4)},
        **{"instructions": 4000, "cycles": 8000, "mispredictions": 40, "dead_instructions": 2000},
        **{"rob_avf": 0.4, "rob_sdc_fit": 8, "l1d_avf": 0.9, "rob_avf_calibrated": 0.14},
        estimate_baseline_rob=0.26,
    )
    summary = json_of("combine", fast, slow, "--weights", "0.75,0.25")
    # The CPIs are 0.5 and 2. Of 0.875 cycles an instruction, 0.375 are the fast run's: 3/7 of the time.
    assert summary["ipc"] == approx(1 / 0.875)
    assert [part["time_share"] for part in summary["weighted"]["parts"]] == approx([3 / 7, 4 / 7])
    rob = summary["structures"]["rob"]
    assert rob["avf"] == approx(1.9 / 7)  # by weight alone it would be 0.175
    assert (rob["unknown"], rob["calibrated"]["avf"]) == approx((0.05, 0.11))
    assert summary["structures"]["l1d"]["avf"] == approx(0.6)
    assert summary["soft_errors"]["structures"]["rob"]["sdc_fit"] == approx(5)
    assert summary["functions"]["main"]["avf"]["iq"] == approx(1.9 / 7)
    # Errors of +7 and −14 points do not cancel.
    assert summary["predictors"]["baseline"]["rob"] == approx({"estimate": 1.55 / 7, "mae": 0.11})
    # What is per instruction weighs by the weights alone.
    assert summary["mpki"] == approx({"branch": 4, "l2": 6})
    assert summary["dead_fraction"] == approx(0.2)
    assert (summary["instructions"], summary["cycles"], summary["replayed_instructions"]) == (
        5000,
        4375,
        5000,
    )


def numbers(value, path=""):
    if isinstance(value, dict):
        return {at: each for key in value for at, each in numbers(value[key], f"{path}/{key}").items()}
    return {path: value} if isinstance(value, int | float) else {}


@pytest.mark.parametrize("stored", [None, "run-format-1"])
def test_a_run_combined_with_itself_keeps_every_figure(runs, stored):
    run = avfmon.open_run(TESTS / "stored" / stored) if stored else runs[0]
    own, combined = numbers(run.summary), numbers(avfmon.combine([run, run], [3, 7]).summary)
    changing = "/instructions", "/cycles", "/windows", "/service/monitor", "/pvs/trained_on_instructions"
    kept = {path: value for path, value in own.items() if not path.startswith(changing)}
    assert len(kept) > 50
    assert {path: combined[path] for path in kept} == approx(kept, rel=1e-6, abs=1e-12)


def test_parts_share_a_package_and_their_rates_of_wear_add_up(runs):
    busy, stalled = (run.summary for run in runs)
    weights = busy["ipc"], stalled["ipc"]  # so each has half of the time
    combined = avfmon.combine(runs, weights)
    hot, cool = combined.windows["fxu_temperature_k"].to_pylist()
    assert stalled["temperature_k"]["fxu"] + 0.5 < cool < hot < busy["temperature_k"]["fxu"] - 0.5
    years = combined.summary["lifetime"]["nttf_years"]["1"]
    assert years == approx(avfmon.lifetime(combined, n=1).summary["nttf_years"]["1"])
    # `lifetime` mixes the same rates, but each with a package of its own, which is harsher.
    apart = avfmon.lifetime(runs, shares=[0.5, 0.5], n=1).summary["nttf_years"]["1"]
    assert apart < years < np.mean([each["lifetime"]["nttf_years"]["1"] for each in (busy, stalled)])


def test_runs_that_do_not_belong_together_are_refused(runs):
    machine = runs[0].manifest["machine"]
    smaller = edited(runs[0], {"machine": machine | {"core": machine["core"] | {"rob": 128}}})
    with pytest.raises(InputError, match=r"has core\.rob = 128, but .* has 192; only runs on one machine"):
        avfmon.combine([runs[0], smaller], "1,1")
    with pytest.raises(InputError, match="governed runs cannot be combined"):
        avfmon.combine(TESTS / "stored/run-format-1-governed", [1])


def test_what_only_some_runs_have_is_left_out_with_a_warning(runs):
    other = edited(runs[0], {"predictors": {"iq-3": ["iq"]}, "added_structures": {}, "deadness": "none"})
    summary = avfmon.combine([runs[0], other], "1,1").summary
    assert (list(summary["predictors"]), "l1d" in summary["structures"]) == (["iq-3"], False)
    assert (summary["deadness"], summary["dead_fraction"]) == ("none", None)
    assert "Not every run has the structure l1d, so it is left out." in summary["warnings"]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ("0.5", "1 weights for 2 runs"),
        ("0.5,-0.5", "'-0.5' is not a share"),
        ("0.5,nan", "'nan' is not a share"),
        ("0,0", "every run has a weight of 0"),
        ("nowhere", "neither numbers such as 0.7,0.3 nor an existing folder"),
    ],
)
def test_bad_weights_get_one_line(runs, weights, message):
    with pytest.raises(InputError, match=message):
        avfmon.combine(runs, weights)


def simpoint_folder(points, weights, name="weights/602.gcc_s", encoding="utf-8"):
    (folder := Path(name)).mkdir(parents=True)
    (folder / "simpoints.out").write_text(points, encoding)
    (folder / "weights.out").write_text(weights, encoding)
    return folder


def test_simpoints_are_matched_by_name_and_missing_ones_are_reported(runs):
    simpoint_folder("1850\n2226\n734\n", "0.2\n0.2\n0.6\n")
    summary = json_of("combine", *(run.path for run in runs), "--weights", "weights")
    assert [part["weight"] for part in summary["weighted"]["parts"]] == approx([0.75, 0.25])
    assert "No run is of SimPoint 2226" in summary["warnings"][0] and "20.0% of" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("points", "weights", "encoding"),
    [
        ("39\n13\n", "0.75\n0.25\n", "utf-8"),
        ("39\r\n13\r\n\r\n", "7.5e-01\r\n0,25", "utf-16"),
        ("13 0\n39 2\n", "0.75 2\n0.25 0\n", "utf-8"),
        ("13,0\n39,2\n", "0.25,0\n0.75,2\n", "utf-8-sig"),
    ],
)
def test_both_forms_of_the_files_and_the_older_names_are_read(points, weights, encoding):
    simpoint_folder(points, weights, "weights/403.gcc", encoding)
    traces = [(Path("a"), "gcc_13B.trace.xz"), (Path("b"), "gcc_39B.trace.gz")]
    assert weights_for(traces, Path("weights")) == ([0.25, 0.75], [])


@pytest.mark.parametrize(
    ("points", "weights", "second", "message"),
    [
        ("13\n39\n", "1\n", "gcc_39B", r"weights\.out: it has 1 weights, but simpoints\.out 2 SimPoints"),
        ("13\n39\n", "0.5\n0.5\n", "gcc_56B", "no SimPoint 56, which b replayed as gcc_56B; it has 13, 39"),
        ("13\n39\n", "0.5\n0.5\n", "gcc_13B.xz", "a is of SimPoint 13 too"),
        ("13\n39\n", "0.5\n0.5\n", "mcf_39B", "it is of mcf, and a of gcc"),
        ("13\n39\n", "0.5\n0.5\n", "gcc", "has no SimPoint's number"),
        ("13\n39\n", "0.5\nhalf\n", "gcc_39B", r"weights\.out: line 2: expected a weight"),
        ("13\n13\n", "0.5\n0.5\n", "gcc_39B", "line 2: 13 is there twice"),
        ("0.5\n0.5\n", "13\n39\n", "gcc_39B", "line 1: 0.5 is not an interval's number"),
        ("13\n39\n", "0.9\n0.9\n", "gcc_39B", "add up to 1.8"),
        ("13 0\n39 1\n", "0.5 0\n0.5 2\n", "gcc_39B", "line 2: cluster 1 has no weight"),
        ("", "", "gcc_39B", "it is empty"),
    ],
)
def test_files_that_do_not_match_their_runs_get_one_line(points, weights, second, message):
    with pytest.raises(InputError, match=message):
        weights_for([(Path("a"), "gcc_13B"), (Path("b"), second)], simpoint_folder(points, weights, "gcc"))


def test_the_weights_of_another_benchmark_are_refused():
    folder = simpoint_folder("734\n", "1\n", "605.mcf_s")
    with pytest.raises(InputError, match=r"these are the weights of 605\.mcf_s, but a is of 602\.gcc_s"):
        weights_for([(Path("a"), "602.gcc_s-734B.champsimtrace.xz")], folder)

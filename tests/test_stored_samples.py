"""Stored files with the parts that only some options add. The figures were noted when they were made."""

import numpy as np
from needs import TESTS
from pytest import approx

import avfmon

STORED = TESTS / "stored"


def test_a_run_with_caches_and_calibrated_columns_opens():
    run = avfmon.open_run(STORED / "run-format-1-caches")
    l1d, rob = (run.summary["structures"][name] for name in ("l1d", "rob"))
    assert (run.state, run.summary["cycles"]) == ("complete", 42973)
    assert (l1d["avf"], l1d["tag_avf"], l1d["unknown"]) == approx((0.087688, 0.085265, 0.082845), abs=1e-6)
    assert (rob["calibrated"]["avf"], rob["calibrated"]["sdc"]) == approx((0.048819, 0.004458), abs=1e-6)
    assert run.windows["l1d_tag_avf"].to_pylist() == approx([l1d["tag_avf"]])
    assert run.windows["rob_sdc_calibrated"].to_pylist() == approx([rob["calibrated"]["sdc"]])
    assert run.summary["predictors"]["graded"]["rob"]["mae_against"] == "calibrated"
    assert run.to_pandas("fit")["structure"][0] == "L1D"


def test_a_governed_run_opens_with_its_controls_and_its_twin():
    folder = STORED / "run-format-1-governed"
    run, twin = avfmon.open_run(folder), avfmon.open_run(folder / "ungoverned")
    caps = run.windows["control_rob_entries"].to_pylist()
    assert caps[0] == 192 > caps[1]
    assert np.all(run.column("control_frequency_ghz") == 2)
    assert twin.summary["cycles"] == 42973
    assert run.summary["governor"]["slowdown"] == approx(run.summary["cycles"] / 42973 - 1)


def test_a_timed_trace_gives_its_caches_from_its_own_record():
    summary = avfmon.replay(STORED / "timed-trace-format-1-memory", structures="all").summary
    l1i, l1d = (summary["structures"][name] for name in ("l1i", "l1d"))
    assert (summary["instructions"], summary["cycles"]) == (244, 1111)
    assert (l1i["avf"], l1d["data_avf"], l1d["dirty"]) == approx((0.005477, 0.019091, 0.000830), abs=1e-6)

"""The whole core's FIT, worked by hand at 0.001 FIT per bit."""

from needs import TESTS
from pytest import approx

import avfmon
from dashboard.fit_figures import fit_view
from emulator.studies.injection.core_fit import core_fit

MACHINE = {"memory": {"l1i_kb": 32, "l1d_kb": 32, "l2_kb": 256, "llc_kb": 0}}


def bound(protection="none", silent=0.0, due=0.0, false_due=0.0):
    return {"protection": protection, "sdc_fit": silent, "due_fit": due, "false_due_fit": false_due}


def measured(bits, sdc_fit, protection="none", detected=None, **outcomes):
    outcomes = {"sdc": 0, "crash": 0, "hang": 0} | outcomes
    caught = {"protection": protection, "detected": detected}
    return {"faults": 100, "bits": bits, "sdc_fit": sdc_fit, "outcomes": outcomes, **caught}


FITTED = {"sdc_fit": 0.1, "crash_fit": 0.2, "hang_fit": 0.3}
SUMMARY = {
    "soft_errors": {
        "raw_fit_per_bit": 0.001,
        "structures": {
            "iq": bound(silent=9),
            "rob": bound(silent=8),
            "ldb": bound("parity", due=0.7, false_due=0.05),
            "stb": bound("ecc"),
            "rf": bound(silent=6),
            "l1d": bound("parity", due=50),
            "l2": bound(silent=40),
        },
        "calibrated": {
            "structures": {"iq": FITTED, "rob": FITTED, "ldb": dict.fromkeys(FITTED, 0), "rf": None}
        },
    }
}
MEASURED = {
    "iq": measured(10_000, 0.5, sdc=5, crash=2, hang=1),
    "ldb": measured(2000, 0.0, "parity", sdc=50),  # its faults met no parity
    "l1d": measured(300_000, 0.0, "parity", detected=10, crash=10),
    "free_list": measured(1000, 0.2, sdc=20, hang=10),
}


def test_each_structure_has_its_best_figure_with_its_protection():
    fit = core_fit(SUMMARY, MACHINE, MEASURED)
    assert {rate.structure: (rate.basis, rate.silent, approx(rate.detected)) for rate in fit.rates} == {
        "iq": ("measured", 0.5, 0.3),
        "rob": ("calibrated", 0.1, 0.5),
        "ldb": ("bound", 0, 0.75),
        "stb": ("bound", 0, 0),
        "rf": ("bound", 6, 0),
        "free_list": ("measured", 0.2, 0.1),
        "l1d": ("measured", 0, 30),
        "l2": ("bound", 40, 0),
    }
    assert (fit.silent, fit.detected) == approx((46.8, 31.65))
    assert {"rename_map", "l1i"} <= fit.left_out.keys()
    assert not {"llc", "dtlb"} & fit.left_out.keys()


def test_no_harm_in_100_faults_still_allows_wilsons_limit():
    l1d = next(rate for rate in core_fit(SUMMARY, MACHINE, MEASURED).rates if rate.structure == "l1d")
    assert l1d.silent_interval == approx([0, 300 * 3.8415 / 103.8415], rel=1e-4)


def test_a_queues_code_against_several_flips_is_left_out():
    assert "parity makes of 2 flips" in core_fit(SUMMARY, MACHINE, MEASURED, bits=2).left_out["ldb"]


def test_a_plain_run_has_calibrated_queues_and_bounded_caches():
    run = avfmon.open_run(TESTS / "stored/run-format-1-caches")
    errors, shown = run.summary["soft_errors"], fit_view(run)
    caches = sum(each["sdc_fit"] for name, each in errors["structures"].items() if name.startswith("l1"))
    assert shown.fit.silent == approx(errors["calibrated"]["sdc_fit"] + caches)
    assert shown.fit.detected == approx(errors["calibrated"]["crash_fit"] + errors["calibrated"]["hang_fit"])
    assert "rename_map, free_list" in shown.notes[0]
    assert fit_view(avfmon.open_run(TESTS / "stored/run-format-1")) is None

import pytest

import avfmon


def phase(name, **options):
    return avfmon.replay(f"synthetic:{name}", instructions=240_000, **options)


def test_the_phases_differ_as_their_names_say():
    compute, chasing, streaming, branchy, dead = map(
        phase, ["compute", "pointer-chasing", "streaming", "branchy", "dead-code"]
    )
    assert compute.summary["dead_fraction"] == 0
    assert compute.windows["fpu_activity"][0].as_py() > 0.1
    assert chasing.summary["ipc"] == pytest.approx(7 / 213, rel=0.05)  # one miss to memory per iteration
    assert streaming.summary["structures"]["ldb"]["occupancy"] > 0.9
    assert branchy.windows["mispredictions"][0].as_py() > 15_000
    assert dead.summary["dead_fraction"] == pytest.approx(8 / 13, abs=0.001)


def test_it_has_any_length_and_says_that_it_is_synthetic():
    for length in (1, 130_001):
        summary = avfmon.replay("synthetic:pointer-chasing", instructions=length).summary
        assert summary["instructions"] == length
        assert "synthetic" in summary["warnings"][0]


def test_the_seed_decides_the_workload():
    assert phase("branchy").windows == phase("branchy").windows
    assert phase("branchy").summary["cycles"] != phase("branchy", seed=1).summary["cycles"]

"""The LFSR against a plain shift register, and as a source of picks."""

import numba
import numpy as np
import pytest

import avfmon
from monitor.hardware.lfsr import POLYNOMIALS, after_leaps


@numba.njit
def after(state, bits, leaps):
    return after_leaps(state, bits, leaps)


@pytest.mark.parametrize("bits", POLYNOMIALS)
def test_leaps_are_those_of_a_shift_register(bits):
    state = 0xACE1
    for leaps in range(70):
        assert after(0xACE1, bits, leaps) == state
        for _ in range(bits):
            state <<= 1
            state ^= POLYNOMIALS[bits] if state >> bits else 0


@pytest.mark.parametrize(("bits", "primes"), [(16, (3, 5, 17, 257)), (32, (3, 5, 17, 257, 65537))])
def test_the_period_is_the_longest_possible(bits, primes):
    period = 2**bits - 1
    assert np.prod(primes) == period
    assert after(1, bits, period) == 1
    assert all(after(1, bits, period // prime) != 1 for prime in primes)


def test_an_lfsr_samples_as_well_as_the_ideal_source(tmp_path):
    files = [tmp_path / f"{random}.toml" for random in ("lfsr", "splitmix")]
    for file in files:
        file.write_text(
            f'random = "{file.stem}"\nsample_cycles = 2\njitter = true\nmark_bits = 12\npvs = "maskable"\n'
            '[[hmu]]\nstructure = ["iq", "rob"]\ntrigger = "bit_in_use"\n'
            '[[hmu]]\nstructure = "ldb"\ntimeout_cycles = 4096\n'
        )
    summary = avfmon.replay(
        "synthetic", predictors=files, instructions=100_000, pvs=0.5, runs=tmp_path
    ).summary
    real, ideal = summary["predictors"]["lfsr"], summary["predictors"]["splitmix"]
    assert real != ideal
    for structure, own in ideal.items():
        variance = own["estimate"] * (1 - own["estimate"]) / (summary["cycles"] / 2)
        assert real[structure]["estimate"] == pytest.approx(own["estimate"], abs=4 * (2 * variance) ** 0.5)

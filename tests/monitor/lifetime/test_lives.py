"""Lives and their combinations, against closed forms and plain sampling."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from twins.lifetime import chip_lives

from avfmon.lifetimes import lifetime
from monitor.base.errors import InputError
from monitor.lifetime.exact import Exact
from monitor.lifetime.laws import EXPONENTIAL, Lognormal, Weibull
from monitor.lifetime.life import Parts, Series
from monitor.lifetime.monte_carlo import Sample, fraction_interval, simulate
from monitor.lifetime.redundancy import Copies, KOutOfN
from monitor.lifetime.spares import with_spares

FRACTIONS = [1e-8, 0.001, 0.05, 0.5, 0.999]
UNITS = {"a": [10, 14], "b": [20, 12], "c": [25, 40]}


def assert_follows(life, distribution, rel):
    exact, years = Exact(life), distribution.ppf(FRACTIONS)
    assert exact.mean() == approx(distribution.mean(), rel=rel)
    assert exact.time_to_fail(FRACTIONS) == approx(years, rel=rel, abs=0)
    assert exact.failed_by(years) == approx(FRACTIONS, rel=10 * rel, abs=0)
    assert exact.hazard_per_year(years) == approx(
        distribution.pdf(years) / distribution.sf(years), rel=10 * rel
    )


@pytest.mark.parametrize("sigma", [0.05, 0.5, 3])
def test_one_lognormal(sigma):
    assert_follows(
        Parts([7], Lognormal(sigma)), stats.lognorm(sigma, scale=7 * math.exp(-(sigma**2) / 2)), 1e-8
    )


@pytest.mark.parametrize("shape", [0.3, 1, 1.64, 4, 20])
def test_the_minimum_of_weibulls_or_exponentials_is_one_again(shape):
    years = np.array([10, 11, 15, math.inf])
    rates = (math.gamma(1 + 1 / shape) / years) ** shape
    life = Parts(years, Weibull(shape))
    assert_follows(life, stats.weibull_min(shape, scale=rates.sum() ** (-1 / shape)), 1e-9)
    assert approx(np.array([rates / rates.sum()] * 2)) == Exact(life).causes([0.001]).T


def test_mixed_laws_multiply_their_survival():
    life = Series([Parts([9], Lognormal()), Parts([20], EXPONENTIAL, [1])])
    surviving = stats.lognorm(0.5, scale=9 * math.exp(-0.125)).sf(6) * math.exp(-6 / 20)
    assert Exact(life).failed_by([6]) == approx(1 - surviving)
    assert Exact(life).causes([])[1, 0] == approx(Exact(life).mean() / 20)  # a constant rate's share


@pytest.mark.parametrize("spares", [1, 4])
def test_exponential_spares_give_a_gamma(spares):
    assert_follows(with_spares(Parts([3], EXPONENTIAL), spares), stats.gamma(spares + 1, scale=3), 2e-6)


@pytest.mark.parametrize("law", [Lognormal(0.05), Lognormal(3), Weibull(0.3), Weibull(20)], ids=str)
def test_the_means_of_spares_add(law):
    assert Exact(with_spares(Parts([3], law), 2)).mean() == approx(9, rel=3e-6)


def test_a_spare_that_cannot_be_integrated_well_is_refused():
    with pytest.raises(InputError, match="too narrow"):
        with_spares(Series([Parts([5], Lognormal(0.05)), Parts([50], Weibull(0.5), [1])]), 1)


@pytest.mark.parametrize(("needed", "count"), [(1, 2), (3, 5), (60, 64), (1, 64)])
def test_k_out_of_n_exponentials_wait_for_each_failure_in_turn(needed, count):
    one, mean = Parts([4], EXPONENTIAL), sum(4 / left for left in range(needed, count + 1))
    for life in (Copies(one, needed, count), KOutOfN([one] * count, needed)):
        assert Exact(life).mean() == approx(mean)
        assert Exact(life).failed_by([1]) == approx(
            stats.binom.cdf(needed - 1, count, math.exp(-1 / 4)), abs=0, rel=1e-6
        )


def test_exponentials_have_no_memory():
    survivors = Exact(Parts([5], EXPONENTIAL), 12)
    assert (survivors.survival, survivors.mean()) == approx((math.exp(-12 / 5), 5))
    assert survivors.time_to_fail([0.01]) == approx(-5 * math.log(0.99))


def test_the_life_left_of_a_lognormal():
    one, survivors = stats.lognorm(0.5, scale=10 * math.exp(-0.125)), Exact(Parts([10], Lognormal()), 8)
    assert survivors.mean() == approx(one.expect(lb=8, conditional=True) - 8)
    assert survivors.time_to_fail([0.05]) == approx(one.isf(0.95 * one.sf(8)) - 8)


@pytest.mark.parametrize("method", ["exact", "monte-carlo"])
@pytest.mark.parametrize(
    ("spare", "degrade", "need"), [((), (), None), ("ab", (), None), ((), "ab", None), ("a", "b", 2)], ids=str
)
def test_both_methods_agree_with_drawing_every_part(method, spare, degrade, need):
    rows = [f"{unit},m{place},{years}" for unit, own in UNITS.items() for place, years in enumerate(own)]
    Path("t.csv").write_text("\n".join(["unit,mechanism,mttf_years", *rows]))
    found = lifetime(
        "t.csv", spare=list(spare), degrade=list(degrade), need=need, n=20, method=method, trials=2e5
    ).summary
    lives, units, mechanisms = chip_lives(UNITS, 100_000, spare, degrade, need)
    assert found["mttf_years"] == approx(lives.mean(), rel=0.005)
    assert found["nttf_years"]["20"] == approx(np.percentile(lives, 20), rel=0.007)
    for metric, counted in (("mttf", lives > 0), ("20", lives < np.percentile(lives, 20))):
        for kind, causes, size in (("rvf", units, 3), ("rvf_by_mechanism", mechanisms, 2)):
            shares = np.bincount(causes[counted], minlength=size) / counted.sum()
            assert list(found[kind][metric].values()) == approx(shares, abs=0.013)


@pytest.mark.parametrize(
    "protect", [lambda life: life, lambda life: with_spares(life, 1), lambda life: Copies(life, 2, 3)]
)
def test_about_95_in_100_intervals_hold_the_exact_figure(protect):
    life = protect(Series([Parts([10, 12, 30], Lognormal()), Parts([25], Weibull(1.64), [3])]))
    exact, samples = Exact(life), [simulate(life, 2000, seed, threads=1) for seed in range(100)]
    for true, ends in (
        (exact.mean(), [sample.mean_interval() for sample in samples]),
        (exact.time_to_fail([0.05])[0], [sample.time_interval([0.05])[0] for sample in samples]),
        (exact.causes([])[0, 0], [fraction_interval(sample.causes([1])[0, 0], 2000) for sample in samples]),
    ):
        assert 88 <= sum(low <= true <= high for low, high in ends) < 100


def test_the_seed_decides_the_sample_and_the_threads_do_not():
    life = Parts([10, 12], Lognormal())
    one, three, other = (simulate(life, 300_000, *how).mean() for how in ((4, id, 1), (4, id, 3), (5, id, 1)))
    assert one == three != other


def test_an_nttf_is_the_shortest_life_that_so_many_trials_do_not_exceed():
    sample = Sample(np.arange(1000.0, 0, -1), np.zeros(1000, int), 1)
    assert sample.time_to_fail([0.001, 0.007, 0.0071]).tolist() == [1, 7, 8]
    assert sample.failed_by([7]) == 0.007
    assert math.isnan(sample.time_interval([0.001])[0, 0])

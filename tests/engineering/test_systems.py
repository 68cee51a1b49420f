"""Stress and strength for a system that needs s of its k parts."""

import jax
import numpy as np
import pytest
from scipy import integrate, stats

import jaxweib as jw

STRESS, STRENGTH = jw.Weibull(2.0, 1.0), jw.Weibull(2.0, 1.5)


@pytest.mark.parametrize(("s", "k"), [(2, 4), (1, 3), (300, 500)])
def test_weibulls_of_one_shape(s, k):
    def exact(scale):
        """The s-th greatest of k exponentials is a sum of independent ones (Renyi)."""
        rates = np.arange(s, k + 1) / scale**2
        return 1 - (rates / (rates + 1)).prod()

    def ours(scale):
        return jw.stress_strength(STRESS, jw.Weibull(2.0, scale), s=s, k=k)

    assert ours(1.5) == pytest.approx(exact(1.5), rel=1e-11)
    if k == 4:
        assert round(float(ours(1.5)), 8) == 0.82789916
        assert jax.grad(ours)(1.5) == pytest.approx(float(jax.grad(exact)(1.5)), rel=1e-9)


def test_strengths_in_whole_numbers():
    strength = jw.DiscreteWeibull(0.8, 1.3)
    holds = stats.binom.sf(1, 4, np.asarray(strength.sf(np.arange(30.0))))
    exact = holds @ np.diff(stats.weibull_min.cdf(np.arange(31.0), 2))
    assert jw.stress_strength(STRESS, strength, s=2, k=4) == pytest.approx(exact, rel=1e-10)


def test_two_fits_give_limits():
    fits = [jw.fit(jw.Weibull, x.sample(i, (40,))) for i, x in enumerate([STRESS, STRENGTH])]
    x, y = (stats.weibull_min(float(f.params["shape"]), 0, float(f.params["scale"])) for f in fits)
    exact = integrate.quad(lambda t: x.pdf(t) * stats.binom.sf(1, 4, y.sf(t)), 0, 9)[0]
    found = jw.stress_strength(*fits, s=2, k=4)
    assert found.lower < exact < found.upper and found.estimate == pytest.approx(exact)


@pytest.mark.parametrize(("s", "k"), [(5, 4), (0, 4), (1.5, 4), (2, 1), (1, 0)])
def test_a_system_that_cannot_be(s, k):
    with pytest.raises(ValueError, match="must be a whole number"):
        jw.stress_strength(STRESS, STRENGTH, s=s, k=k)

"""Limits of targets that move in steps, or are infinite, against SciPy's likelihoods."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import jaxweib as jw
from jaxweib.inference.intervals.credible import _quantiles
from jaxweib.inference.intervals.shortest import shortest

CRITICAL = stats.chi2.ppf(0.95, 1)
WORN = jw.Data(
    [310, 520, 700, 880, 990, 1250, 1400, 1730, 2100, 2400, 2400, 2650],
    event=[1, 1, 1, 0, 1, 1, 1, 0, 1, 0, 0, 1],
)


def lives(shape, scale, n):
    return stats.weibull_min(shape, scale=scale).ppf((np.arange(n) + 0.5) / n)


def greatest(loglik, start):
    options = {"xatol": 1e-7, "fatol": 1e-10}
    return -optimize.minimize(
        lambda p: -loglik(*p), start, method="Nelder-Mead", options=options
    ).fun


def test_the_shortest_of_intervals_that_are_infinite():
    inf = np.inf
    lower = np.array([[1, 2, 3], [1, 2, 3], [1, 2, inf], [-inf, -inf, -inf]])
    upper = np.array([[5, 5, inf], [inf, inf, inf], [inf, inf, inf], [1, 2, 3]])
    assert_array_equal(shortest(lower, upper), [[2, 3, inf, -inf], [5, inf, inf, 1]])


def test_quantiles_of_draws_that_are_infinite():
    draws = np.append(np.arange(51.0), np.full(50, np.inf))[:, None]
    with np.errstate(invalid="ignore"):
        assert _quantiles(draws, np.array([0.25, 0.75])).ravel().tolist() == [25, np.inf]


def test_a_step_function_has_the_steps_of_the_limits(aarset):
    def target(d):
        return jnp.floor(1000 * d.shape) / 1000

    expected = np.floor(1000 * np.array(aarset.interval("shape"))) / 1000
    with pytest.warns(jw.FitWarning, match="gradient is 0"):
        assert_allclose(aarset.interval(target), expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the target's gradient is 0")
@pytest.mark.parametrize("method", ["profile", "conditional", "pivotal"])
def test_a_step_function_by_other_methods(aarset, method):
    def target(d):
        return jnp.floor(50 * d.shape) / 50

    expected = np.floor(50 * np.array(aarset.interval("shape", method=method))) / 50
    assert_allclose(aarset.interval(target, method=method), expected)


@pytest.mark.slow
def test_a_whole_number_life():
    t = np.floor(lives(2.0, 300.0, 40))

    def loglik(shape, b10):
        life = stats.weibull_min(shape, scale=b10 / (-np.log(0.9)) ** (1 / shape))
        return np.log(life.sf(t) - life.sf(t + 1)).sum()

    def excess(b10):
        return 2 * (top - greatest(lambda shape: loglik(shape, b10), [2.0])) - CRITICAL

    top = greatest(loglik, [2.0, 100.0])
    expected = np.floor([optimize.brentq(excess, 100, end, xtol=1e-3) for end in (50, 160)])
    fits = jw.fit(jw.DiscreteWeibull, np.stack([t, t]))
    found = fits.interval(lambda d: d.ppf(0.1), method="profile")
    assert_array_equal(np.transpose(found), [expected, expected])
    assert_allclose(fits[0].interval(lambda d: d.ppf(0.1)), expected, rtol=0.1)
    simulated = fits[0].interval(lambda d: d.ppf(0.1), method="bootstrap", draws=1999)
    assert_allclose(simulated, expected, rtol=0.1)


@pytest.mark.slow
def test_a_median_that_is_not_reached():
    t = lives(2.0, 100.0, 28)

    def loglik(shape, scale, fraction):
        life = stats.weibull_min(shape, scale=scale)
        return np.sum(np.log(fraction) + life.logpdf(t)) + 32 * np.log1p(-fraction * life.cdf(300))

    def excess(median):
        def held(shape, odds):
            fraction = 0.5 + 0.5 * special.expit(odds)
            return loglik(shape, median / (-np.log1p(-0.5 / fraction)) ** (1 / shape), fraction)

        return 2 * (top - greatest(held, [2.0, -2.0])) - CRITICAL

    top = greatest(loglik, [2.0, 100.0, 0.47])
    expected = optimize.brentq(excess, 100, 200, xtol=1e-4)
    data = jw.Data(np.append(t, 300.0), event=[1] * 28 + [0], count=[1] * 28 + [32])
    fit = jw.fit(jw.limited_failure(jw.Weibull), data)
    found = fit.interval(lambda d: d.ppf(jnp.array([0.5, 0.9])), method="profile")
    assert_allclose(found, [[expected, np.inf], [np.inf, np.inf]], rtol=1e-4)
    assert_allclose(fit.interval(lambda d: d.median()), [expected, np.inf], rtol=0.05)
    simulated = fit.interval(lambda d: d.median(), method="bootstrap", draws=999)
    assert_allclose(simulated, [expected, np.inf], rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["wald", "profile"])
def test_replacing_may_never_pay(method):
    fit = jw.fit(jw.Weibull, WORN)
    assert fit.interval("shape", method=method).lower < 1
    lower, upper = fit.interval(lambda d: jw.replacement_age(d, 1, 10).age, method=method)
    assert 0 < lower < jw.replacement_age(fit, 1, 10).age and upper == np.inf


@pytest.mark.slow
def test_a_reliability_before_the_fitted_threshold():
    x = 10 + lives(3.0, 5.0, 15)
    fit = jw.fit(jw.Weibull3, x)
    time = float(fit.params["loc"]) - 0.1
    lower, upper = fit.interval(lambda d: d.sf(time), method="profile")

    def loglik(log_shape, log_gap):
        shape, gap = np.exp([min(log_shape, 9), log_gap])
        scale = gap / (-np.log(lower)) ** (1 / shape)
        return stats.weibull_min.logpdf(x, shape, time - gap, scale).sum()

    assert upper == 1
    assert_allclose(2 * (fit.loglik - greatest(loglik, [2.5, 2.5])), CRITICAL, rtol=2e-3)

"""Profile limits against SciPy's optimisers on SciPy's likelihood."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxweib as jw


def deviance_at(fit, scale_of):
    """Twice the fall of the log-likelihood, maximised over the shape with `scale_of(shape)`."""
    x = fit.data.time
    best = optimize.minimize_scalar(
        lambda shape: -stats.weibull_min.logpdf(x, shape, scale=scale_of(shape)).sum(),
        bounds=(0.2, 3),
        options={"xatol": 1e-10},
    )
    return 2 * (float(fit.loglik) + best.fun)


def test_limits_of_the_parameters(aarset):
    x, critical = aarset.data.time, stats.chi2.ppf(0.9, 1)
    for shape in aarset.interval("shape", 0.9, "profile"):
        loglik = stats.weibull_min.logpdf(x, shape, scale=np.mean(x**shape) ** (1 / shape)).sum()
        assert_allclose(2 * (aarset.loglik - loglik), critical, rtol=1e-6)
    lower, upper = aarset.interval("scale", 0.9, "profile")
    assert lower < aarset.params["scale"] < upper
    assert_allclose([deviance_at(aarset, lambda _, s=s: s) for s in (lower, upper)], critical, 1e-6)


def test_band_of_a_reliability(aarset):
    times = np.array([0.5, 20.0, 100.0])
    band = aarset.interval(lambda d: d.sf(times), method="profile")
    assert (band.lower < band.upper).all()
    for limits in band:
        for t, sf in zip(times, limits, strict=True):
            found = deviance_at(aarset, lambda k, t=t, sf=sf: t / (-np.log(sf)) ** (1 / k))
            assert_allclose(found, stats.chi2.ppf(0.95, 1), rtol=1e-6)


def test_a_function_is_read_afresh_when_its_variables_change(aarset):
    factors, limits = np.ones(2), []

    def target(d):
        return d.shape * jnp.array(factors.copy())

    for factor in (1.0, 3.0):
        factors[1] = factor
        limits.append(aarset.interval(target, method="profile").lower[1])
    assert_allclose(limits[1], 3 * limits[0], rtol=1e-7)


def test_a_side_that_never_crosses_is_the_edge_of_the_range():
    x = stats.weibull_min.ppf((np.arange(15) + 0.5) / 15, 3.0, loc=10.0, scale=5.0)
    fit = jw.fit(jw.Weibull3, x)
    # As the threshold recedes, the family tends to the smallest extreme value distribution.
    limit = stats.gumbel_l.logpdf(x, *stats.gumbel_l.fit(x)).sum()
    assert 2 * (fit.loglik - limit) < stats.chi2.ppf(0.95, 1)
    assert fit.interval("shape", method="profile").upper == np.inf
    lower, upper = fit.interval("loc", method="profile")
    assert lower == -np.inf
    shifted = x - upper
    best = stats.weibull_min.logpdf(shifted, *stats.weibull_min.fit(shifted, floc=0)).sum()
    assert_allclose(2 * (fit.loglik - best), stats.chi2.ppf(0.95, 1), rtol=1e-5)
    # Further up, the likelihood turns and grows without bound.
    assert fit.interval("loc", 0.999, "profile").upper == x.min()


def test_another_estimator_is_refused(composite):
    fit = jw.fit(jw.Weibull, composite.data, "rank_regression")
    with pytest.raises(ValueError, match="fit by 'mle'"):
        fit.interval("shape", method="profile")

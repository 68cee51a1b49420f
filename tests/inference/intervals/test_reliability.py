"""Limits of a reliability, which are taken on the scale of log(-log S)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxweib as jw

HOURS = [38.0, 55.0, 67.0, 79.0, 88.0, 97.0, 110.0, 124.0, 141.0, 170.0]
AGES = np.array([0.0, 1e-6, 20, 150, 200, 300, 3000])


def test_wald_limits_are_those_of_the_log_cumulative_hazard():
    fit = jw.fit(jw.Weibull, HOURS)
    (shape, scale), t = map(float, fit.params.values()), AGES[1:]
    slopes = np.stack([np.log(t / scale), np.full_like(t, -shape / scale)])
    error = np.sqrt(np.einsum("in,ij,jn->n", slopes, np.asarray(fit.cov), slopes))
    hazard = np.exp(shape * np.log(t / scale) + stats.norm.ppf(0.95) * error)
    lower, upper = fit.interval(lambda d: d.sf(AGES), side="lower")
    assert_allclose([lower, upper], [np.append(1, np.exp(-hazard)), np.ones(7)], rtol=1e-8)
    assert_allclose(fit.interval(lambda d: d.cdf(t), side="upper").upper, -np.expm1(-hazard), 1e-8)


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap", "pivotal", "conditional"])
def test_they_neither_turn_back_nor_vanish(method):
    draws = 999 if method in ("bootstrap", "pivotal") else None
    lower, upper = jw.fit(jw.Weibull, HOURS).interval(
        lambda d: d.sf(AGES), method=method, draws=draws
    )
    assert (np.diff([lower, upper]) <= 0).all() and (lower <= upper).all()
    assert lower[0] == 1 and upper[-1] < 1e-6

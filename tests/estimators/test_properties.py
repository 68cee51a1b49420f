"""What holds for every family and estimator: invariances, and that the best optimum is found."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxweib as jw
from tests.distributions.definitions import DEFINITIONS
from tests.estimators.reference import vector, weibull_mle

ROWS = 100


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    log_shape=st.floats(np.log(0.05), np.log(500)),
    log_scale=st.floats(-12, 12),
    n=st.integers(2, 60),
    censored=st.floats(0, 0.9),
    seed=st.integers(0, 2**32),
)
def test_any_censored_weibull_sample(log_shape, log_scale, n, censored, seed):
    rng = np.random.default_rng(seed)
    t, count = 10**log_scale * rng.weibull(np.exp(log_shape), n), rng.integers(1, 4, n)
    event = (rng.random(n) > censored) | (np.arange(n) < 2)
    fit = jw.fit(jw.Weibull, jw.Data(t, event, count=count))
    np.testing.assert_allclose(vector(fit), weibull_mle(t, event, count), rtol=1e-7)


def fit_rows(family, method, t, count, start=None):
    """One compiled program serves every check of a pair: a start of NaN is no start."""
    start = start or dict.fromkeys(family.constraints, np.nan * np.ones(len(t)))
    return jw.fit(family, jw.Data(t, count=count), method, start=start)


# Every family meets maximum likelihood and one other estimator; every estimator meets two or more.
OTHERS = ["lmoments", "lse", "moments", "rank_regression", "moments", "wlse", "lse", "cvm", "mps"]
OTHERS += ["wlse", "lse", "ad", "mps", "rank_regression", "ad", "lmoments", "cvm", "moments"]
PAIRS = [*itertools.product(DEFINITIONS, ["mle"]), *zip(DEFINITIONS, OTHERS, strict=True)]


def ordinary(name):
    params = DEFINITIONS[name][1][0]
    return params | {"shape": 6.0} if name in ("inverse_weibull", "log_logistic") else params


def check_invariances(family, method, x):
    t = np.hstack([x[:, :90], x[:, :10]])
    ones = np.ones_like(t)
    merged = np.broadcast_to(np.repeat([2.0, 1.0, 0.0], [10, 80, 10]), t.shape)
    units = np.array([1, 1e-9, 1e9, 1, 1])[:, None, None]
    times = units * np.stack([t, t, t, t[:, ::-1], t])
    counts = np.stack([ones, ones, ones, ones, merged])
    fits = fit_rows(family, method, times.reshape(-1, ROWS), counts.reshape(-1, ROWS))
    converged = np.reshape(fits.converged, (5, -1))
    assert converged[0].mean() > 0.5 and (converged == converged[0]).all()
    cdf = np.reshape(fits.dist.cdf((units * t).reshape(-1, ROWS)[:, :5].T).T, (5, -1, 5))
    np.testing.assert_allclose(
        cdf[1:, converged[0]], 4 * [cdf[0, converged[0]]], rtol=1e-6, atol=1e-9
    )


def check_search(family, method, x, truth, others=5):
    """The default is as good as the best of a start at the truth and several at random."""
    count = np.arange(ROWS) < np.resize([20, 100], len(x))[:, None]
    default = fit_rows(family, method, x, count)
    best, rng = np.where(default.converged, default.loss, np.inf), np.random.default_rng(0)
    for k in range(others + 1):
        start = {
            name: value * np.exp(rng.normal(0, min(k, 1), len(x))) for name, value in truth.items()
        }
        fits = fit_rows(family, method, x, count, start)
        best = np.minimum(best, np.where(fits.converged, fits.loss, np.inf))
    interior = best < np.inf
    good = default.converged & (default.loss <= best + 1e-6 * (1 + np.abs(best)))
    assert interior.mean() > 0.5 and good[interior].mean() >= 0.995


@pytest.mark.slow
@pytest.mark.parametrize(("name", "method"), PAIRS)
def test_invariances_and_search(name, method):
    family, truth = jw.families[name], ordinary(name)
    x = np.asarray(family(**truth).sample(0, (600, ROWS)))
    check_invariances(family, method, x[:120])
    check_search(family, method, x, truth)


@pytest.mark.slow
def test_three_parameters_from_the_lower_tail_alone():
    truth = jw.ExponentiatedWeibull(1.6, 20.0, 3.5)
    t = np.sort(truth.ppf(1e-3 * np.random.default_rng(0).random((32, 60))))
    data = jw.Data(t, np.arange(60) < 59, count=[1] * 59 + [59_000])
    starts = {name: np.array([[np.nan], [value]]) for name, value in truth.params.items()}
    fits = jw.fit(jw.ExponentiatedWeibull, data, start=starts)
    interior = np.asarray(fits.converged[1])
    assert interior.sum() >= 3 and fits.converged[0][interior].all()
    assert (fits.loss[0] <= fits.loss[1] + 1e-6)[interior].all()

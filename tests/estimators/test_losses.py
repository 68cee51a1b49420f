"""Each loss against its formula, and each estimator against SciPy's minimum of that formula."""

import itertools

import jax
import numpy as np
import pytest
from scipy import optimize, special, stats

import jaxweib as jw
from tests.estimators.reference import vector

X = 5 * np.random.default_rng(3).weibull(2.0, 25)
N = len(X)
RANK = np.arange(1, N + 1)


def spacings(cdf):
    return -np.log(np.diff(cdf, prepend=0, append=1)).sum()


FORMULAS = {
    "lse": lambda f: np.sum((f - RANK / (N + 1)) ** 2),
    "wlse": lambda f: np.sum(
        (N + 1) ** 2 * (N + 2) / (RANK * (N - RANK + 1)) * (f - RANK / (N + 1)) ** 2
    ),
    "cvm": lambda f: 1 / (12 * N) + np.sum((f - (2 * RANK - 1) / (2 * N)) ** 2),
    "ad": lambda f: -N - np.sum((2 * RANK - 1) * (np.log(f) + np.log1p(-f[::-1]))) / N,
    "mps": spacings,
}


@pytest.mark.parametrize("method", FORMULAS)
def test_loss_and_its_minimum(method):
    def formula(p):
        return FORMULAS[method](stats.weibull_min.cdf(np.sort(X), p[0], scale=p[1]))

    assert jw.loss(jw.Weibull(1.7, 4.0), X, method) == pytest.approx(formula([1.7, 4.0]), rel=1e-12)
    best = optimize.minimize(
        formula, [2, 5], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-14}
    )
    fit = jw.fit(jw.Weibull, X, method)
    np.testing.assert_allclose(vector(fit), best.x, rtol=1e-6)
    assert fit.loss == pytest.approx(best.fun, rel=1e-11)
    assert fit.loglik == pytest.approx(
        stats.weibull_min.logpdf(X, best.x[0], 0, best.x[1]).sum(), rel=1e-6
    )


def test_a_tied_spacing_is_the_density():
    dist, t = stats.weibull_min(1.7, scale=4.0), np.sort(X[:-1])
    expected = spacings(dist.cdf(t)) - dist.logpdf(t[4])
    assert jw.loss(jw.Weibull(1.7, 4.0), [*t, t[4]], "mps") == pytest.approx(expected, rel=1e-12)


def test_l_moments_match_hoskings_closed_form():
    l2 = np.mean([abs(a - b) for a, b in itertools.combinations(X, 2)]) / 2
    shape = -np.log(2) / np.log1p(-l2 / X.mean())
    expected = [shape, X.mean() / special.gamma(1 + 1 / shape)]
    np.testing.assert_allclose(vector(jw.fit(jw.Weibull, X, "lmoments")), expected, rtol=1e-10)


@pytest.mark.slow
def test_three_moments_and_three_l_moments():
    shape, scale, loc = vector(jw.fit(jw.Weibull3, X, "moments"))
    np.testing.assert_allclose(
        stats.weibull_min.stats(shape, loc, scale, "mvs"),
        [X.mean(), X.var(), stats.skew(X)],
        rtol=1e-8,
    )
    shape, scale, loc = vector(jw.fit(jw.Weibull3, X, "lmoments"))
    l2 = scale * special.gamma(1 + 1 / shape) * (1 - 2 ** (-1 / shape))
    l_skew = 3 - 2 * (1 - 3 ** (-1 / shape)) / (1 - 2 ** (-1 / shape))
    np.testing.assert_allclose([l2, l_skew], stats.lmoment(X, [2, 3]), rtol=1e-8)
    # No Weibull has a skewness below -1.14.
    with pytest.warns(jw.FitWarning, match="No weibull3 has these moments"):
        assert not jw.fit(jw.Weibull3, 1000 - X**3, "moments").converged


def test_johnsons_ranks():
    # By hand: each suspension widens the later steps to (n + 1 - rank) / (1 + number at risk).
    t, event = np.array([10.0, 20, 30, 40, 40, 60]), [1, 0, 1, 0, 1, 1]
    ranks = np.array([1, 2.2, 3.4, 5.2])
    y = np.log(-np.log1p(-(ranks - 0.3) / 6.4))
    slope, intercept = np.polyfit(np.log([10, 30, 40, 60]), y, 1)
    fit = jw.fit(jw.Weibull, jw.Data(t[::-1], event[::-1]), "rank_regression")
    np.testing.assert_allclose(vector(fit), [slope, np.exp(-intercept / slope)], rtol=1e-10)


@pytest.mark.slow
def test_other_papers_positions_and_direction():
    p, y = stats.beta.median(RANK, N + 1 - RANK), np.log(np.sort(X))
    fit = jw.fit(jw.Lognormal, X, jw.RankRegression("median", direction="x_on_y"))
    np.testing.assert_allclose(vector(fit), np.polyfit(stats.norm.ppf(p), y, 1)[::-1], rtol=1e-9)
    slope, intercept = np.polyfit(y, np.log(-np.log(RANK / (N + 1))), 1)
    fit = jw.fit(jw.InverseWeibullRate, X, jw.RankRegression("mean"))
    np.testing.assert_allclose(vector(fit), [-slope, np.exp(intercept)], rtol=1e-9)


def test_faucher_tyson_weights_stop_at_zero():
    t = np.sort(np.random.default_rng(0).weibull(2.0, 250))
    p = np.arange(1, 251) / 251
    weights = 3.3 * p - 27.5 * (1 - (1 - p) ** 0.025)
    assert weights[-1] < 0
    slope = np.polyfit(np.log(t), np.log(-np.log1p(-p)), 1, w=np.sqrt(weights.clip(0)))[0]
    fit = jw.fit(jw.Weibull, t, jw.RankRegression("mean", "faucher_tyson"))
    assert fit.params["shape"] == pytest.approx(slope, rel=1e-10)


def test_loglik_of_every_kind_of_row():
    dist = stats.weibull_min(1.5, scale=10)
    narrow = (5.0 + 1e-11) - 5.0
    data = jw.Data.intervals(
        lower=[0, 2, 3, 8, 5, 900],
        upper=[1, 2, 6, np.inf, 5 + narrow, 901],
        entry=[0, 1, 0, 4, 0, 0],
        count=[2, 1, 3, 1, 1, 1],
    )
    terms = [
        2 * dist.logcdf(1),
        dist.logpdf(2) - dist.logsf(1),
        3 * np.log(dist.cdf(6) - dist.cdf(3)),
        dist.logsf(8) - dist.logsf(4),
        dist.logpdf(5) + np.log(narrow),
        dist.logsf(900) + np.log(-np.expm1(dist.logsf(901) - dist.logsf(900))),
    ]
    value, gradient = jax.value_and_grad(jw.loglik)(jw.Weibull(1.5, 10.0), data)
    assert value == pytest.approx(sum(terms), rel=1e-13)
    assert np.isfinite(jax.tree.leaves(gradient)).all()


def test_loglik_broadcasts_by_sample_or_by_observation():
    x, scales = X[:9].reshape(3, 3), np.array([1.0, 2.0, 3.0])
    dist = jw.Exponential(scales)
    np.testing.assert_allclose(
        jw.loglik(dist, x), stats.expon.logpdf(x, scale=scales[:, None]).sum(-1)
    )
    np.testing.assert_allclose(jw.loglik(dist, x[0]), stats.expon.logpdf(x[0], scale=scales).sum())
    np.testing.assert_allclose(
        jw.loglik(dist, x[0], per_observation=False),
        stats.expon.logpdf(x[0], scale=scales[:, None]).sum(-1),
    )
    assert jw.loglik(dist, [1.0, -1.0, 1.0]) == -np.inf


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "censored"),
    [
        *((method, False) for method in (*FORMULAS, "moments", "lmoments", "rank_regression")),
        *((method, True) for method in ("lse", "mps", "rank_regression")),
    ],
)
def test_standard_errors_cover(method, censored):
    rng = np.random.default_rng(5)
    t, stop = rng.weibull(2.0, (1000, 200)), rng.uniform(0, 2.5, (1000, 200))
    fits = jw.fit(jw.Weibull, jw.Data(np.minimum(t, stop), t < stop) if censored else t, method)
    assert fits.converged.all()
    for name, truth in (("shape", 2.0), ("scale", 1.0)):
        covered = (
            np.abs(np.log(fits.params[name] / truth)) < 1.96 * fits.stderr[name] / fits.params[name]
        )
        assert covered.mean() == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 1000)), name

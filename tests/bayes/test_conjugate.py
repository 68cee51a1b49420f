"""Exponential lives with an inverse gamma prior on their mean: the posterior is known exactly."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import jaxweib as jw

A, B = 3.0, 4.0
TIMES = np.random.default_rng(0).exponential(2.0, 60)
TRUTH = stats.invgamma(A + len(TIMES), scale=B + TIMES.sum())
PRIOR = {"scale": lambda scale: -(A + 1) * jnp.log(scale) - B / scale}

ESTIMATES = {
    ("squared", None): TRUTH.mean(),
    ("absolute", None): TRUTH.median(),
    ("linex", 1.5): -np.log(TRUTH.expect(lambda x: np.exp(-1.5 * x))) / 1.5,
    ("entropy", 2.0): TRUTH.expect(lambda x: x**-2.0) ** -0.5,
    ("precautionary", None): TRUTH.moment(2) ** 0.5,
}


def shortest(level):
    def width(p):
        return TRUTH.ppf(p + level) - TRUTH.ppf(p)

    p = optimize.minimize_scalar(width, bounds=(0, 1 - level), options={"xatol": 1e-10}).x
    return TRUTH.ppf([p, p + level])


@pytest.fixture(scope="module", params=["quadrature", "lindley", "metropolis", "nuts"])
def post(request):
    return jw.posterior(jw.Exponential, TIMES, PRIOR, request.param)


def tolerance(post, factor=1.0, order=2.0):
    """For an estimate `factor` times as noisy as the mean, or Lindley's with error n^-order."""
    if post.method == "lindley":
        return 6 * TRUTH.mean() / len(TIMES) ** order
    return 1e-6 if post.method == "quadrature" else 4 * factor * post.mcse["scale"]


@pytest.mark.parametrize(("loss", "c"), ESTIMATES)
def test_point_estimates(post, loss, c):
    allowed = tolerance(post, 1.25 if loss == "absolute" else 1)
    assert post.estimate("scale", loss, c) == pytest.approx(ESTIMATES[loss, c], abs=allowed)


def test_intervals(post):
    allowed = tolerance(post, 3, order=1.5)
    assert post.interval("scale", 0.9) == pytest.approx(TRUTH.interval(0.9), abs=allowed)
    assert post.interval("scale", 0.9, "lower") == pytest.approx(
        (TRUTH.ppf(0.1), np.inf), abs=allowed
    )
    assert post.interval(None, 0.9, "upper")["scale"] == pytest.approx(
        (0, TRUTH.ppf(0.9)), abs=allowed
    )


def test_highest_density_interval(post):
    # The shortest of many noisy intervals wanders more than a quantile. Without noise, the search
    # over 2,001 tail areas places an end to 2.5e-5 in probability, where the density is 0.4.
    allowed = max(tolerance(post, 6, order=1.5), 2.5e-5 / 0.3)
    assert post.interval("scale", 0.9, "hpd") == pytest.approx(shortest(0.9), abs=allowed)


def test_predictive_reliability_is_lomax(post):
    t = np.array([0.0, 1.0, 5.0])
    expected = stats.lomax(A + len(TIMES), scale=B + TIMES.sum()).sf(t)
    # S(t) changes by at most 1 / (e scale) for a unit of scale.
    allowed = tolerance(post, 1) / (np.e * TRUTH.mean())
    assert post.reliability(t) == pytest.approx(expected, abs=allowed)


def test_mode_is_on_the_natural_scale(post):
    assert post.mode["scale"] == pytest.approx((B + TIMES.sum()) / (A + len(TIMES) + 1), rel=1e-10)


def test_quadrature_gives_moments_to_rounding():
    post = jw.posterior(jw.Exponential, TIMES, PRIOR, "quadrature")
    assert (post.mean["scale"], post.std["scale"]) == pytest.approx(
        (TRUTH.mean(), TRUTH.std()), rel=1e-12
    )


def test_lindley_is_its_formula():
    """For the exponential, s = mle^2 / n and the third derivative is 4 n / mle^3."""
    mle, n = TIMES.mean(), len(TIMES)
    expected = mle + (B / mle**2 - (A + 1) / mle) * mle**2 / n + 2 * mle / n
    post = jw.posterior(jw.Exponential, TIMES, PRIOR, "lindley")
    assert post.mean["scale"] == pytest.approx(expected, rel=1e-12)


def test_an_expectation_that_does_not_exist_warns():
    post = jw.posterior(jw.Exponential, TIMES[:3], PRIOR, "quadrature")
    with pytest.warns(jw.FitWarning, match="may not exist"):
        post.estimate("scale", "linex", -1.0)


def test_a_mean_that_does_not_exist_warns():
    """Under the prior 1 / scale, one failure gives an inverse gamma of shape 1."""
    with pytest.warns(jw.FitWarning, match="mean of scale .* may not exist"):
        post = jw.posterior(jw.Exponential, [2.0], lambda p: -jnp.log(p["scale"]), "quadrature")
    assert post.median["scale"] == pytest.approx(2 / np.log(2), rel=1e-5)

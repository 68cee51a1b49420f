"""Vague priors, and targets that are infinite or move in steps."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxweib as jw

SURVIVORS, EXPOSURE = jw.Data([800.0, 1500.0], event=0, count=[6, 4]), 10_800


def of_a_rate(data, vagueness, method, shape=1.0):
    prior = {"rate": jw.Gamma(vagueness, 1 / vagueness)}
    return jw.posterior(jw.WeibullRate, data, prior, method, fixed={"shape": shape})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["quadrature", "metropolis"])
@pytest.mark.parametrize("shape", [0.3, 1.0, 3.0])
def test_a_posterior_that_floats_cannot_hold(method, shape):
    with pytest.warns(jw.FitWarning, match="rate runs beyond the numbers"):
        assert not of_a_rate(SURVIVORS, 0.001, method, shape).converged


@pytest.mark.slow
@pytest.mark.parametrize("vagueness", [0.02, 0.1, 1.0])
def test_a_vague_prior_that_they_can_gives_the_conjugate_mean(vagueness):
    post = of_a_rate(SURVIVORS, vagueness, "quadrature")
    assert post.mean["rate"] == pytest.approx(vagueness / (vagueness + EXPOSURE), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["quadrature", "metropolis"])
def test_a_plain_far_from_the_peak(method):
    """Shapes near 0 have a likelihood of exp(-10), and nearly all of the prior.

    The peak, where every unit would survive, has under a millionth of it.
    """
    prior = dict.fromkeys(["shape", "scale"], jw.Gamma(0.001, 1000.0))
    with pytest.warns(jw.FitWarning, match="far from its peak"):
        jw.posterior(jw.Weibull, SURVIVORS, prior, method)
    prior = {"shape": jw.Gamma(4.0, 0.5), "scale": jw.Gamma(2.0, 2000.0)}
    assert jw.posterior(jw.Weibull, SURVIVORS, prior, method).converged


@pytest.mark.slow
def test_tierney_and_kadane_with_one_failure_under_a_vague_prior():
    data = jw.Data([800.0, 1500.0], event=[1, 0], count=[1, 4])
    with pytest.warns(jw.FitWarning, match="too skewed"):
        post = of_a_rate(data, 0.001, "tierney_kadane")
    with pytest.warns(jw.FitWarning, match="Tierney and Kadane's"):
        post.interval(lambda d: jnp.log(-d.rate))
    method = jw.TierneyKadane({"rate": jw.Gamma(0.001, 1000.0)})
    with pytest.warns(jw.FitWarning, match="little skew"):
        assert not jw.fit(jw.WeibullRate, data, method, fixed={"shape": 1.0}).converged


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "name"), [("lindley", "Lindley"), ("tierney_kadane", "Tierney")]
)
def test_an_expansion_does_not_take_a_step_for_a_constant(data, prior, method, name):
    post = jw.posterior(jw.Weibull, data, prior, method)
    with pytest.warns(jw.FitWarning, match=f"not smooth enough for {name}"):
        lower, upper = post.interval(lambda d: jnp.stack([jnp.floor(d.scale), d.sf(0.0)]))
    np.testing.assert_allclose([lower, upper], [[np.nan, 1], [np.nan, 1]], rtol=1e-4)


def test_the_shortest_interval_with_an_infinite_end(exact):
    lower, upper = exact.interval(lambda d: jnp.where(d.shape < 1.7, d.shape, jnp.inf), kind="hpd")
    assert (lower, upper) == pytest.approx(exact.interval("shape", side="lower"))

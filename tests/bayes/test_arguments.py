"""Bad priors and options get an error that names the cause."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxweib as jw

ONE = jw.Exponential(1.0)


@pytest.mark.parametrize(
    ("prior", "error", "message"),
    [
        ({"shape": ONE, "scale": ONE, "rate": ONE}, ValueError, "unknown.*'rate'.*valid names"),
        ({"shape": ONE}, ValueError, "missing 'scale'"),
        ({"shape": jw.Normal(-50.0, 1.0), "scale": ONE}, ValueError, "'shape' has no mass"),
        ({"shape": 2.0, "scale": ONE}, TypeError, "'shape' must be a jaxweib distribution"),
        ({"shape": stats.gamma(2), "scale": ONE}, TypeError, "must be a jaxweib distribution"),
        ({"shape": jw.Exponential(np.ones(2)), "scale": ONE}, ValueError, "must be scalars"),
        (ONE, TypeError, "a prior is a dict"),
        (lambda p: -p["rate"], ValueError, "unknown parameter in the prior: 'rate'"),
        (lambda p: jnp.zeros(2), TypeError, "one number"),
    ],
)
def test_bad_priors(data, prior, error, message):
    with pytest.raises(error, match=message):
        jw.posterior(jw.Weibull, data, prior)
    with pytest.raises(error, match=message):
        jw.fit(jw.Weibull, data, jw.Metropolis(prior))


def test_a_function_without_mass():
    with pytest.raises(ValueError, match="no mass"):
        jw.posterior(jw.Exponential, [1.0], lambda p: jnp.where(p["scale"] < 0, 0, -jnp.inf))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "gibbs"}, ValueError, "unknown posterior method 'gibbs'"),
        ({"method": "lindley", "draws": 500}, TypeError, "'draws' is not an option"),
        ({"method": "quadrature", "points": 5000}, ValueError, "power of 2"),
        ({"method": "nuts", "target_accept": 90}, ValueError, "between 0 and 1"),
        ({"update": "each"}, ValueError, "unknown update"),
        ({"draws": 5}, ValueError, "draws must be"),
        ({"chains": 0}, ValueError, "chains must be"),
        ({"proposal": {"shape": 0.1}}, ValueError, "proposal must give.*'scale'"),
        ({"proposal": {"shape": 0.1, "size": 1.0}}, ValueError, "unknown.*'size'"),
        ({"proposal": {"shape": -1, "scale": 1}}, ValueError, "must be positive"),
        ({"fixed": {"shape": 1, "scale": 1}}, ValueError, "every parameter"),
        ({"fixed": {"shape": [1, 2]}}, ValueError, "one concrete sample"),
    ],
)
def test_bad_options(data, prior, options, error, message):
    with pytest.raises(error, match=message):
        jw.posterior(jw.Weibull, data, prior, **options)


def test_bad_data(prior):
    with pytest.raises(jw.DataError, match="negative"):
        jw.posterior(jw.Weibull, [1.0, -2.0], prior)
    with pytest.raises(jw.DataError, match="no failures"):
        jw.posterior(jw.Weibull, jw.Data([1.0, 2.0], [0, 0]), lambda p: 0.0)


def test_bad_questions(exact):
    for ask, message in [
        (lambda: exact.estimate("rate"), "unknown free parameter"),
        (lambda: exact.estimate(loss="huber"), "unknown loss"),
        (lambda: exact.estimate(loss="linex"), "needs c"),
        (lambda: exact.estimate(c=1.0), "c belongs"),
        (lambda: exact.interval(level=95), "level must"),
        (lambda: exact.interval(method="wald"), "unknown kind of interval"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask()

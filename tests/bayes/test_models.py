"""Other models than the Weibull: each brings something that the sampler must not trip on."""

import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy import stats

import jaxweib as jw

pytestmark = pytest.mark.slow


def test_nuts_on_a_censored_weibull(data, prior, exact, agree):
    post = jw.posterior(jw.Weibull, data, prior, "nuts")
    agree(post, exact.mean)
    assert post.to_arviz().sample_stats["diverging"].shape == (4, 1000)


def test_samplers_on_the_inverse_weibull(agree):
    x = (np.random.default_rng(1).exponential(size=30) / 3) ** -0.5
    prior = {"shape": jw.Gamma(1.0, 1.0), "rate": jw.Gamma(2.0, 2.0)}
    exact = jw.posterior(jw.InverseWeibullRate, x, prior, "quadrature")
    # The rate integrates out: given the shape, it is gamma with n + 2 and sum x^-shape + 1/2.
    shape = np.linspace(0.2, 6, 2000)
    total = (x ** -shape[:, None]).sum(1) + 0.5
    height = 30 * np.log(shape) - shape * (np.log(x).sum() + 1) - 32 * np.log(total)
    weights = np.exp(height) / np.exp(height).sum()
    assert exact.mean == pytest.approx({"shape": weights @ shape, "rate": weights @ (32 / total)})
    for options in ({}, {"update": "componentwise"}, {"method": "nuts"}):
        agree(jw.posterior(jw.InverseWeibullRate, x, prior, **options), exact.mean)


def test_a_threshold_without_an_mle(agree):
    """The shape is held below 1, so the likelihood is unbounded; the prior stops loc at 0."""
    x = 0.5 + 2 * np.random.default_rng(2).weibull(0.7, 8)
    prior = {"scale": jw.InverseWeibull(0.7, 2.0), "loc": jw.Exponential(1.0)}
    # That prior is conjugate for scale^-0.7, and loc = min(x) (1 - v^10) removes the pole.
    v = (np.arange(20_000) + 0.5) / 20_000
    gaps = (x - x.min()) + x.min() * v[:, None] ** 10
    loc = x.min() * (1 - v**10)
    weights = v**9 * np.exp(-loc) * (gaps**-0.3).prod(1) / ((gaps**0.7).sum(1) + 2**0.7) ** 9
    expected = {"loc": weights @ loc / weights.sum()}
    arguments, held = (jw.Weibull3, x, prior), {"shape": 0.7}
    exact = jw.posterior(*arguments, "quadrature", fixed=held)
    assert exact.mean["loc"] == pytest.approx(expected["loc"], rel=1e-6)
    assert (exact.free, exact.fixed) == (("scale", "loc"), held)
    agree(jw.posterior(*arguments, fixed=held), expected)
    with pytest.raises(ValueError, match="no mass"):
        jw.posterior(jw.Weibull3, x - 1, prior, fixed=held)


def test_both_branches_of_the_odd_weibull():
    """With data and priors unchanged by t -> 1 / t, each branch has half of the posterior."""
    x = np.exp(stats.norm.ppf((np.arange(40) + 0.5) / 40))
    normal = jw.Normal(0.0, 1.5)
    prior = {"shape": normal, "scale": jw.Lognormal(0.0, 1.0), "theta": normal}
    post = jw.posterior(jw.OddWeibull, x, prior, draws=40_000)
    assert np.all(post.draws["shape"] * post.draws["theta"] > 0)
    assert abs(post.mean["theta"]) < 4 * post.mcse["theta"] < 0.15 * post.std["theta"]


def test_third_derivatives_pass_through_the_incomplete_gamma(data, prior):
    post = jw.posterior(jw.Gamma, data.replace(count=4 * data.count), prior, "lindley")
    rows = np.array([data.time, data.event, 4 * data.count]).T.tolist()

    def loglik(k, scale):
        def term(t, event):
            if not event:
                return mpmath.log(mpmath.gammainc(k, t / scale, mpmath.inf, regularized=True))
            return k * mpmath.log(t / scale) - t / scale - mpmath.loggamma(k)

        return sum(count * term(t, event) for t, event, count in rows)

    mle = np.array(list(jw.fit(jw.Gamma, data).params.values()))

    def derivatives(order):
        found = [mpmath.diff(loglik, mle.tolist(), (order - j, j)) for j in range(order + 1)]
        return np.array(found, float)[np.indices((2,) * order).sum(0)]

    s, rho = np.linalg.inv(-derivatives(2)), 1 / mle - [1, 1 / 50]
    expected = mle + s @ (rho + np.einsum("ijk,ij", derivatives(3), s) / 2)
    assert list(post.mean.values()) == pytest.approx(expected, rel=1e-8)


def test_a_regression_is_a_model_like_any_other():
    """With flat priors on log means, each group's mean life is inverse gamma."""
    x, load = np.random.default_rng(3).exponential(size=20), np.repeat([0.0, 1.0], 10)
    fit = jw.regress(jw.Exponential, x, {"load": load}, scale=["load"])
    post = jw.posterior(type(fit.model), fit.data, lambda params: jnp.zeros(()), "quadrature")
    means = post.estimate(lambda model: model.at({"load": [0.0, 1.0]}).scale)
    assert means == pytest.approx(x.reshape(2, 10).sum(1) / 9, rel=1e-9)


def test_a_slash_in_a_name_reaches_arviz():
    fit = jw.regress(jw.Exponential, [9.0, 7, 3, 2], {"t": [1, 1, 2, 2]}, scale="I(1 / t)")
    post = jw.posterior(type(fit.model), fit.data, lambda params: jnp.zeros(()), draws=2000)
    exported = post.to_arviz().posterior
    (name,) = {"scale:I(1 / t)", "scale:I(1 \N{DIVISION SIGN} t)"} & set(exported)
    np.testing.assert_array_equal(exported[name], post.draws["scale:I(1 / t)"])


def test_a_process_is_too():
    gaps = np.random.default_rng(4).exponential(size=12)
    post = jw.posterior(jw.PoissonProcess, gaps, {"rate": jw.Exponential(2.0)}, "quadrature")
    assert post.mean["rate"] == pytest.approx(13 / (gaps.sum() + 0.5), rel=1e-10)

"""Lindley's approximation, as a posterior and as an estimator."""

import numpy as np
import pytest

import jaxweib as jw


def repeated(data, times):
    return data.replace(count=data.count * times)


def b10(dist):
    return dist.ppf(0.1)


@pytest.fixture(scope="module")
def pairs(data, prior):
    samples = [repeated(data, times) for times in (8, 16, 32)]
    return [
        [jw.posterior(jw.Weibull, x, prior, method) for method in ("lindley", "quadrature")]
        for x in samples
    ]


@pytest.mark.parametrize(
    "options",
    [("shape",), ("scale",), (b10,), ("shape", "linex", 2.0), (b10, "entropy", 1.0)],
    ids=["shape", "scale", "b10", "linex", "entropy"],
)
def test_error_falls_as_one_over_n_squared(pairs, options):
    errors = np.array([near.estimate(*options) - exact.estimate(*options) for near, exact in pairs])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx([2, 2], abs=0.1)


def test_the_median_of_a_function_has_its_skew(pairs):
    near, exact = pairs[0]
    gaps = [post.estimate(b10) - post.estimate(b10, "absolute") for post in (near, exact)]
    assert gaps[0] == pytest.approx(gaps[1], rel=0.1)


def test_the_estimator_is_the_posterior_mean(data, prior):
    fit = jw.fit(jw.Weibull, data, jw.Lindley(prior))
    post = jw.posterior(jw.Weibull, data, prior, "lindley")
    assert dict(fit.params) == pytest.approx(post.mean, rel=1e-12)
    assert dict(fit.stderr) == pytest.approx(post.std, rel=1e-9)


@pytest.mark.slow
def test_no_interior_optimum_is_said(prior):
    """Nested intervals send the shape to infinity."""
    data = jw.Data.intervals([10.0, 15.0], [40.0, 30.0])
    with pytest.warns(jw.FitWarning, match="no interior optimum.*BOUNDARY"):
        post = jw.posterior(jw.Weibull, data, prior, "lindley")
    assert np.isnan(list(post.mean.values())).all()
    assert not post.converged


def test_a_prior_that_outweighs_the_data_is_said(data, prior):
    strong = prior | {"shape": jw.Gamma(400.0, 0.01)}
    with pytest.warns(jw.FitWarning, match="unreliable"):
        jw.posterior(jw.Weibull, data, strong, "lindley")
    with pytest.warns(jw.FitWarning, match="NOT_CONVERGED.*Lindley"):
        jw.fit(jw.Weibull, data, jw.Lindley(strong))


def test_it_has_no_draws(pairs):
    with pytest.raises(ValueError, match="no draws"):
        pairs[0][0].to_arviz()

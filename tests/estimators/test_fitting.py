"""`fit`'s arguments, its result and its refusals."""

import functools
import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxweib as jw
from jaxweib.solvers.backend import jaxopt
from tests.estimators.reference import vector, weibull_mle

X = 30 * np.random.default_rng(0).weibull(1.8, 40)


@pytest.mark.parametrize(
    "form",
    [
        list,
        jax.numpy.asarray,
        pd.Series,
        lambda x: x[:, None],
        lambda x: pd.DataFrame({"Hours": x}),
        stats.CensoredData,
    ],
)
def test_every_form_of_data(form):
    np.testing.assert_allclose(vector(jw.fit("weibull", form(X))), weibull_mle(X), rtol=1e-10)


def test_result():
    data = jw.Data(X)
    fit = jw.fit(jw.Weibull, data)
    assert fit.data is data and fit.dist is fit.model and fit.free == ("shape", "scale")
    assert list(jax.jit(lambda fit: fit.stderr)(fit)) == ["shape", "scale"]
    shape, scale = weibull_mle(X)
    z, y = (X / scale) ** shape, np.log(X / scale)
    cross = -shape / scale * np.sum(z * y)
    information = [[40 / shape**2 + np.sum(z * y**2), cross], [cross, 40 * (shape / scale) ** 2]]
    np.testing.assert_allclose(fit.information, information, rtol=1e-7)
    np.testing.assert_allclose(fit.cov, np.linalg.inv(information), rtol=1e-7)
    assert fit.loglik == pytest.approx(
        stats.weibull_min(shape, scale=scale).logpdf(X).sum(), rel=1e-12
    )
    assert f"{shape:.6g}" in str(fit) and "CONVERGED" in fit._repr_html_()
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


@pytest.mark.parametrize("shape", [0.05, 1.0, 500.0])
@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("n", [2, 60])
def test_extreme_shapes_and_scales(shape, scale, n):
    t = scale * np.random.default_rng(n).weibull(shape, n)
    np.testing.assert_allclose(vector(jw.fit(jw.Weibull, t)), weibull_mle(t), rtol=1e-8)


@pytest.mark.parametrize("shape", [0.05, 1.0, 500.0])
def test_all_but_a_thousandth_censored(shape):
    t = np.sort(np.random.default_rng(1).weibull(shape, 20_000))[:21]
    event, count = [1] * 20 + [0], [1] * 20 + [19_980]
    fit = jw.fit(jw.Weibull, jw.Data(t, event, count=count))
    np.testing.assert_allclose(vector(fit), weibull_mle(t, event, count), rtol=1e-7)


def test_integers_ties_and_a_unit_suspended_at_zero():
    t = np.array([1, 1, 1, 2, 2, 2, 2, 2, 3, 3])
    fit = jw.fit(jw.Weibull, jw.Data([*t, 0], [1] * 10 + [0]))
    np.testing.assert_allclose(vector(fit), weibull_mle(t * 1.0), rtol=1e-10)


def test_fixed():
    fit = jw.fit(jw.Weibull, X, fixed={"shape": 2})
    scale = np.sqrt(np.mean(X**2))
    assert fit.free == ("scale",) and fit.cov.shape == (1, 1) and fit.stderr["shape"] == 0
    np.testing.assert_allclose(vector(fit), [2, scale], rtol=1e-12)
    assert fit.stderr["scale"] == pytest.approx(scale / (2 * np.sqrt(40)), rel=1e-7)
    # A shape far from the data's overflows the usual start.
    steep = jw.fit(jw.Weibull, X, fixed={"shape": 2000})
    expected = X.max() * np.mean((X / X.max()) ** 2000) ** (1 / 2000)
    assert steep.params["scale"] == pytest.approx(expected, rel=1e-10)


def test_everything_fixed():
    fit = jw.fit(jw.Weibull, X, fixed={"shape": 2, "scale": 30})
    assert fit.converged and fit.free == ()
    assert fit.aic == pytest.approx(-2 * stats.weibull_min(2, scale=30).logpdf(X).sum(), rel=1e-12)


@pytest.mark.parametrize("start", [jw.Weibull(0.01, 1e6), {"shape": 1e5, "scale": 1e-3}])
def test_a_hopeless_start_does_no_harm(start):
    np.testing.assert_allclose(
        vector(jw.fit(jw.Weibull, X, start=start)), weibull_mle(X), rtol=1e-9
    )


@pytest.mark.parametrize(
    ("solver", "method"),
    [
        ("bfgs", "mle"),
        pytest.param("lbfgs", "mle", marks=pytest.mark.slow),
        pytest.param("levenberg_marquardt", "lse", marks=pytest.mark.slow),
        pytest.param("levenberg_marquardt", "mle", marks=pytest.mark.slow),
        pytest.param(jaxopt.NonlinearCG, "mle", marks=pytest.mark.slow),
    ],
)
def test_stock_solvers_agree(solver, method):
    expected = weibull_mle(X) if method == "mle" else vector(jw.fit(jw.Weibull, X, method))
    np.testing.assert_allclose(
        vector(jw.fit(jw.Weibull, X, method, solver=solver)), expected, rtol=1e-8
    )


def test_a_solver_that_stops_short_is_not_believed():
    timid = functools.partial(jaxopt.GradientDescent, stepsize=1e-4, maxiter=3)
    with pytest.warns(jw.FitWarning, match="NOT_CONVERGED"):
        fit = jw.fit(jw.Weibull, X, solver=timid)
    assert not fit.converged and np.isnan(fit.stderr["shape"])


@pytest.mark.parametrize(
    "family",
    [
        jw.Weibull,
        *(
            pytest.param(f, marks=pytest.mark.slow)
            for f in (jw.InverseWeibull, jw.GeneralizedGamma)
        ),
    ],
)
def test_the_profile_equals_the_general_path(family):
    general = type("General", (family,), {"_profiled": None})
    data = jw.Data(X, count=np.arange(40) % 3)
    quick, plain = jw.fit(family, data), jw.fit(general, data)
    np.testing.assert_allclose(vector(quick), vector(plain), rtol=1e-9)
    np.testing.assert_allclose(quick.cov, plain.cov, rtol=1e-6)
    assert quick.loglik == pytest.approx(float(plain.loglik), rel=1e-13)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: jw.fit("weibul", X), ValueError, "valid names are weibull, "),
        (lambda: jw.fit("weibull", X, "wls"), ValueError, "valid names are wlse, "),
        (lambda: jw.fit("weibull", X, solver="bgfs"), ValueError, "valid names are bfgs, "),
        (
            lambda: jw.fit("weibull", X, fixed={"scal": 1}),
            ValueError,
            "valid names are scale, shape",
        ),
        (lambda: jw.fit("weibull", X, fixed={"shape": -1}), ValueError, "shape must be positive"),
        (lambda: jw.fit(jw.Weibull(1, 1), X), TypeError, "pass the class"),
        (lambda: jw.fit("weibull", "aarset"), jw.DataError, "jw.datasets.load"),
        (
            lambda: jw.fit("weibull", [3.0, 0.0, 1.0]),
            jw.DataError,
            "row 1 .*zero_inflated.*left-censored",
        ),
        (lambda: jw.fit("weibull", [3.0, 1.0, np.nan]), jw.DataError, "row 2 .*NaN"),
        (lambda: jw.fit("weibull", [[3.0, 1], [4.0, 0], [5.0, 1]]), jw.DataError, r"jw\.Data"),
        (lambda: jw.fit("generalized_gamma", [1, 2, 2, 1]), jw.DataError, "fewer than 3 distinct"),
        (
            lambda: jw.fit("weibull3", [1, 2, 3], fixed={"loc": 1}),
            jw.DataError,
            "row 0 .*fixed loc",
        ),
        (
            lambda: jw.fit("weibull", jw.Data([1, 2, 3], [1, 1, 0]), "moments"),
            jw.DataError,
            "right-censored.*mle",
        ),
        (
            lambda: jw.fit("weibull", jw.Data([1, 2, 3], entry=0.5), "lse"),
            jw.DataError,
            "truncated.*mle",
        ),
        (
            lambda: jw.fit("weibull", jw.Data.intervals([1, 2], [2, 3]), "mps"),
            jw.DataError,
            "interval.*mle",
        ),
        (
            lambda: jw.fit("weibull", jw.Data([1, 2, 3], count=[1, 0.5, 1]), "lse"),
            jw.DataError,
            "whole counts",
        ),
        (lambda: jw.fit("zero_inflated(weibull)", X, "lse"), ValueError, "atom"),
        (lambda: jw.fit("gamma", X, "rank_regression"), ValueError, "no probability paper"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_level_ridge_is_not_an_optimum():
    """With the threshold past the first of three times, a curve of members fits the other two."""
    x = 1 + 0.01 * np.random.default_rng(0).weibull(1.0, (128, 3))
    fits = jw.fit(jw.Weibull3, x, "lse")
    on_ridge = np.isclose(fits.loss, (1 / 4) ** 2, rtol=1e-9)
    assert on_ridge.any() and not fits.converged[on_ridge].any()


def test_a_fit_without_standard_errors_says_so():
    with pytest.warns(jw.FitWarning, match="no finite standard errors"):
        fit = jw.fit(jw.InverseRayleigh, np.geomspace(1e-30, 1e10, 30), "ad")
    assert fit.converged


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        (lambda: jw.fit(X, "weibull"), "comes before the data"),
        (lambda: jw.fit("weibull", X, X < 30), r"jw.Data\(time, event\)"),
        (lambda: jw.fit("weibull", X).interval("B10"), r"d.ppf\(0.1\)"),
    ],
)
def test_habits_from_other_libraries_get_a_hint(call, hint):
    with pytest.raises((TypeError, ValueError), match=hint):
        call()


def test_a_model_prints_its_values():
    assert repr(jw.Weibull(1.5, 100.0)) == "Weibull(shape=1.5, scale=100)"
    assert (
        repr(jw.Exponential(np.arange(1, 100))) == "Exponential(scale=[1, 2, 3, ..., 97, 98, 99])"
    )

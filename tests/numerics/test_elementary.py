import jax
import mpmath as mp
import numpy as np
import pytest

from jaxweib.numerics import elementary, gaussian, tails
from jaxweib.numerics.matrices import inverse
from jaxweib.numerics.roots import increasing_root


def logcdf(w):
    return mp.log(-mp.expm1(-mp.exp(w))) if w < 0 else mp.log1p(-mp.exp(-mp.exp(w)))


WS = [-300, -41, -39, -5, -1.39, -1.38, 0.1, 3, 3.7, 6]
FUNCTIONS = [
    (elementary.log, mp.log, [1e-100, 0.7, 0.71, 1 + 1e-12, 1.41, 1.42, 1e100]),
    (elementary.log1p, mp.log1p, [-0.999, -1e-20, 1e-9, 0.5, 1e30]),
    (elementary.log1mexp, lambda x: mp.log(1 - mp.exp(x)), [-200, -1.1, -0.26, -0.24, -1e-30]),
    (elementary.softplus, lambda x: mp.log1p(mp.exp(x)), [-200, -1, 0, 2, 50]),
    (tails.logcdf_from_w, logcdf, WS),
    (tails.reflect, lambda w: mp.log(-logcdf(w)), WS),
    (gaussian.normal_logsf, lambda x: mp.log(mp.ncdf(-x)), [-20, -3, 0, 6, 11.9, 12.1, 1e5]),
]


@pytest.mark.parametrize(
    ("function", "exact", "points"), FUNCTIONS, ids=[f[0].__name__ for f in FUNCTIONS]
)
def test_value_and_two_derivatives(function, exact, points):
    orders = (function, jax.grad(function), jax.grad(jax.grad(function)))
    found = jax.jit(jax.vmap(lambda x: [f(x) for f in orders]))(np.array(points, float))
    with mp.workdps(250):
        expected = [[float(mp.diff(exact, x, k)) for x in points] for k in range(3)]
    np.testing.assert_allclose(found[:2], expected[:2], rtol=2e-13)
    np.testing.assert_allclose(found[2], expected[2], rtol=1e-10, atol=1e-15)


def test_log_at_its_ends():
    x = np.array([0, -1, np.inf, np.nan, 2.3e-308, 1.2e308])
    np.testing.assert_allclose(
        elementary.log(x), [-np.inf, np.nan, np.inf, np.nan, *np.log(x[4:])], rtol=1e-15
    )


def test_hessian_through_a_scan():
    def squared_log(a):
        return jax.lax.map(lambda x: elementary.log(a + x) ** 2, np.ones(1)).sum()

    assert jax.jit(jax.hessian(squared_log))(1.0) == pytest.approx((1 - np.log(2)) / 2, rel=1e-13)


def test_root_and_its_derivative():
    def root(c):
        return increasing_root(lambda x: jax.numpy.exp(x) - c, jax.numpy.zeros(3), -700, 700)

    c = np.array([1e-200, 2.0, 1e200])
    value, slope = jax.jvp(root, (c,), (c,))
    np.testing.assert_allclose([value, slope], [np.log(c), np.ones(3)], rtol=1e-12)


def test_inverse_of_a_badly_scaled_matrix():
    a, size = np.random.default_rng(0).normal(size=(4, 9)), np.array([1e-12, 1, 1e12, 3])
    scaling = np.outer(size, size)
    np.testing.assert_allclose(
        jax.jit(inverse)(a @ a.T * scaling), np.linalg.inv(a @ a.T) / scaling, rtol=1e-12
    )

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxweib.numerics.gamma import (
    lgamma,
    log_beta,
    log_gamma_kernel,
    log_gamma_ratio,
    stirling_error,
)

X = np.array([1e-30, 1e-6, 0.3, 1.0, 1.5, 2.0, 7.7, 9.999, 10.0, 31.0, 4e7, 1e15])


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(130):
        yield


def exact(f, *columns):
    return np.array([float(f(*map(mp.mpf, row))) for row in zip(*columns, strict=True)])


def psi(order, x):
    return mp.loggamma(x) if order == 0 else mp.psi(order - 1, x)


def derivatives(f, order):
    """f and its derivatives in its first argument, in one program."""
    chain = [f]
    for _ in range(order):
        chain.append(jax.grad(chain[-1]))
    return jax.jit(jax.vmap(lambda *args: [g(*args) for g in chain]))


def test_lgamma_to_fourth_order():
    for order, got in enumerate(derivatives(lgamma, 4)(X)):
        expected = exact(lambda x, order=order: psi(order, x), X)
        assert_allclose(got, expected, rtol=1e-14, atol=1e-14 if order < 2 else 0)


def test_lgamma_edges():
    assert_allclose(lgamma(np.array([0, np.inf, -0.5, np.nan])), [np.inf, np.inf, np.nan, np.nan])


def test_stirling_error_to_second_order():
    def error(x):
        return mp.loggamma(x) - ((x - 0.5) * mp.log(x) - x + mp.log(2 * mp.pi) / 2)

    for order, got in enumerate(derivatives(stirling_error, 2)(X)):
        expected = exact(lambda x, order=order: mp.diff(error, x, order), X)
        assert_allclose(got, expected, rtol=1e-12)


def test_ratio_keeps_relative_accuracy():
    a = np.array([4e7, 4e7, 1, 1, 1e-6, 1e-6, 3, 3, 1e15, 0.5, 2])
    d = np.array([1e-6, 300, 1e-6, -1e-12, 1e-15, 50, -2.999, 1e9, -2, 0, 1e100])
    for order, got in enumerate(derivatives(log_gamma_ratio, 3)(a, d)):
        expected = exact(lambda a, d, order=order: psi(order, a + d) - psi(order, a), a, d)
        assert_allclose(got, expected, rtol=2e-14)
    mixed = jax.jit(jax.vmap(jax.grad(jax.grad(log_gamma_ratio, 1))))(a, d)
    assert_allclose(mixed, exact(lambda a, d: psi(2, a + d), a, d), rtol=1e-14)


def test_log_beta_and_its_slope_with_equal_shapes_too():
    a, b = np.array([1e-3, 2, 1e6, 1e8, 0.5]), np.array([1e6, 2, 1e6, 0.3, 7])
    value, slope = derivatives(log_beta, 1)(a, b)
    assert_allclose(value, exact(lambda a, b: mp.log(mp.beta(a, b)), a, b), rtol=2e-14)
    assert_allclose(slope, exact(lambda a, b: psi(1, a) - psi(1, a + b), a, b), rtol=2e-14)


def test_kernel_does_not_cancel():
    a = np.array([1e-6, 1e-6, 0.5, 3, 3, 1e4, 1e8, 1e8, 1e8])
    log_x = np.log(a) + np.array([-1e7, 715, 0, -900, 0.49, 0.51, 0, 1e-4, -3e-4])

    def kernel(a, log_x):
        return a * log_x - mp.exp(log_x) - mp.loggamma(a)

    assert_allclose(log_gamma_kernel(a, log_x), exact(kernel, a, log_x), rtol=2e-12)
    a, log_x = a[2:], log_x[2:]
    (aa, ax), (_, xx) = jax.jit(jax.vmap(jax.hessian(log_gamma_kernel, (0, 1))))(a, log_x)
    assert_allclose([aa, ax, xx], [-exact(lambda a: psi(2, a), a), a**0, -np.exp(log_x)], 1e-14)


def test_kernel_vanishes_at_both_ends():
    a, log_x = np.array([[0.1], [50]]), np.array([-np.inf, 800, np.inf])
    assert (log_gamma_kernel(a, log_x) == -np.inf).all()


def test_float32_stays_float32():
    got = jax.jit(lambda x: [lgamma(x), log_gamma_ratio(x, 1), log_gamma_kernel(x, 0)])(
        jnp.float32(5)
    )
    assert {value.dtype for value in got} == {np.dtype("float32")}
    assert_allclose(got, [np.log(24), np.log(5), -1 - np.log(24)], rtol=3e-6)

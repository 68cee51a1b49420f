"""A failed sample harms no other's derivatives, and its own are NaN.

The expected derivatives are central differences of the sound samples alone.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxweib as jw
from jaxweib.autodiff.isolation import isolated

SOUND = np.array([3.0, 5, 6, 8, 9, 14, 20, 31])


def difference(function, x, step=1e-5):
    return (function(x + step) - function(x - step)) / (2 * step)


@isolated
def root(shared, own):
    return jnp.sqrt(shared * own) * shared


def roots(shared):
    return jax.vmap(root, (None, 0))(shared, jnp.array([4.0, -1.0]))


def twice(outer, inner):
    return lambda f: outer(inner(f))


MODES = {"forward": jax.jacfwd, "reverse": jax.grad}


@pytest.mark.parametrize("outer", MODES)
@pytest.mark.parametrize("inner", MODES)
def test_first_and_second_derivatives_in_every_mode(outer, inner):
    """The sound root is 2 a^1.5. Its square, less a constant, has a cotangent of 0 at a = 4."""
    first, second = MODES[inner], twice(MODES[outer], MODES[inner])

    def masked(a):
        return jnp.where(np.array([True, False]), roots(a), 0).sum()

    np.testing.assert_allclose([first(masked)(4.0), second(masked)(4.0)], [6, 0.75])
    np.testing.assert_allclose(second(lambda a: (masked(a) - 16) ** 2)(4.0), 72)
    for derivative in (first, second):
        assert np.isnan(derivative(lambda a: roots(a).sum())(4.0))


@pytest.mark.parametrize("mode", MODES)
def test_a_jacobian_has_nan_only_where_a_failed_sample_meets_itself(mode):
    jacobian = {"forward": jax.jacfwd, "reverse": jax.jacrev}[mode]
    found = jacobian(jax.vmap(lambda own: root(1.0, own)))(jnp.array([4.0, -1.0]))
    np.testing.assert_array_equal(found, [[0.25, 0], [0, np.nan]])


def test_a_value_that_is_closed_over_is_kept_sound():
    def first(a):
        return jax.vmap(isolated(lambda own: jnp.sqrt(a * own)))(jnp.array([4.0, -1.0]))[0]

    np.testing.assert_allclose(jax.grad(first)(4.0), 0.5)


def test_a_nan_that_was_selected_has_no_derivative_of_zero():
    clipped = isolated(lambda x: jnp.where(x > 0, x, jnp.nan))
    assert np.isnan([jax.grad(clipped)(-1.0), jax.jacfwd(clipped)(-1.0)]).all()


def check(function, at, failed=slice(1, None)):
    """The first element of `function(at)` is sound. The others have failed."""
    with jax.checking_leaks():
        forward = jax.jit(jax.jacfwd(function))(at)
        # XLA would simplify a product with a cotangent that it knew to be 0.
        pull_back = jax.jit(jax.vmap(lambda a, mask: jax.vjp(function, a)[1](mask)[0], (None, 0)))
        reverse = pull_back(at, np.eye(len(forward)))
    expected = difference(jax.jit(function), at)[0]
    for found in (forward, reverse):
        np.testing.assert_allclose(found[0], expected, rtol=1e-5, atol=1e-9)
        assert np.isnan(found[failed]).all()


PROPERTIES = {
    "ppf": lambda d, a: d.ppf(a / 3),
    "sf": lambda d, a: d.sf(a),
    "mean": lambda d, a: d.mean(),
    "moment": lambda d, a: d.moment(a),
    "sample": lambda d, a: d.sample(seed=1, shape=(3,)),
    "information": lambda d, a: jw.expected_information(d, 3 * a)[:, 0, 1],
}
RARER = {
    "entropy": lambda d, a: d.entropy(),
    "skew": lambda d, a: d.skew(),
    "mgf": lambda d, a: d.mgf(-a),
    "mode": lambda d, a: d.mode(),
    "octiles": lambda d, a: d.bowley_skewness(),
    "residual": lambda d, a: d.mean_residual_life(a),
}


@pytest.mark.parametrize(
    ("family", "name"),
    [("weibull", name) for name in PROPERTIES]
    + [pytest.param("weibull", name, marks=pytest.mark.slow) for name in RARER]
    + [pytest.param("chen", name, marks=pytest.mark.slow) for name in PROPERTIES | RARER],
)
def test_invalid_members_that_share_a_parameter(family, name):
    family = {"weibull": jw.Weibull, "chen": jw.Chen}[family]

    def function(a):
        members = family(a, a + jnp.array([1.0, np.nan, -5.0]))
        return (PROPERTIES | RARER)[name](members, a)

    check(function, 1.3)

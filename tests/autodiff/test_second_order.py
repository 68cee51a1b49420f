"""The second-order interpreter against JAX's own Hessian."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from jaxweib.autodiff.staging import stage
from jaxweib.numerics.elementary import log_ratio, softplus
from jaxweib.solvers.objective import expand

T = np.linspace(0.3, 2.0, 5)

FUNCTIONS = {
    "arithmetic": lambda u, t: jnp.sum((u[0] * t - u[1]) / (u[2] + t * u[0]) * -jnp.exp(u[1] * t)),
    "logs": lambda u, t: jnp.sum(
        jnp.log(u[0] + t) * jnp.log1p(u[1] * t) + jnp.expm1(u[2] * t) * log_ratio(t, u[0])
    ),
    "powers": lambda u, t: jnp.sum(
        (t / u[0]) ** u[1] + (-t / -u[1]) ** u[2] + (t - 0.3) ** (3 + u[2]) + (u[0] - t) ** 2.0
    ),
    "branches": lambda u, t: jnp.sum(
        jnp.where(t > u[0], jnp.abs(u[1] - t) * u[2], jnp.maximum(u[0] * u[1], t) ** 2)
        + softplus(u[0] * t) * lax.stop_gradient(u[1])
    ),
    "shapes": lambda u, t: jnp.sum(
        jnp.tanh(jnp.cumsum(jnp.append(u[0] * t[1:], u[1])))[:, None] * jnp.stack([u[2], u[0]])
    ),
    "transformed": lambda u, t: jnp.sum(
        jax.jvp(lambda t: softplus(u[0] * t) * log_ratio(t, u[1]), (t,), (t * u[2],))[1]
        + jax.grad(lambda t: softplus(u[1] * t).sum())(t)
        + t * jax.vmap(lambda b: log_ratio(t, b))(u[2] + t)
    ),
    "loops": lambda u, t: jax.nn.logsumexp(
        lax.scan(lambda c, x: (c * u[1] + x, jnp.sin(c) * u[2]), u[0], t)[1]
        @ jnp.outer(t, t * u[0])
    ),
}


def compare(function, u):
    @jax.jit
    def both(u, t):
        staged = stage(lambda u: [function(u, t), u[0] > 0], u)
        value, gradient = jax.value_and_grad(function)(u, t)
        return tuple(expand(staged, u)[0]), (value, gradient, jax.jacfwd(jax.grad(function))(u, t))

    for found, expected in zip(*both(u, T), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_sparse(name):
    compare(FUNCTIONS[name], np.array([0.9, 0.6, 1.3]))


def test_dense():
    compare(lambda u, t: jnp.sum(jnp.exp(sum(u[k] * t**k for k in range(8)))), np.full(8, 0.01))


def test_work_on_the_data_leaves_the_program():
    staged = stage(lambda u: [jnp.sum(u[0] * jnp.sqrt(T))], np.ones(1))
    assert "sqrt" not in [step.name for step in staged.graph.steps]
    assert staged(jnp.array([2.0]))[0] == pytest.approx(2 * np.sqrt(T).sum())

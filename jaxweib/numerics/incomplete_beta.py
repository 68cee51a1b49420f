"""The regularised incomplete beta function and its inverse, with derivatives of any order.

`beta_partials` gives the tail on a point's side of the mode, and the other tail follows from it.
Everything is a function of the log odds z = log(x / (1 - x)).
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxweib.numerics.beta_partials import below_mode, near_tail
from jaxweib.numerics.elementary import softplus
from jaxweib.numerics.elementwise import elementwise
from jaxweib.numerics.gamma import as_floats, log_beta
from jaxweib.numerics.partials import from_partials
from jaxweib.numerics.tail_inverse import (
    both_tails,
    chosen_tail,
    implicit_tangent,
    normal_deviate,
    solve_tail,
)

_log_near_tail = elementwise(from_partials(near_tail))


def _checked(a: Array, b: Array) -> list[Array]:
    return [jnp.where((a > 0) & (b > 0), shape, jnp.nan) for shape in (a, b)]


def _log_tails(a: Array, b: Array, z: Array) -> tuple[Array, Array]:
    edge = jnp.isinf(z) & (a > 0) & (b > 0)
    point = *_checked(a, b), jnp.where(edge, 0, z)
    log_tail = _log_near_tail(*point)
    lower = jnp.where(edge, z < 0, below_mode(*point))
    return both_tails(lower, jnp.where(edge, -jnp.inf, log_tail))


@elementwise
def log_betainc(
    a: ArrayLike, b: ArrayLike, log_x: ArrayLike, log_1mx: ArrayLike
) -> tuple[Array, Array]:
    """log I(a, b, x) and log(1 - I(a, b, x)), the two tails of the beta distribution.

    Both keep their relative accuracy far beyond underflow. A shape that is not positive gives NaN.

    Args:
        a, b: The shapes.
        log_x, log_1mx: log x and log(1 - x). Only their difference is used.

    >>> log_p, log_q = log_betainc(1.0, 3.0, 0.0, -1000.0)
    >>> round(float(log_q), 6)
    -3000.0
    """
    a, b, log_x, log_1mx = as_floats(a, b, log_x, log_1mx)
    return _log_tails(a, b, log_x - log_1mx)


@jax.custom_jvp
@jax.jit
def _inverse(a: Array, b: Array, log_p: Array, log_q: Array) -> Array:
    lower = log_p < log_q

    def log_tail(z: Array) -> tuple[Array, Array, Array]:
        point = *_checked(a, b), z
        density_slope = a * jax.nn.sigmoid(-z) - b * jax.nn.sigmoid(z)
        same = below_mode(*point) == lower
        partials = near_tail(*point)
        hazard = jnp.abs(partials[2,])
        return *chosen_tail(same, partials[()], hazard), density_slope

    variance = 1 / a + 1 / b
    normal = jnp.log(a / b) + normal_deviate(log_p, log_q) * jnp.sqrt(variance)
    # The density of z lies below e^(a z) / B and e^(-b z) / B, which bounds the solution.
    log_norm = log_beta(a, b)
    start = jnp.clip(
        normal, (log_p + log_norm + jnp.log(a)) / a, -(log_q + log_norm + jnp.log(b)) / b
    )
    sharpness = jnp.where((a > 0) & (b > 0), 1 + jax.lax.rsqrt(variance), jnp.nan)
    return solve_tail(log_tail, start, log_p, log_q, sharpness)


@_inverse.defjvp
def _inverse_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    z = _inverse(*primals)
    return z, implicit_tangent(_log_tails, z, primals, tangents)


@elementwise
def log_betainc_inverse(
    a: ArrayLike, b: ArrayLike, log_p: ArrayLike, log_q: ArrayLike
) -> tuple[Array, Array]:
    """log x and log(1 - x) for the x at which I(a, b, x) = p = 1 - q.

    Args:
        a, b: The shapes.
        log_p, log_q: The logs of both tails. The smaller decides, and takes the derivative.

    >>> log_x, log_1mx = log_betainc_inverse(1.0, 3.0, 0.0, -3000.0)
    >>> round(float(log_1mx), 6)
    -1000.0
    """
    z = _inverse(*as_floats(a, b, log_p, log_q))
    return -softplus(-z), -softplus(z)

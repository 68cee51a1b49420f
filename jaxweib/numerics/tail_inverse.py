"""Quantiles of a log-concave density on the line, found from the log of the smaller tail.

The logs of a gamma variable and of a beta variable's odds both have such a density. The log of
either tail is then concave, so Newton's method converges from any start and needs no bracket.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.numerics.elementary import log1mexp

_MAX_STEPS = 40


def _complement(log_tail: Array) -> Array:
    # The bound keeps the tail's huge slopes from meeting the zero that they multiply.
    return log1mexp(jnp.where(log_tail < -800, -800, log_tail))


def both_tails(lower: Array, log_tail: Array) -> tuple[Array, Array]:
    """(log p, log q) from the log of one tail, which is the lower where `lower` is true."""
    log_rest = _complement(log_tail)
    return jnp.where(lower, log_tail, log_rest), jnp.where(lower, log_rest, log_tail)


def chosen_tail(same: Array, log_tail: Array, hazard: Array) -> tuple[Array, Array]:
    """A tail's log and the density over that tail, or the other tail's where not `same`."""
    value = jnp.where(same, log_tail, _complement(log_tail))
    return value, hazard * jnp.exp(log_tail - value)


def normal_deviate(log_p: Array, log_q: Array) -> Array:
    """The normal quantile with tails p and q, to 3e-3 (Hastings, 1955)."""
    t = jnp.sqrt(-2 * jnp.minimum(log_p, log_q))
    size = t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))
    return jnp.where(log_p < log_q, -size, size)


def solve_tail(
    log_tail: Callable[[Array], tuple[Array, Array, Array]],
    start: Array,
    log_p: Array,
    log_q: Array,
    sharpness: Array,
) -> Array:
    """The point with tails p and q, by Halley's method; NaN where it fails to settle.

    Args:
        log_tail: Gives at a point the log of the tail that is smaller at the solution, the
            density over that tail, and the slope of the log density.
        start: The first guess, with the shape of the result.
        log_p, log_q: The logs of the lower and the upper tail.
        sharpness: One over the shortest distance within which the density changes its form.
    """
    sign = jnp.where(log_p < log_q, 1, -1)
    target = jnp.minimum(log_p, log_q)
    eps = float(jnp.finfo(start.dtype).eps)
    edge = target == -jnp.inf

    def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        point, active, count = state
        value, hazard, density_slope = log_tail(point)
        slope = sign * hazard
        newton = (target - value) / slope
        step = newton / jnp.clip(1 + newton * (density_slope - slope) / 2, 0.5, 2)
        # The error after a step is about the step's cube. The other tests detect rounding noise.
        moving = (
            (jnp.abs(step) * sharpness > eps ** (1 / 3))
            & (jnp.abs(step) > 4 * eps * jnp.abs(point))
            & (jnp.abs(target - value) > 256 * eps * jnp.abs(target))
        )
        return jnp.where(active, point + step, point), active & moving, count + 1

    point, active, _ = jax.lax.while_loop(
        lambda state: state[1].any() & (state[2] < _MAX_STEPS),
        advance,
        (start, jnp.broadcast_to(~edge, start.shape), jnp.int32(0)),
    )
    point = jnp.where(edge, -sign * jnp.inf, point)
    return jnp.where(active | (jnp.maximum(log_p, log_q) > 0) | ~(sharpness > 0), jnp.nan, point)


def implicit_tangent(
    log_tails: Callable[..., tuple[Array, Array]], point: Array, primals: tuple, tangents: tuple
) -> Array:
    """The tangent of the point at which `log_tails(*shapes, point)` is (log p, log q).

    `primals` is (*shapes, log p, log q), and `tangents` matches it. An infinite point stays put.
    """
    *shapes, log_p, log_q = primals
    *dshapes, dlog_p, dlog_q = tangents
    lower, edge = log_p < log_q, jnp.isinf(point)
    point = jnp.where(edge, 0, point)
    _, linear = jax.linearize(lambda *args: jnp.where(lower, *log_tails(*args)), *shapes, point)
    slope = linear(*map(jnp.zeros_like, shapes), jnp.ones_like(point))
    drift = linear(*dshapes, jnp.zeros_like(point))
    return jnp.where(edge, 0, (jnp.where(lower, dlog_p, dlog_q) - drift) / slope)

"""Moments of any family: closed forms where they keep their digits, else quadrature.

The quadrature runs over w, the log of the cumulative hazard, whose density is exp(w - exp(w))
for every family. A heavy tail is then a slowly decaying exponential, not an endless integral.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.distributions.evaluation import promote
from jaxweib.numerics.elementary import expm1, log
from jaxweib.numerics.tails import cdf_from_w

_LOWEST, _HIGHEST = -2000.0, 14.0
_BLOCKS, _NODES = 32, 64
_CAP = 20.0
"""Deviations above exp(_CAP) are carried in logarithms."""


def _sum_over_nodes(
    dist: Any, terms: Callable[[Array, Array, Array], list[Array]], combine: Callable = jnp.sum
) -> list[Array]:
    """Combine each of terms(y, w, log weight) over a trapezoid rule in asinh(w)."""
    s, step = np.linspace(math.asinh(_LOWEST), math.asinh(_HIGHEST), _BLOCKS * _NODES, retstep=True)
    w = np.sinh(s)
    nodes = np.stack([w, w - np.exp(w) + np.log(step * np.cosh(s))])
    nodes = nodes.astype(jnp.result_type(*jax.tree.leaves(dist)))

    def at(w: Any, weight: Any) -> list[Array]:
        return terms(dist._axis_quantile(jnp.asarray(w)), w, weight)

    if not dist.batch_shape:
        return [combine(x) for x in at(*nodes)]
    # A batch goes a block of nodes at a time, to bound the memory.
    blocks = tuple(nodes.reshape(2, _BLOCKS, _NODES))
    parts = lax.map(lambda block: [combine(x, axis=0) for x in jax.vmap(at)(*block)], blocks)
    return [combine(x, axis=0) for x in parts]


def _log_sum_exp(x: Array, axis: int | None = None) -> Array:
    largest = lax.stop_gradient(jnp.max(x, axis))
    return largest + log(jnp.sum(jnp.exp(x - largest), axis))


def _exists(dist: Any, order: Array | int) -> Array:
    """Whether the tails are thinner than the power `order`, by their slopes far out."""
    if dist.support == "real":
        return jnp.asarray(order > -1)
    dist = lax.stop_gradient(dist)
    dtype = jnp.result_type(*jax.tree.leaves(dist))
    w = jnp.array([_LOWEST, _LOWEST / 2, _HIGHEST - 1, _HIGHEST], dtype)
    y = jax.vmap(dist._axis_quantile)(w)
    margin = 1 - 1e3 * jnp.finfo(dtype).eps
    upper = order * (y[3] - y[2]) < margin * (jnp.exp(w[3]) - jnp.exp(w[2]))
    return upper & (-order * (y[1] - y[0]) < margin * (w[1] - w[0]))


def log_moment(dist: Any, order: Array | int) -> Array:
    """log E[(T - threshold)^order] of a positive family, infinite where it does not exist."""
    if dist._defines("_log_moment"):
        return dist._log_moment(order)
    (value,) = _sum_over_nodes(dist, lambda y, w, weight: [order * y + weight], _log_sum_exp)
    return jnp.where(_exists(dist, order), value, jnp.inf)


def _central_by_quadrature(dist: Any, orders: int) -> Array:
    """Central moments of order 2 and up: of T on the real line, else of T over its mean."""
    real = dist.support == "real"
    center = _real_moment(dist, 1) if real else log_moment(dist, 1)

    def terms(y: Array, w: Array, weight: Array) -> list[Array]:
        excess = 0.0 if real else jnp.maximum(y - center - _CAP, 0)
        deviation = y - center if real else expm1(jnp.minimum(y - center, _CAP))
        powers = range(2, orders + 1)
        return [deviation**k * jnp.exp(k * excess + weight) for k in powers]

    moments = _sum_over_nodes(dist, terms)
    return jnp.stack(
        [jnp.where(_exists(dist, k), moments[k - 2], jnp.inf) for k in range(2, orders + 1)]
    )


def _central_from_raw(dist: Any, orders: int) -> Array:
    """Central moments of T over its mean. They lose digits as the spread shrinks."""
    first = log_moment(dist, 1)
    excess = {k: expm1(log_moment(dist, k) - k * first) for k in range(2, orders + 1)}
    return jnp.stack(
        [
            jnp.where(
                jnp.isinf(excess[k]),
                jnp.inf,
                sum((-1) ** (k - j) * math.comb(k, j) * excess[j] for j in range(2, k + 1)),
            )
            for k in excess
        ]
    )


def _central(dist: Any, orders: int) -> Array:
    if not dist._defines("_log_moment"):
        return _central_by_quadrature(dist, orders)
    closed = _central_from_raw(dist, orders)
    narrow = closed[0] ** (orders / 2) < 1e-3
    return lax.cond(
        narrow.any(),
        lambda: jnp.where(narrow, _central_by_quadrature(dist, orders), closed),
        lambda: closed,
    )


def _real_moment(dist: Any, order: Array | int) -> Array:
    return _sum_over_nodes(dist, lambda y, w, weight: [y**order * jnp.exp(weight)])[0]


def _shifted_moment(dist: Any, order: Array | int) -> Array:
    def terms(y: Array, w: Array, weight: Array) -> list[Array]:
        excess = jnp.maximum(y - 4 * _CAP, 0)
        t = dist._lower() + jnp.exp(y - excess)
        return [t**order * jnp.exp(order * excess + weight)]

    exists = jnp.where(order < 0, dist._lower() > 0, False) | _exists(dist, order)
    return jnp.where(exists, _sum_over_nodes(dist, terms)[0], jnp.inf)


def _mean(dist: Any) -> Array:
    if dist.support == "real":
        return _real_moment(dist, 1)
    return dist._lower() + jnp.exp(log_moment(dist, 1))


def standardised(dist: Any, count: int) -> list[Array]:
    """The first `count` of the mean, the deviation and the standardised central moments."""
    if count == 1:
        return [_mean(dist)]
    central = (_central_from_raw if dist._defines("_log_moment") else _central_by_quadrature)(
        dist, count
    )
    deviation = jnp.sqrt(central[0])
    unit = 1 if dist.support == "real" else jnp.exp(log_moment(dist, 1))
    return [
        _mean(dist),
        unit * deviation,
        *(central[k - 2] / deviation**k for k in range(3, count + 1)),
    ]


def legendre(powers: list[Array]) -> Array:
    """The shifted Legendre polynomial of degree d in F, from 1, F, ..., F^d or their estimates."""
    degree = len(powers) - 1
    return sum(  # type: ignore[return-value]
        (-1) ** (degree - k) * math.comb(degree, k) * math.comb(degree + k, k) * power
        for k, power in enumerate(powers)
    )


def l_moments(dist: Any, count: int) -> list[Array]:
    """The first `count` L-moments: the quantile function's coefficients in `legendre`."""

    def terms(y: Array, w: Array, weight: Array) -> list[Array]:
        weighted = y * jnp.exp(weight) if dist.support == "real" else jnp.exp(y + weight)
        powers = [cdf_from_w(w) ** k for k in range(count)]
        return [weighted * legendre(powers[:order]) for order in range(2, count + 1)]

    return [_mean(dist), *_sum_over_nodes(dist, terms)]


def _broadcast(dist: Any) -> Any:
    dist, _ = promote(dist, 1.0)  # type: ignore[arg-type]
    return jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, dist.batch_shape), dist)


@jax.jit
def moment(dist: Any, order: Array) -> Array:
    """E[T^order]."""
    dist, order = promote(dist, order)
    shape = np.broadcast_shapes(dist.batch_shape, order.shape)
    dist = jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, shape), dist)
    if dist.support == "real":
        value = jnp.where(_exists(dist, order), _real_moment(dist, order), jnp.nan)
    elif dist._threshold is not None:
        value = _shifted_moment(dist, order)
    else:
        value = jnp.exp(log_moment(dist, order))
    return jnp.where(dist._valid(), value, jnp.nan)


@functools.partial(jax.jit, static_argnames="order")
def summary(dist: Any, order: int) -> Array:
    """The mean (1), variance (2), skewness (3) or excess kurtosis (4)."""
    dist = _broadcast(dist)
    real = dist.support == "real"
    if order == 1:
        value = _mean(dist)
    elif order == 2:
        value = _central(dist, 2)[0] * (1 if real else jnp.exp(2 * log_moment(dist, 1)))
    else:
        central = _central(dist, order)
        value = central[-1] / central[0] ** (order / 2) - (3 if order == 4 else 0)
    return jnp.where(dist._valid(), value, jnp.nan)

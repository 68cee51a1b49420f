"""Expectations under a density, by Gauss-Legendre panels.

Beyond the outermost panels the density goes on as a power of t. That carries the part of a heavy
tail outside the range of a float, and tells which moments exist.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.numerics.elementary import LOG2, expm1, log, softplus

PANEL_NODES = 12
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(PANEL_NODES)

# The trapezoid rule after u = exp(s - exp(-s)), for exp(-c u) with c from 1e-9 to a few.
_S = -3.5 + 0.35 * np.arange(80)
TAIL = np.exp(_S - np.exp(-_S))
LOG_TAIL_WEIGHTS = np.log(0.35 * TAIL * (1 + np.exp(-_S)))

_RUNGS = np.array([-16, -11, -7.5, -5, -3, -1.5, 2, 5])
"""More edges, for a distribution whose quantiles lie far apart where its formula bends."""


def gauss_legendre(edges: Any) -> tuple[Any, Any]:
    """The nodes and the weights of the panels between these edges."""
    half = (edges[1:] - edges[:-1])[:, None] / 2
    nodes = edges[:-1, None] + half * (1 + _NODES.astype(edges.dtype))
    return nodes.ravel(), (half * _WEIGHTS.astype(edges.dtype)).ravel()


def roughness(terms: Array) -> Array:
    """How far panels are from resolving the terms of a sum, which lie along the first axis.

    It adds up the sizes of each panel's two highest Legendre coefficients.
    """
    highest = np.polynomial.legendre.legvander(_NODES, PANEL_NODES - 1)[:, -2:].astype(terms.dtype)
    panels = lax.stop_gradient(terms).reshape(-1, PANEL_NODES, 1, *terms.shape[1:])
    coefficients = (panels * highest.reshape(PANEL_NODES, 2, *[1] * (terms.ndim - 1))).sum(1)
    return jnp.abs(coefficients).sum((0, 1))


class Source(NamedTuple):
    """What is known of the formula that a density comes from.

    Attributes:
        bounded: Whether it has ends, which may move with its parameters.
        coarse: Whether its upper tail is known only as 1 - F.
        plain: Whether it may be a paper's, whose derivatives overflow early.
    """

    bounded: bool
    coarse: bool
    plain: bool


class Axis(NamedTuple):
    """The variable of integration v: t = center + spread sinh(v), or else log t = center + v."""

    center: Array
    spread: Array | None

    def time(self, v: Array) -> Array:
        if self.spread is not None:
            return self.center + self.spread * jnp.sinh(v)
        # A narrow distribution's v would lose its digits in the sum with the centre.
        near = jnp.exp(self.center) * (1 + expm1(jnp.clip(v, -2, 2)))
        return jnp.where(jnp.abs(v) < 1, near, jnp.exp(self.center + v))

    def log_slope(self, v: Array) -> Array:
        if self.spread is None:
            return self.center + v
        return log(self.spread) + softplus(2 * v) - v - LOG2

    def coordinate(self, y: Array) -> Array:
        """The v of a point on the family's own axis, kept within the range of a float."""
        reach = -0.98 * math.log(jnp.finfo(y.dtype).tiny)
        if self.spread is None:
            return jnp.clip(y, -reach, reach) - self.center
        return jnp.clip(jnp.arcsinh((y - self.center) / self.spread), -reach / 2, reach / 2)


class Rule(NamedTuple):
    """Nodes and weights for one distribution.

    Attributes:
        time: The times of the nodes, those beyond the panels moved to their ends.
        v: The nodes: those of the panels in increasing order, then the tails', then any atom.
        log_weight: NaN throughout if the weights miss a total of 1.
        logpdf: The log density at the nodes.
        panels: How many of the nodes lie in panels.
        indices: The moments of order above minus the first and below the second exist.
        guessed: Whether the upper tail goes on as a power although the density shows it is none.
    """

    axis: Axis
    time: Array
    v: Array
    log_weight: Array
    logpdf: Array
    panels: int
    indices: tuple[Array, Array]
    guessed: Any

    def probabilities(self, cdf: Callable[[Array], Array]) -> Array:
        """The distribution function at the nodes."""
        return cdf(self.time)

    def vouched(self, value: Array, terms: Array, exists: Array) -> Array:
        """`value`, the sum of `terms` if it `exists`; NaN if it leans on a guessed tail."""
        if self.guessed is False:
            return value
        beyond = jnp.sum(jnp.where(self.v > self.v[self.panels - 1], jnp.abs(terms), 0))
        leans = ~exists | (beyond > 1e-7 * jnp.sum(jnp.abs(terms)))
        return jnp.where(self.guessed & leans, jnp.nan, value)


def panel_rule(
    logpdf: Callable[[Array], Array],
    axis: Axis,
    marks: Array,
    source: Source,
    log_atom: Array | None = None,
    total: Any = 1.0,
    log_tails: Callable[[Array], Array] | None = None,
) -> Rule:
    """The rule for a density whose features the `marks` on its axis resolve.

    Args:
        source: How far the density can be trusted.
        log_atom: The log of the probability at 0.
        total: The probability that the density and the atom should add up to.
        log_tails: For two times, the log probabilities below the first and above the second. It
            shows where the support of a plain formula has come to an end.
    """

    def density(v: Array) -> Array:
        return logpdf(axis.time(v)) + axis.log_slope(v)

    dtype, eps = marks.dtype, float(jnp.finfo(marks.dtype).eps)
    known = jnp.isfinite(marks)
    edges = jnp.where(known, axis.coordinate(jnp.where(known, marks, axis.center)), 0)
    edges = jnp.sort(jnp.append(edges, jnp.clip(_RUNGS.astype(dtype), edges.min(), edges.max())))
    if source.bounded:
        # Edges that coincide move as one, since the empty panel between them has no derivative.
        edges = edges[jnp.searchsorted(edges, edges)]
    edges, margin, guessed = _usable_edges(density, edges, source)
    inner, widths = gauss_legendre(edges)
    ends = edges[np.array([0, -1])]
    values = density(jnp.concatenate([inner, ends, ends * 0.875]))

    at_ends = values[-4:-2]
    decay = (values[-2:] - at_ends) / (jnp.abs(ends) / 8)
    index = lax.stop_gradient(decay)
    ended: Any = False
    if log_tails is not None:
        rate = lax.stop_gradient(at_ends - log_tails(axis.time(ends)))
        ended = rate > log(1e3 * jnp.maximum(index, 1))
        guessed = guessed if guessed is False else guessed & ~ended[1]
    falls = ((index > 0) & ~jnp.asarray(ended))[:, None]
    stretch = 1 / jnp.where(falls, index[:, None], 1)
    distance = stretch * TAIL.astype(dtype)
    beyond = ends[:, None] + jnp.sign(ends)[:, None] * distance
    tails = at_ends[:, None] - jnp.where(falls, decay[:, None], 1) * distance
    tail_weights = jnp.where(falls, log(stretch) + LOG_TAIL_WEIGHTS.astype(dtype), -jnp.inf)

    v = jnp.concatenate([inner, beyond.ravel()])
    values = jnp.concatenate([values[:-4], tails.ravel()])
    widths = jnp.where(widths > 0, log(jnp.where(widths > 0, widths, 1)), -jnp.inf)
    widths = jnp.concatenate([widths, tail_weights.ravel()])
    weights, values = values + widths, values - axis.log_slope(v)
    index = jnp.where(ended, jnp.inf, index)
    indices = index[0] * (1 - eps**0.5), index[1] * (1 - margin)
    if log_atom is not None:
        v = jnp.append(v, -(float(jnp.finfo(dtype).max) ** 0.1))
        weights, values = jnp.append(weights, log_atom), jnp.append(values, log_atom)
        indices = jnp.zeros_like(index[0]), indices[1]
    excess = log(jnp.sum(jnp.exp(weights)) / total)
    weights = jnp.where(jnp.abs(excess) < eps**0.4, weights - excess, jnp.nan)
    time = axis.time(jnp.clip(v, inner[0], inner[-1]))
    return Rule(axis, time, v, weights, values, len(inner), indices, guessed)


def _slope(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda v: jax.jvp(function, (v,), (jnp.ones_like(v),))[1]


def _usable_edges(
    density: Callable[[Array], Array], edges: Array, source: Source
) -> tuple[Array, Any, Any]:
    """The edges where the density can be computed, the upper index's precision, and `guessed`."""
    eps, count = float(jnp.finfo(edges.dtype).eps), len(edges)
    coarse = source.coarse
    if coarse:
        growth = np.append([-1 / 4, -1 / 8, 0], np.cumsum(1.15 ** np.arange(24)) / 12)
        further = edges[-1] * (1 + growth.astype(edges.dtype))
        edges = jnp.concatenate([edges, further])
    values = lax.stop_gradient(density(edges))
    sound = (values > -1e9) & (values < jnp.inf)
    if source.plain:
        # The derivatives of a plain formula such as t**shape overflow long before its value.
        sound &= jnp.isfinite(lax.stop_gradient(_slope(_slope(density))(edges)))
    low = jnp.where(sound[:count], edges[:count], 0).min()
    high = jnp.where(sound[:count], edges[:count], 0).max()
    if not coarse:
        return jnp.clip(edges, low, high), eps**0.5, False
    # The derivative of F often keeps its digits long after 1 - F has lost them. It is believed if
    # it goes on falling as steeply to far below the rounding error of F.
    further, values = edges[count:], values[count:]
    decay = -jnp.diff(values) / jnp.diff(further)
    falling = (
        jnp.cumsum(
            ~(
                (decay > 0.99 * jnp.minimum(decay[0], decay[1]))
                & (values[1:] > -400)
                & sound[count + 1 :]
            )
        )
        == 0
    )
    believed = jnp.where(falling, values[1:], 0).min() < 1.5 * math.log(eps)
    high = jnp.where(believed, jnp.where(falling, further[1:], 0).max(), high)
    edges = jnp.clip(jnp.concatenate([edges[:count], further[3:]]), low, high)
    bends = ~(jnp.abs(decay[1] / decay[0] - 1) < 1e-3)
    return edges, jnp.where(believed, eps**0.5, eps**0.25), bends & ~believed

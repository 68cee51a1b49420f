"""The rule that suits a family: over its density, over its quantiles, or over the whole numbers."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.distributions import ends
from jaxweib.distributions.definition import Kind, Lifetime
from jaxweib.distributions.evaluation import time_at, unshifted
from jaxweib.distributions.properties import quadrature
from jaxweib.distributions.properties.breaks import breaks_of
from jaxweib.distributions.properties.quadrature import LEVELS, trusted_levels
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.elementary import log, log1mexp
from jaxweib.numerics.panels import LOG_TAIL_WEIGHTS, PANEL_NODES, TAIL, Axis, Rule, gauss_legendre
from jaxweib.numerics.tails import logcdf_from_w
from jaxweib.numerics.trapezoid import trapezoid_rule

_SHARED_LEVELS = np.concatenate([LEVELS[:24:3], LEVELS[24::2], LEVELS[-1:]])
"""For an outline of several distributions, each of which brings its own edges."""

_TERMS = 2048
"""So many whole numbers are summed one by one, and the rest in as many widening groups."""


def rule_of(dist: Lifetime, levels: np.ndarray = LEVELS, cuts: Array | None = None) -> Rule:
    """The rule for T - threshold, of a distribution with scalar parameters.

    Panels also end at any `cuts` on the family's axis.
    """
    dist = unshifted(dist)
    if dist.support == "integer":
        return whole_rule(dist)
    if has_smooth_ends(dist):
        return _quantile_rule(dist, levels, cuts)
    return quadrature.density_rule(dist, levels, cuts)


def has_smooth_ends(family: Kind) -> bool:
    """Whether its support has stated ends, and its quantile function has no jump."""

    def single(family: Kind) -> bool:
        parts = definition_of(family).parts
        return len(parts) < 2 and all(map(single, parts))

    return definition_of(family).bounded and ends.is_regular(family) and single(family)


def level_nodes(edges: Array) -> tuple[Array, Array]:
    """Log cumulative hazards between these, and log weights, for a mean over the quantiles."""
    w, weights = gauss_legendre(edges)
    return w, log(weights) + w - jnp.exp(w)


def level_edges(
    dist: Lifetime, levels: np.ndarray, spent: Any = 0.0, cuts: Array | None = None
) -> Array:
    """These levels and those of any changes of formula, in order, after a `spent` hazard."""
    edges, breaks = trusted_levels(dist, levels), breaks_of(dist, cuts)
    if not len(breaks):
        return edges
    times = breaks if dist.support == "real" else jnp.exp(breaks)
    left = -ends.on_axis(dist, "logsf", times) - spent
    inside = (left > jnp.exp(edges[0])) & (left < jnp.exp(edges[-1]))
    return jnp.sort(jnp.append(edges, log(jnp.where(inside, left, 1))))


def _quantile_rule(dist: Lifetime, levels: np.ndarray, cuts: Array | None) -> Rule:
    """Here the weights are constants and the nodes move, so an end that moves is followed."""
    w, weights = level_nodes(edges := level_edges(dist, levels, cuts=cuts))
    y = definition_of(dist).axis_quantile(dist, w)
    at_levels = PANEL_NODES * jnp.searchsorted(edges, trusted_levels(dist, levels)[:-1])
    axis = quadrature.axis_of(dist, lax.stop_gradient(y)[at_levels], levels)
    v, reach = axis.coordinate(y), axis.coordinate(jnp.array([-jnp.inf, jnp.inf], y.dtype))
    time = jnp.clip(axis.time(v), *ends.inner_ends(dist))
    # How fast v grows with the depth of each tail, where that is last within the range of a float.
    marks, depths = v[::PANEL_NODES], w[::PANEL_NODES]
    inside = (marks > reach[0]) & (marks < reach[1]) & (jnp.diff(edges) > 0)
    first, last = jnp.argmax(inside), len(marks) - 1 - jnp.argmax(inside[::-1])
    rises = jnp.stack([marks[first + 1] - marks[first], marks[last] - marks[last - 1]])
    stretch = rises / jnp.stack(
        [depths[first + 1] - depths[first], jnp.exp(depths[last]) - jnp.exp(depths[last - 1])]
    )
    stretch = jnp.maximum(stretch, 0)
    outward = jnp.array([-1, 1], y.dtype) * stretch
    beyond = v[np.array([0, -1]), None] + outward[:, None] * TAIL.astype(y.dtype)
    left = jnp.stack([edges[0], -jnp.exp(edges[-1])])
    tails = left[:, None] + (LOG_TAIL_WEIGHTS - TAIL).astype(y.dtype)
    time = jnp.concatenate([time, jnp.repeat(time[np.array([0, -1])], len(TAIL))])
    index = (1 - jnp.finfo(y.dtype).eps ** 0.4) / lax.stop_gradient(stretch)
    return Rule(
        axis,
        time,
        jnp.append(v, beyond),
        jnp.append(weights, tails),
        jnp.maximum(ends.on_axis(dist, "logpdf", time), -1e9),
        len(v),
        (index[0], index[1]),
        False,
    )


def whole_rule(dist: Lifetime, terms: int = _TERMS) -> Rule:
    levels = trusted_levels(dist, np.array([-40.0, math.log(12.0), math.log(24.0), math.log(60.0)]))
    dtype, marks = levels.dtype, time_at(lax.stop_gradient(dist), levels)
    first, late, later, last = jnp.minimum(marks, 0.25 / jnp.finfo(dtype).eps)
    steps = np.arange(terms + 1, dtype=dtype)
    growth = jnp.maximum((last - first) / terms, 1) ** (steps / terms)
    # Each group holds the whole numbers from its own edge up to the next.
    edges = first + jnp.append(steps[:-1], jnp.floor(terms * growth) + steps)
    time, width = (edges[:-1] + edges[1:] - 1) / 2, jnp.diff(edges)
    counted = edges[:-1] <= last
    at = jnp.where(counted, jnp.floor(time), first)
    bounds = jnp.where(counted & (width > 1), jnp.stack([edges[:-1], edges[1:]]) - 1, late)
    near, far = ends.on_axis(dist, "log_cumhazard", bounds)
    logpdf = ends.on_axis(dist, "logpdf", at)
    grouped = logcdf_from_w(far + log1mexp(jnp.where(near < far, near - far, -1))) - jnp.exp(near)
    weights = jnp.where(width == 1, logpdf, jnp.where(near < far, grouped, -jnp.inf))
    weights = jnp.where(jnp.isnan(last), jnp.nan, jnp.where(counted, weights, -jnp.inf))
    # A tail that is a power has the same slope in logarithms all the way, and a light one steepens.
    spans = log(jnp.stack([later + 1, last + 1]) / jnp.stack([late + 1, later + 1]))
    logs = ends.on_axis(lax.stop_gradient(dist), "logsf", jnp.stack([late, later, last]))
    slopes = -jnp.diff(logs) / spans
    heavy = (last > terms) & ~(slopes[1] > 1.05 * slopes[0])
    index = jnp.where(heavy, jnp.nan_to_num(jnp.fmin(*slopes)) * (1 - 1e-3), jnp.inf)
    v = jnp.where(time > 0, log(jnp.maximum(time, 1)), -(float(jnp.finfo(dtype).max) ** 0.1))
    zero = jnp.zeros((), dtype)
    indices = jnp.where(first > 0, jnp.inf, zero), jnp.where(ends.is_defective(dist), 0, index)
    return Rule(Axis(zero, None), time, v, weights, logpdf, len(v), indices, False)


def lean_rule(dist: Lifetime) -> Rule:
    """For a solver: far fewer nodes, at the price of NaN for members that they do not resolve."""
    definition, dist = definition_of(dist), unshifted(dist)
    if _has_smooth_quantiles(dist):
        dtype = jnp.result_type(*dist.params.values())
        return trapezoid_rule(lambda w: definition.axis_quantile(dist, w), dtype)
    is_single = len(definition.outline(dist)) == 1
    return rule_of(dist, LEVELS if is_single else _SHARED_LEVELS)


def _has_smooth_quantiles(family: Kind) -> bool:
    """Whether the family, and each that it is built on, says so."""
    definition = definition_of(family)
    whole = family.support == "positive" and ends.is_regular(family) and not definition.bounded
    smooth = whole and definition.smooth_quantiles
    return smooth and all(map(_has_smooth_quantiles, definition.parts))

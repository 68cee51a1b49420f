"""Expectations under any family, by Gauss-Legendre panels between its quantiles.

The nodes are constants to autodiff, unless an end of the support could move past them, so no root
search is differentiated.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.distributions import ends
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.ends import has_atom, on_axis
from jaxweib.distributions.properties.breaks import breaks_of
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.elementary import log1mexp, replaced
from jaxweib.numerics.panels import Axis, Rule, Source, panel_rule
from jaxweib.numerics.tails import logcdf_from_w, w_from_logcdf
from jaxweib.runtime.slabs import map_in_slabs


def _levels(deepest: float, below: int, above: int) -> np.ndarray:
    lower = -np.sinh(np.linspace(math.asinh(deepest), 0, below, endpoint=False))
    return np.concatenate([lower, np.linspace(0, math.log(deepest), above)])


LEVELS = _levels(300.0, 24, 24)
"""The log cumulative hazards at the ends of the panels: to a probability of e^-300 each way."""

FINE_LEVELS = _levels(1e7, 160, 160)


def is_plain(dist: Lifetime) -> bool:
    """Whether some quantiles are searched for, as those of a formula from a paper are."""
    members = definition_of(dist).outline(dist)
    return any("axis_quantile" not in definition_of(x).written for x in members)


def source_of(dist: Lifetime) -> Source:
    return Source(definition_of(dist).bounded, definition_of(dist).coarse, is_plain(dist))


def trusted_levels(dist: Lifetime, levels: np.ndarray) -> Array:
    """`levels`, cut off where 1 - F has five digits left if the family has nothing better."""
    dtype = jnp.result_type(*jax.tree.leaves(dist))
    if definition_of(dist).coarse:
        levels = np.minimum(levels, math.log(-0.7 * math.log(jnp.finfo(dtype).eps)))
    return jnp.asarray(levels, dtype)


def anchored(dist: Lifetime) -> Lifetime:
    """What panels are placed by: a constant, unless they must follow the ends of a support."""
    return dist if definition_of(dist).bounded else lax.stop_gradient(dist)


def _among_failures(dist: Lifetime, levels: Array) -> Array:
    """The levels of `dist` at which the units that fail after 0 have reached these."""
    low, high = lax.stop_gradient(ends.w_range(dist))
    if definition_of(dist).defective:
        span = high + log1mexp(low - high)
        scaled = w_from_logcdf(logcdf_from_w(span) + logcdf_from_w(levels))
        levels = jnp.where(high < jnp.inf, scaled, levels)
    return jnp.logaddexp(low, levels) if has_atom(dist) else levels


def landmarks(dist: Lifetime, levels: np.ndarray) -> list[Array]:
    """The quantiles on the axis of each distribution in the outline of `dist`."""
    members = definition_of(dist).outline(anchored(dist))
    return [
        definition_of(x).axis_quantile(x, _among_failures(x, trusted_levels(x, levels)))
        for x in members
    ]


def axis_of(dist: Lifetime, marks: Array, levels: np.ndarray) -> Axis:
    below, middle, above = (marks[np.searchsorted(levels, w)] for w in (-2.0, 0.0, 0.5))
    return Axis(middle, (above - below) / 2 if dist.support == "real" else None)


def _undecided_at_common_ends(dist: Lifetime, marks: list[Array]) -> list[Array]:
    """Where moving ends of two members meet, no panel lies between them to carry a derivative."""
    members = [x for x in definition_of(dist).outline(dist) if x is not dist]
    if not definition_of(dist).bounded or len(members) < 2:
        return marks
    places = jnp.stack([ends.moving_ends(x) for x in members])
    meet = ((places[:, None] == places).sum(0) > 1).any()
    return [replaced(x, meet, x) for x in marks]


def density_rule(dist: Lifetime, levels: np.ndarray, cuts: Array | None = None) -> Rule:
    """The rule for a distribution with scalar parameters and no threshold."""

    def log_tails(t: Array) -> Array:
        return jnp.stack([on_axis(dist, "logcdf", t[0]), on_axis(dist, "logsf", t[1])])

    definition, marks = definition_of(dist), landmarks(dist, levels)
    rule = panel_rule(
        lambda t: on_axis(dist, "logpdf", t),
        axis_of(dist, lax.stop_gradient(marks[-1]), levels),
        jnp.concatenate([*_undecided_at_common_ends(dist, marks), breaks_of(dist, cuts)]),
        source_of(dist),
        logcdf_from_w(definition.w_at_zero(dist)) if has_atom(dist) else None,
        -jnp.expm1(ends.log_never_failing(dist)) if definition.defective else 1.0,
        log_tails if is_plain(dist) or definition.bounded else None,
    )
    lower, upper = rule.indices
    return rule._replace(indices=(lower, jnp.where(ends.is_defective(dist), 0, upper)))


def over_batch(
    function: Callable[..., Any], dist: Lifetime | tuple[Lifetime, ...], *arguments: Array
) -> Any:
    """`function` of one distribution and some scalars, at each index of their broadcast shape."""
    inputs = (dist, *arguments)
    shape = np.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(inputs)))
    if not shape:
        return function(*inputs)
    flat = jax.tree.map(lambda x: jnp.broadcast_to(x, shape).ravel(), inputs)
    results = map_in_slabs(lambda row: function(*row), flat)
    return jax.tree.map(lambda x: x.reshape(shape + x.shape[1:]), results)

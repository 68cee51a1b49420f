"""The mean of a user's function of the life, or NaN where the quadrature cannot vouch for it."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.autodiff.branches import Element, changes_of
from jaxweib.autodiff.closures import Closure
from jaxweib.autodiff.graphs import Graph
from jaxweib.autodiff.isolation import isolated
from jaxweib.autodiff.rewrites import FOR_BRANCHES, open_unmarked_calls
from jaxweib.distributions import ends
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.evaluation import promote, unshifted
from jaxweib.distributions.properties.quadrature import FINE_LEVELS, landmarks, over_batch
from jaxweib.distributions.properties.rules import rule_of, whole_rule
from jaxweib.errors import described, explaining_tracers
from jaxweib.models.definition import is_valid
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.elementary import replaced
from jaxweib.numerics.panels import Rule, roughness
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program

_MOST_CUTS = 64
"""Panels end at so many of the function's kinks and jumps. Each costs a panel, found or not."""

_WHOLE_TERMS = 2**14
"""So many whole numbers are summed one by one. The rest are grouped in two ways that must agree."""


def expect(dist: Lifetime, function: Callable[[Array], Any]) -> Array:
    """E[function(T)], with the function's value broadcast against the parameters."""
    if not callable(function):
        raise TypeError(
            f"expect takes a function of time, such as lambda t: t**3, not {described(function)}"
        )
    dtype = jnp.result_type(*jax.tree.leaves(dist), 1.0)

    def real(t: Array) -> Array:
        given = function(t)
        if given is None or isinstance(given, dict) or jnp.iscomplexobj(jnp.asarray(given)):
            raise TypeError(f"the function must return real numbers, not {described(given)}")
        value = jnp.asarray(given)
        try:
            np.broadcast_shapes(value.shape, dist.batch_shape)
        except ValueError:
            raise ValueError(
                f"at one time the function has the shape {value.shape}, which does not broadcast "
                f"with the parameters' {dist.batch_shape}; dist[..., None] adds an axis to those"
            ) from None
        return value.astype(dtype)

    with explaining_tracers():
        return _expect(dist, Closure.of(real, jax.ShapeDtypeStruct((), dtype)))


@program(least=Effort.LIGHT)
def _expect(dist: Lifetime, function: Closure) -> Array:
    dist, one = promote(dist, 1.0)
    graph = Graph.of(function, [one], [open_unmarked_calls])
    # The search for branches looks inside the functions that have their own derivative rules.
    opened = Graph.of(function, [one], FOR_BRANCHES)
    shape = graph.types[graph.outputs[0]].shape

    @isolated
    def of_member(dist: Lifetime, position: Array) -> Array:
        element = Element(graph, shape, position)
        if dist.support == "integer":
            value, vouched = _over_whole_numbers(dist, element)
        else:
            cuts = _cuts(dist, Element(opened, shape, position), function.numbers)
            value, vouched = _over_panels(dist, element, cuts)
        return value * jnp.where(vouched & is_valid(dist), 1, jnp.nan)

    return over_batch(of_member, dist, jnp.arange(math.prod(shape)).reshape(shape))


def _levels(dtype: Any) -> np.ndarray:
    """Those of the panels' ends: fine ones, as far as a probability does not underflow."""
    deepest = -math.log(jnp.finfo(dtype).tiny)
    return FINE_LEVELS[(-deepest < FINE_LEVELS) & (math.log(deepest) > FINE_LEVELS)]


def _threshold(dist: Lifetime) -> Any:
    return 0 if dist.support == "real" else ends.origin(dist)


def _cuts(dist: Lifetime, function: Element, numbers: Any) -> Array | None:
    """The points on the family's axis at which the function has a kink or a jump."""

    def time(y: Array) -> Array:
        return y if dist.support == "real" else ends.origin(dist) + jnp.exp(y)

    dtype = jnp.result_type(*jax.tree.leaves(dist))
    if not jax.eval_shape(function.branches, jnp.ones((), dtype)):
        return None
    levels = _levels(dtype)
    marks = lax.stop_gradient(landmarks(unshifted(dist), levels))
    low, high = jnp.nan_to_num(marks[-1][np.searchsorted(levels, [-1.0, 0.0])], posinf=1, neginf=0)
    spare = low + (high - low) * (jnp.arange(_MOST_CUTS, dtype=dtype) + 0.37) / _MOST_CUTS
    grid = jnp.concatenate(marks)
    grid = jnp.sort(jnp.where(jnp.isfinite(grid), grid, low))
    return changes_of(function, time, grid, spare, numbers)


def _terms(dist: Lifetime, function: Element, rule: Rule) -> Array:
    """Those of the sum. The function is not asked for a value where its weight has underflowed."""
    t = rule.time + _threshold(dist)
    if dist.support == "nonnegative":
        t = t.at[-1].set(0)
    counted = ~(rule.log_weight < math.log(jnp.finfo(t.dtype).tiny) + 1)
    values = jax.vmap(function)(jnp.where(counted, t, t[jnp.argmax(rule.log_weight)]))
    return jnp.where(counted, values * jnp.exp(jnp.where(counted, rule.log_weight, 0)), 0)


def _over_panels(dist: Lifetime, function: Element, cuts: Array | None) -> tuple[Array, Array]:
    """The mean, and whether the panels resolve its terms and these die out in both tails."""
    rule = rule_of(dist, _levels(jnp.result_type(*jax.tree.leaves(dist))), cuts)
    terms = _terms(dist, function, rule)
    info, sizes = jnp.finfo(terms.dtype), jnp.abs(terms)
    outer = (jnp.arange(len(terms)) >= rule.panels) | (rule.log_weight < 0.8 * math.log(info.tiny))
    if dist.support == "nonnegative":
        outer = outer.at[-1].set(False)
    dies_out = jnp.where(outer, sizes, 0).sum() <= info.eps**0.5 * sizes.sum()
    resolved = roughness(terms[: rule.panels]) <= info.eps**0.45 * sizes.sum()
    return _with_ends(dist, function, terms.sum(), dies_out & resolved & (sizes.sum() < jnp.inf))


def _over_whole_numbers(dist: Lifetime, function: Element) -> tuple[Array, Array]:
    """The mean, and whether it has all the mass, dies out, and is the same in wider groups."""
    rule = whole_rule(dist, 2 * _WHOLE_TERMS)
    terms, rival = (_terms(dist, function, x) for x in (rule, whole_rule(dist, _WHOLE_TERMS)))
    eps, sizes = jnp.finfo(terms.dtype).eps, jnp.abs(terms)
    left = lax.cumsum(lax.stop_gradient(jnp.exp(rule.log_weight)), reverse=True)
    ended = rule.time >= ends.support(dist)[1]
    outer = (left < math.exp(-50)) & ~ended.any()
    # A light tail may fall past that mark in one step, to its last term.
    outer |= (left == jnp.where(left > 0, left, jnp.inf).min()) & ~ended.any()
    error = jnp.where(outer, sizes, 0).sum() + jnp.abs(terms.sum() - rival.sum())
    whole = jnp.abs(left[0] + _never_failing(dist) - 1) < eps**0.4
    vouched = whole & (error <= eps**0.45 * sizes.sum()) & (sizes.sum() < jnp.inf)
    return _with_ends(dist, function, terms.sum(), vouched)


def _never_failing(dist: Lifetime) -> Any:
    return jnp.exp(ends.log_never_failing(dist)) if definition_of(dist).defective else 0


def _with_ends(
    dist: Lifetime, function: Element, value: Array, vouched: Array
) -> tuple[Array, Array]:
    """Add the units that never fail. A member that is one atom has no rule, and needs none."""
    if dist.support == "nonnegative":
        all_zero = ends.w_range(dist)[0] == jnp.inf
        at_zero = function(jnp.zeros_like(value))
        value, vouched = replaced(value, all_zero, lax.stop_gradient(at_zero)), vouched | all_zero
    if not definition_of(dist).defective:
        return value, vouched
    share, far = _never_failing(dist), jnp.finfo(value.dtype).max ** 0.25
    # At infinity itself a derivative would be 0 times infinity, so it is taken far away.
    limit = lax.stop_gradient(function(jnp.full_like(value, jnp.inf)))
    nearly = function(jnp.full_like(value, far))
    settled = jnp.abs(nearly - limit) <= jnp.finfo(value.dtype).eps * (1 + jnp.abs(nearly))
    limit = jnp.where(settled, limit + (nearly - lax.stop_gradient(nearly)), limit)
    rest = share * jnp.where(share > 0, limit, 0)
    is_all = (share == 1) | (jnp.isinf(rest) & ~jnp.isnan(value))
    return replaced(value + rest, is_all, rest), vouched | is_all

"""The times at which a family's formula changes, as that of a step-stress test does."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.autodiff.graphs import Graph
from jaxweib.autodiff.rewrites import open_unmarked_calls
from jaxweib.distributions import ends
from jaxweib.distributions.definition import DEFINING, Lifetime
from jaxweib.distributions.evaluation import unshifted
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.breaks import brackets, moving_breaks
from jaxweib.numerics.elementary import log

_BRANCHES = {"lt", "le", "gt", "ge", "min", "max", "clamp", "abs", "sign", "floor", "ceil", "scan"}
_LEVELS = np.append([-20, -14, -10, -7], np.arange(-5, 3.3, 0.25))


def _members(dist: Lifetime) -> list[Lifetime]:
    """The distributions that it is made of."""
    if not definition_of(dist).parts:
        return []
    return list(getattr(dist, "components", None) or [dist.base])  # type: ignore[attr-defined]


def stated_breaks(dist: Lifetime) -> list[Array]:
    """The times that its `_breaks` gives, or else those of its parts."""
    if (hook := definition_of(dist).breaks) is None:
        return [time for member in _members(dist) for time in stated_breaks(member)]
    times, dtype = hook(dist), jnp.result_type(*dist.params.values())
    if not isinstance(times, list | tuple):
        is_single = jnp.ndim(times) == 0 or jnp.shape(times) == dist.batch_shape
        times = [times] if is_single else list(times)
    return [jnp.asarray(time, dtype) for time in times]


def stated_on_axis(dist: Lifetime) -> list[Array]:
    """The same on the axis of a family without a threshold. The 63% point stands in for a time
    that is not on it, such as 0 or infinity."""
    if not (times := stated_breaks(dist)):
        return []
    usual = definition_of(dist).axis_quantile(lax.stop_gradient(dist), jnp.zeros_like(times[0]))
    usual = jnp.where(jnp.isfinite(usual), usual, 0)
    if dist.support == "real":
        return [jnp.where(jnp.isinf(t), usual, t) for t in times]
    off = [(t <= 0) | (t == jnp.inf) for t in times]
    return [jnp.where(x, usual, log(jnp.where(x, 1, t))) for t, x in zip(times, off, strict=True)]


def has_branches(dist: Lifetime) -> bool:
    """Whether a formula that it is made of may change at times that are not stated."""
    definition = definition_of(dist)
    if definition.parts:
        return any(map(has_branches, _members(dist)))
    if definition.breaks is not None or "axis_quantile" in definition.written:
        return False
    time = jnp.ones((), jnp.result_type(*dist.params.values()))

    def branches(hook: str) -> bool:
        graph = Graph.of(getattr(definition, hook), [dist, time], [open_unmarked_calls])
        timed = graph.downstream(graph.inputs[-1:])
        return any(x.name in _BRANCHES and timed.intersection(x.inputs) for x in graph.steps)

    # If one formula holds throughout, the branches of the others only keep their digits.
    hooks = sorted(definition.written.intersection(DEFINING))
    return bool(hooks) and all(map(branches, hooks))


def breaks_of(dist: Lifetime, cuts: Array | None = None) -> Array:
    """Points on the family's axis: any `cuts`, and the changes of formula, with which they move."""
    if cuts is not None:
        return jnp.concatenate([breaks_of(dist), cuts])
    stated = jnp.array(stated_on_axis(dist), jnp.result_type(*dist.params.values()))
    return jnp.append(stated, _searched_breaks(dist)) if has_branches(dist) else stated


def break_times(dist: Lifetime) -> Array:
    """The same as times, for a family that may have a threshold."""
    y = breaks_of(unshifted(dist))
    return y if dist.support == "real" else ends.origin(dist) + jnp.exp(y)


def _searched_breaks(dist: Lifetime) -> Array:
    dtype, guide = jnp.result_type(*dist.params.values()), lax.stop_gradient(dist)

    def along_axis(dist: Lifetime, hook: str, y: Array) -> Array:
        return ends.on_axis(dist, hook, y if dist.support == "real" else jnp.exp(y))

    marks = definition_of(dist).axis_quantile(guide, jnp.asarray(_LEVELS, dtype))
    known = jnp.isfinite(marks)
    marks = jnp.sort(jnp.where(known, marks, marks[jnp.argmax(known)]))
    low, high = brackets(functools.partial(along_axis, guide, "log_hazard"), marks)
    return moving_breaks(lambda y: -along_axis(dist, "logsf", y), low, high)

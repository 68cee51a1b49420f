"""The times at which a family's formula changes, as that of a step-stress test does."""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.autodiff.graphs import Graph
from jaxweib.autodiff.rewrites import open_unmarked_calls
from jaxweib.distributions import ends
from jaxweib.distributions.definition import DEFINING, Lifetime
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.breaks import brackets, moving_breaks

_BRANCHES = {"lt", "le", "gt", "ge", "min", "max", "clamp", "abs", "sign", "floor", "ceil", "scan"}
_LEVELS = np.append([-20, -14, -10, -7], np.arange(-5, 3.3, 0.25))


def has_branches(dist: Lifetime) -> bool:
    """Whether a formula that it is made of may differ from one time to another."""
    definition = definition_of(dist)
    if definition.parts:
        members = getattr(dist, "components", None) or [dist.base]  # type: ignore[attr-defined]
        return any(map(has_branches, members))
    if "axis_quantile" in definition.written:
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
    dtype, guide = jnp.result_type(*dist.params.values()), lax.stop_gradient(dist)
    if not has_branches(dist):
        return jnp.zeros(0, dtype)

    def along_axis(dist: Lifetime, hook: str, y: Array) -> Array:
        return ends.on_axis(dist, hook, y if dist.support == "real" else jnp.exp(y))

    marks = definition_of(dist).axis_quantile(guide, jnp.asarray(_LEVELS, dtype))
    known = jnp.isfinite(marks)
    marks = jnp.sort(jnp.where(known, marks, marks[jnp.argmax(known)]))
    low, high = brackets(functools.partial(along_axis, guide, "log_hazard"), marks)
    return moving_breaks(lambda y: -along_axis(dist, "logsf", y), low, high)

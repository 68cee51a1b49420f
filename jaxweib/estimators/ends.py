"""Estimates on an end of a closed range, such as a share of 0: where to look, and what they hold.

Such a fit is `BOUNDARY`. Its other parameters have the errors of a fit with this one held there.
"""

import functools
import operator
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.estimators.estimator import Errors
from jaxweib.models.constraints import Share
from jaxweib.models.model import Model
from jaxweib.solvers.status import Status


class Face(NamedTuple):
    """A part of the boundary: some parameters on their `ends`, which leaves others `idle`."""

    ends: dict[str, float]
    idle: tuple[str, ...] = ()


def faces(family: type[Model], free: Sequence[str]) -> list[Face]:
    """Those that a fit searches, the widest first."""
    found = [Face({})]
    for name in free:
        for face in [x for x in found if name not in x.idle]:
            left = [x for x in free if x not in face.ends and x not in face.idle]
            for end, idle in _searched(family, name, left):
                if face.ends.keys().isdisjoint(_unused(family, name, end)):
                    found.append(Face(face.ends | {name: end}, face.idle + idle))
    return sorted(found[1:], key=lambda face: len(face.ends))


def _searched(
    family: type[Model], name: str, free: Sequence[str]
) -> Iterator[tuple[float, tuple[str, ...]]]:
    rule = family.constraints[name]
    if not isinstance(rule, Share) or list(free) == [name]:
        yield from ((end, ()) for end in rule.ends)
        return
    for end, unused in rule.searched:
        idle = tuple(x for x in unused if x in free)
        # A regression has coefficients in the place of some of the parameters.
        if set(unused) <= family.constraints.keys() and len(idle) <= rule.most_idle:
            yield end, idle
            if rule.symmetric and all(x in free for _, names in rule.searched for x in names):
                return


def _unused(family: Model | type[Model], name: str, end: float) -> tuple[str, ...]:
    """The parameters that have no effect where this one is on this end."""
    rule = family.constraints[name]
    return dict(rule.searched).get(end, ()) if isinstance(rule, Share) else ()


def held(model: Model, free: Sequence[str], status: Any) -> dict[str, Any]:
    """For each free parameter, whether a fit left it on an end, or idle because another is."""
    params, on_boundary = model.params, status == Status.BOUNDARY.value
    found = dict.fromkeys(free, on_boundary & False)
    for name in free:
        for end in model.constraints[name].ends:
            for each in found.keys() & {name, *_unused(model, name, end)}:
                found[each] = found[each] | (on_boundary & (params[name] == end))
    return found


def on_an_end(model: Model, free: Sequence[str], status: Any) -> Any:
    """Whether a fit is the optimum on an end of a closed range."""
    none = (status == Status.BOUNDARY.value) & False
    closed = [name for name in free if model.constraints[name].ends]
    return functools.reduce(operator.or_, held(model, closed, status).values(), none)


def has_estimate(fit: Any) -> Any:
    """Whether a fit is an optimum, inside the ranges or on an end of a closed one."""
    if not any(fit.model.constraints[name].ends for name in fit.free):
        return fit.converged
    return fit.converged | on_an_end(fit.model, fit.free, fit.status)


def among_all(errors: Errors, own: Sequence[str], free: Sequence[str]) -> Errors:
    """The errors of the parameters `own` in their places among the `free`, and NaN elsewhere."""
    nan = jnp.full((), np.nan, errors.stderr.dtype)
    places = [own.index(name) if name in own else None for name in free]
    stderr = [nan if i is None else errors.stderr[i] for i in places]
    cov = [[nan if None in (i, j) else errors.cov[i, j] for j in places] for i in places]
    return Errors(jnp.stack(stderr), jnp.array(cov))


def only_if(chosen: Array | None, tree: Any) -> Any:
    """The same values, as constants unless `chosen`. No NaN of a rival's derivative gets past."""
    if chosen is None:
        return tree

    def gated(x: Any) -> Any:
        is_real = isinstance(x, jax.Array) and jnp.issubdtype(x.dtype, jnp.inexact)
        return jnp.where(chosen, x, lax.stop_gradient(x)) if is_real else x

    return jax.tree.map(gated, tree)

"""Where a hazard jumps or has a kink, so that no panel of a quadrature need straddle the place."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

MOST_BREAKS = 12

_CELLS = 24
"""Each gap between the given marks is searched in so many cells."""

Function = Callable[[Array], Array]


def _with_slope(function: Function) -> Callable[[Array], tuple[Array, Array]]:
    return lambda y: jax.jvp(function, (y,), (jnp.ones_like(y),))


def _unevenness(log_hazard: Function, y: Array) -> Array:
    """For the cells along the first axis, how much of the rise the slopes at their ends miss."""
    value, slope = _with_slope(log_hazard)(y)
    value = jnp.maximum(value, -1e3)  # A hazard of 0 is a level too.
    slope = jnp.nan_to_num(slope, posinf=0, neginf=0)
    missed = jnp.diff(value, axis=0) - jnp.diff(y, axis=0) * (slope[1:] + slope[:-1]) / 2
    return jnp.nan_to_num(jnp.abs(missed))


def brackets(log_hazard: Function, marks: Array) -> tuple[Array, Array]:
    """The least smooth places between the increasing `marks`, each between two close points.

    A smooth function gives places of no consequence.
    """
    steps = np.arange(_CELLS, dtype=marks.dtype) / _CELLS
    y = jnp.append(marks[:-1, None] + jnp.diff(marks)[:, None] * steps, marks[-1])
    rough = _unevenness(log_hazard, y)
    # A smooth bend spreads over several cells, and a break stands out from its neighbours.
    rough -= jnp.minimum(jnp.append(rough[1:], 0), jnp.append(0, rough[:-1]))
    worst = jnp.argsort(-rough)[:MOST_BREAKS]

    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = ends
        middle = (low + high) / 2
        first, second = _unevenness(log_hazard, jnp.stack([low, middle, high]))
        return jnp.where(first > second, low, middle), jnp.where(first > second, middle, high)

    low, high = lax.fori_loop(0, jnp.finfo(y.dtype).nmant, halve, (y[worst], y[worst + 1]))
    margin = 8 * jnp.finfo(y.dtype).eps * (jnp.abs(low) + marks[-1] - marks[-2])
    return low - margin, high + margin


def moving_breaks(cumhazard: Function, low: Array, high: Array) -> Array:
    """The places in these brackets, with their first two derivatives in whatever moves them.

    The cumulative hazard is continuous, so a jump in its slope lies where its two formulas meet.
    Halley's step to that meeting has the length 0, and the derivatives of the place.
    """
    both = jnp.stack([low, high])
    (value, slope), (_, bend) = _with_slope(_with_slope(cumhazard))(both)  # type: ignore[arg-type]
    gap, jump, bending = (x[1] - x[0] for x in (value, slope, bend))
    jumps = jnp.abs(jump) > jnp.finfo(low.dtype).eps ** 0.5 * jnp.abs(slope).sum(0)
    step = (gap - lax.stop_gradient(gap)) / jnp.where(jumps, jump, 1)
    step += step**2 * bending / (2 * jnp.where(jumps, jump, 1))
    return (low + high) / 2 - jnp.where(jumps, step, 0)

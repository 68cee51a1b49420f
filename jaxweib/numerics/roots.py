"""Elementwise roots of increasing functions, differentiable by the implicit function theorem."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

_MOST_STEPS, _PROBES, _FREE_STEPS = 200, 110, 12


def increasing_root(
    function: Callable[[Array], Array],
    start: Array,
    lower: Array | float,
    upper: Array | float,
    slack: Array | None = None,
) -> Array:
    """Solve function(x) = 0 between `lower` and `upper`, for each element of `start`.

    Newton's step is taken while it stays in the bracket and at least halves; else the bracket is
    bisected. The first steps need not halve, or an element might bisect for long while all the
    others wait. The search ends with a Newton step whose square is far below the rounding error.

    Where the function keeps one sign, the result is the nearer end. NaN counts as an overflow away
    from `start`.

    `slack` is for a user's formula, which may be NaN, or may fall, outside its support. A start
    that is out there moves until it is inside, and a search that met such a point gives NaN
    unless it came within `slack` of a root.
    """
    eps = float(jnp.finfo(start.dtype).eps)
    tolerance = 4 * eps
    last_step = eps**0.75

    def solve(function: Callable[[Array], Array], start: Array) -> Array:
        def advance(s: _Search) -> _Search:
            x, (value, slope) = s.x, jax.jvp(function, (s.x,), (jnp.ones_like(s.x),))
            outside = jnp.isnan(value) if slack is None else jnp.isnan(value) | (slope < 0)
            above = jnp.where(outside, x > s.anchor, value > 0)
            low, high = jnp.where(above, s.low, x), jnp.where(above, x, s.high)
            newton = x - value / slope
            step = jnp.abs(newton - x)
            usable = (newton >= low) & (newton <= high) & jnp.isfinite(slope) & ~outside
            settled = usable & (step <= last_step * (1 + jnp.abs(x)))
            trusted = (step < s.last / 2) | (s.steps < _FREE_STEPS)
            new = jnp.where(settled | (usable & trusted), newton, (low + high) / 2)
            new = jnp.where(s.done | (value == 0), x, new)
            step = jnp.abs(new - x)
            done = settled | ~(step > tolerance * (1 + jnp.abs(x)))
            after = s._replace(steps=s.steps + 1, x=new, low=low, high=high, last=step, done=done)
            if slack is None:
                return after
            miss = jnp.where(outside, s.miss, jnp.minimum(s.miss, jnp.abs(value)))
            after = after._replace(miss=miss, blocked=s.blocked | outside)
            # The probes go to and fro, ever further from the start.
            away = jnp.sinh((s.steps // 2 + 1).astype(x.dtype) / 8) * (1 - 2 * (s.steps % 2))
            probe = jnp.clip(start + away, lower, upper)
            moved = s._replace(x=probe, anchor=probe, blocked=outside, done=s.steps >= _PROBES)
            lost = outside & (x == s.anchor) & ~s.done
            chosen = jax.tree.map(lambda a, b: jnp.where(lost, a, b), moved[1:], after[1:])
            return _Search(after.steps, *chosen)

        low, high = jnp.full_like(start, lower), jnp.full_like(start, upper)
        no, far = jnp.zeros(start.shape, bool), jnp.full_like(start, jnp.inf)
        first = _Search(
            jnp.int32(0), start, start, low, high, high - low, far, no, jnp.isnan(start)
        )
        end = lax.while_loop(lambda s: (s.steps < _MOST_STEPS) & ~s.done.all(), advance, first)
        if slack is None:
            return end.x
        return jnp.where(end.blocked & ~(end.miss < slack), jnp.nan, end.x)

    return lax.custom_root(function, start, solve, lambda line, y: y / line(jnp.ones_like(y)))


class _Search(NamedTuple):
    """`anchor` is inside the function's domain, and `blocked` says that some point was not."""

    steps: Array
    x: Array
    anchor: Array
    low: Array
    high: Array
    last: Array
    miss: Array
    blocked: Array
    done: Array

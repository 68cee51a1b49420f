"""Elementwise roots: of increasing functions by Newton's method, and of any by bisection."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

_MOST_STEPS, _PROBES, _FREE_STEPS = 200, 110, 12

_PLAIN_HALVINGS = 32
"""After so many, a bracket is halved in magnitude. Sooner, it would try needlessly tiny values."""

_ROUNDINGS = 256
"""A step in a function of so many rounding errors of its size is not taken for a jump."""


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


def bisected(function: Callable[[Array], Array], lower: Array, upper: Array) -> tuple[Array, Array]:
    """Where an elementwise function changes sign, and whether it passes through 0 there.

    It asks less than `increasing_root`: no start, no unit, no slope until the end. Where there is
    no root, the point is one at which the function and its slope are finite, if any was seen.
    """
    eps = float(jnp.finfo(lower.dtype).eps)

    def probe(x: Array) -> tuple[Array, Array]:
        return lax.stop_gradient(jax.jvp(function, (x,), (jnp.ones_like(x),)))

    points = jnp.stack([lower / 2 + upper / 2, lower, upper])
    values, slopes = jax.vmap(probe)(points)
    direction = jnp.sign(values[2])
    crosses = jnp.sign(values[1]) * direction < 0

    def middle(steps: Array, low: Array, high: Array) -> Array:
        plain = low / 2 + high / 2
        by_magnitude = (steps >= _PLAIN_HALVINGS) | ~jnp.isfinite(plain)
        return jnp.where(by_magnitude, _middle_magnitude(low, high), plain)

    def halve(state: tuple) -> tuple:
        steps, low, high, done = state
        x = middle(steps, low, high)
        value = direction * lax.stop_gradient(function(x))
        narrowed = ~done & (x > low) & (x < high)
        # A NaN moves both ends, and the bracket closes on it.
        low = jnp.where(narrowed & ~(value > 0), x, low)
        high = jnp.where(narrowed & ~(value <= 0), x, high)
        return steps + 1, low, high, ~narrowed

    first = jnp.int32(0), lower, upper, ~crosses
    _, low, high, _ = lax.while_loop(lambda s: (s[0] < _MOST_STEPS) & ~s[3].all(), halve, first)
    last = jnp.stack([low, high])
    misses, last_slopes = jax.vmap(probe)(last)
    misses = jnp.abs(misses)

    # Beside a jump Newton's step is long, and beside a pole it leads away.
    short_step = misses <= eps**0.6 * jnp.abs(last) * direction * last_slopes
    height = jnp.abs(values[1:]).min(0)
    rounding = misses <= _ROUNDINGS * eps * jnp.where(height < jnp.inf, height, 0)
    passes = crosses & ((short_step | rounding) & (misses < jnp.inf)).all(0)

    # A function that is level at 0 may only have underflowed.
    on_end = (values[1:] == 0) & (jnp.abs(slopes[1:]) > 0)
    finite = jnp.isfinite(values) & jnp.isfinite(slopes)
    nearer = jnp.where(misses[0] <= misses[1], low, high)
    point = jnp.select([passes, *on_end, *finite[:2]], [nearer, lower, upper, *points[:2]], upper)
    return point, passes | on_end.any(0)


def _middle_magnitude(low: Array, high: Array) -> Array:
    """It halves the floats between two ends, and so reaches any one of them in about 64 steps."""
    info = jnp.finfo(low.dtype)
    sizes = [jnp.clip(jnp.abs(x), info.tiny, info.max) for x in (low, high)]
    geometric = jnp.sqrt(sizes[0]) * jnp.sqrt(sizes[1]) * jnp.where(high > 0, 1, -1)
    alike = (sizes[0] / 2 <= sizes[1]) & (sizes[1] / 2 <= sizes[0]) & jnp.isfinite(high - low)
    middle = jnp.where(alike, low + (high - low) / 2, geometric)
    return jnp.where((low < 0) & (high > 0), 0, middle)

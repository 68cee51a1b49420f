"""Elementwise roots of increasing functions, differentiable by the implicit function theorem."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

_MOST_STEPS = 200


def increasing_root(
    function: Callable[[Array], Array], start: Array, lower: Array | float, upper: Array | float
) -> Array:
    """Solve function(x) = 0 between `lower` and `upper`, for each element of `start`.

    Newton's step is taken while it stays in the bracket and at least halves; else the bracket is
    bisected. Where the function keeps one sign, the result is the nearer end. NaN counts as an
    overflow away from `start`.
    """
    tolerance = 4 * jnp.finfo(start.dtype).eps

    def solve(function: Callable[[Array], Array], start: Array) -> Array:
        def advance(state: tuple) -> tuple:
            count, x, low, high, last, done = state
            value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
            above = jnp.where(jnp.isnan(value), x > start, value > 0)
            low, high = jnp.where(above, low, x), jnp.where(above, x, high)
            newton = x - value / slope
            step = jnp.abs(newton - x)
            usable = (newton >= low) & (newton <= high) & jnp.isfinite(slope)
            settled = usable & (step <= tolerance * (1 + jnp.abs(x)))
            new = jnp.where(settled | (usable & (step < last / 2)), newton, (low + high) / 2)
            new = jnp.where(done | (value == 0), x, new)
            step = jnp.abs(new - x)
            return count + 1, new, low, high, step, ~(step > tolerance * (1 + jnp.abs(x)))

        low, high = jnp.full_like(start, lower), jnp.full_like(start, upper)
        state = (0, start, low, high, high - low, jnp.isnan(start))
        return lax.while_loop(lambda s: (s[0] < _MOST_STEPS) & ~s[5].all(), advance, state)[1]

    return lax.custom_root(function, start, solve, lambda line, y: y / line(jnp.ones_like(y)))

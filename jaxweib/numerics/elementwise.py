"""Marks for functions that act element by element.

The second-order interpreter in `jets` applies the chain rule to such a function as one
operation: it needs the local derivatives once, however many parameters there are.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax import Array

PREFIX = "elementwise_"

Expansion = Callable[[Array], tuple[Array, Array, Array]]
EXPANSIONS: dict[str, Expansion] = {}


def elementwise(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function whose outputs at an index depend on its inputs at that index alone."""

    @functools.wraps(function)
    def marked(*args: Array) -> Any:
        return function(*args)

    marked.__name__ = marked.__qualname__ = PREFIX + function.__name__
    return jax.jit(marked)


def from_expansion(expansion: Expansion) -> Callable[[Any], Array]:
    """Build a special function from one that returns its value and its first two derivatives.

    Differentiating the formula for a value often loses what the formula was written to keep:
    relative accuracy in a tail. Orders above the second come from the second's own formula.
    """

    def derivative(order: int) -> Callable[[Array], Array]:
        def plain(x: Array) -> Array:
            return expansion(x)[order]

        if order == 2:
            return plain
        function, slope = jax.custom_jvp(plain), derivative(order + 1)
        function.defjvp(lambda xs, dxs: (function(xs[0]), slope(xs[0]) * dxs[0]))
        return function

    value = derivative(0)
    EXPANSIONS[PREFIX + expansion.__name__] = jax.jit(expansion)

    @functools.wraps(expansion)
    def special(x: Array) -> Array:
        return value(x * 1.0)

    return elementwise(special)

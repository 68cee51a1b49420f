"""Keep a long elementwise formula, and its derivatives, from being compiled many times over.

On a CPU, XLA copies cheap arithmetic into every loop that uses its result. A Hessian has a dozen
such loops, and each would repeat a special function's whole graph.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.numerics.elementary import materialised

Partials = dict[tuple[int, ...], Array]
"""Derivatives, by the positions of the arguments in increasing order. The value's key is ()."""


def through_partials(function: Callable[..., Any]) -> Callable[..., Any]:
    """An elementwise function whose derivatives all pass through its stored partial derivatives.

    Its graph is then differentiated in forward mode alone and once for each of its arguments,
    however many parameters the caller has. The partials must be finite.
    """

    def extend(lower: Callable[..., list]) -> Callable[..., list]:
        def higher(*args: Array) -> list:
            def along(unit: Array) -> tuple[list, Any]:
                tangents = tuple(jnp.full_like(arg, unit[i]) for i, arg in enumerate(args))
                values, slopes = jax.jvp(lower, args, tangents)
                return values, slopes[-1]

            units = jnp.eye(len(args), dtype=args[0].dtype)
            values, highest = jax.vmap(along, out_axes=(None, 0))(units)
            return [*values, highest]

        return higher

    @partial(jax.custom_jvp, nondiff_argnums=(0,))
    @partial(jax.jit, static_argnums=0)
    def partials(order: int, *args: Array) -> list:
        """The partials up to `order`; those of order n have n leading axes, over the arguments."""
        evaluate: Callable[..., list] = lambda *args: [function(*args)]  # noqa: E731
        for _ in range(order):
            evaluate = extend(evaluate)
        return jax.tree.map(materialised, evaluate(*args))

    @partials.defjvp
    def partials_jvp(order: int, args: tuple, tangents: tuple) -> tuple[list, list]:
        def contract(higher: Array) -> Array:
            first, *rest = (higher[i] * tangent for i, tangent in enumerate(tangents))
            return sum(rest, first)

        found = partials(order + 1, *args)
        return found[:-1], jax.tree.map(contract, found[1:])

    return lambda *args: partials(0, *args)[0]


def from_partials(expansion: Callable[..., Partials]) -> Callable[..., Array]:
    """The same for a function that returns its own partials up to the second order."""

    def extend(lower: Callable[..., Partials], order: int) -> Callable[..., Partials]:
        def higher(*args: Array) -> Partials:
            found: Partials = {}
            for i in range(len(args)):
                unit = tuple(jnp.full_like(arg, k == i) for k, arg in enumerate(args))
                values, slopes = jax.jvp(lower, args, unit)
                found |= values | {
                    (*key, i): x for key, x in slopes.items() if len(key) == order and key[-1] <= i
                }
            return found

        return higher

    @partial(jax.custom_jvp, nondiff_argnums=(0,))
    @partial(jax.jit, static_argnums=0)
    def partials(order: int, *args: Array) -> Partials:
        evaluate = reduce(extend, range(2, order), expansion)
        return {key: materialised(x) for key, x in evaluate(*args).items() if len(key) <= order}

    @partials.defjvp
    def partials_jvp(order: int, args: tuple, tangents: tuple) -> tuple[Partials, Partials]:
        def change(key: tuple[int, ...]) -> Array:
            first, *rest = (found[tuple(sorted((*key, i)))] * x for i, x in enumerate(tangents))
            return sum(rest, first)

        found = partials(order + 1, *args)
        values = {key: x for key, x in found.items() if len(key) <= order}
        return values, {key: change(key) for key in values}

    return lambda *args: partials(0, *args)[()]

"""Keep a long elementwise formula, and its derivatives, from being compiled many times over.

On a CPU, XLA copies cheap arithmetic into every loop that uses its result. A Hessian has a dozen
such loops, and each would repeat a special function's whole graph.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.numerics.elementary import stored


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
        return jax.tree.map(stored, evaluate(*args))

    @partials.defjvp
    def partials_jvp(order: int, args: tuple, tangents: tuple) -> tuple[list, list]:
        def contract(higher: Array) -> Array:
            first, *rest = (higher[i] * tangent for i, tangent in enumerate(tangents))
            return sum(rest, first)

        found = partials(order + 1, *args)
        return found[:-1], jax.tree.map(contract, found[1:])

    return lambda *args: partials(0, *args)[0]

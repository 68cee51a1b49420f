"""Derivatives that are 0, and not NaN, where a function has overflowed or underflowed."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr


def with_flat_parts(
    function: Callable[..., Array], is_flat: Callable[..., Array]
) -> Callable[..., Array]:
    """An elementwise `function` of pytrees, with zero derivatives wherever `is_flat`.

    There the chain rule would multiply 0 by infinity. Masking the result would not stop that NaN in
    reverse mode; masking the inputs does.
    """

    @jax.custom_jvp
    def jaxweib_guard(*inputs: Any) -> Array:
        return function(*inputs)

    @jaxweib_guard.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        constants = lax.stop_gradient(primals)
        result, flat = function(*constants), is_flat(*constants)

        def masked(*inputs: Any) -> Array:
            inputs = jax.tree.map(lambda x: jnp.where(flat, lax.stop_gradient(x), x), inputs)
            return jnp.where(flat, result, function(*inputs))

        return jax.jvp(masked, primals, tangents)

    return jaxweib_guard


def is_guard(body: ClosedJaxpr) -> bool:
    """Whether a function with a custom derivative is one that `with_flat_parts` made."""
    return body.jaxpr.debug_info.func_name == "jaxweib_guard"

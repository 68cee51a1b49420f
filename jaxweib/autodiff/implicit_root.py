"""`root`: where a function is 0, with the derivatives of the implicit function theorem."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxweib.autodiff.isolation import isolated
from jaxweib.errors import described, explaining_tracers
from jaxweib.numerics.roots import bisected
from jaxweib.numerics.strictness import leniently


@leniently
def root(function: Callable[[Array], Any], lower: ArrayLike, upper: ArrayLike) -> Array:
    """Find where a function is 0, between two ends at which it has opposite signs.

    The root is differentiable to any order in whatever the function closes over, and works under
    `jit` and `vmap`. So it can be a target of `fit.interval`, such as the stress at a given life.

    Args:
        function: A JAX function of one number. It may be infinite at an end. If it acts
            elementwise on an array, each element has its own root.
        lower: One end of the search, or an array of them.
        upper: The other end.

    Returns:
        The root. It is NaN, as are its derivatives, if the function has one sign at both ends, is
        NaN where it is tried, or changes sign by a jump or a pole. Of several roots it is any one.

    Example:
        >>> import jax
        >>> import jaxweib as jw
        >>> def cube_root(a):
        ...     return jw.root(lambda x: x**3 - a, 0.0, 10.0)
        >>> [round(float(x), 6) for x in jax.value_and_grad(cube_root)(8.0)]
        [2.0, 0.083333]
    """
    if not callable(function):
        raise TypeError(f"root takes a function and then two ends, not {described(function)}")
    ends = jnp.broadcast_arrays(_as_end(lower, "lower"), _as_end(upper, "upper"))
    with explaining_tracers():
        shape, dtype = _shape_and_type(function, *ends)
        lower, upper = (jnp.broadcast_to(x, shape).astype(dtype) for x in ends)

        def solve(lower: Array, upper: Array) -> Array:
            return _root(lambda x: jnp.asarray(function(x), dtype), lower, upper)

        return solve(lower, upper) if shape else isolated(solve)(lower, upper)


def _as_end(value: Any, name: str) -> Array:
    try:
        return jnp.asarray(value) * 1.0
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a number or an array, not {described(value)}") from None


def _shape_and_type(function: Callable[[Array], Any], lower: Array, upper: Array) -> tuple:
    """The function may close over arrays, and so have more elements than the ends."""
    result = jax.eval_shape(lambda x: jnp.asarray(function(x)), lower + upper)
    if result.dtype.kind in "bc":
        raise TypeError(f"the function must give real numbers, such as a - b, not {result.dtype}")
    shape = result.shape
    if shape != lower.shape:
        shape = np.broadcast_shapes(shape, lower.shape)
        wide = jax.ShapeDtypeStruct(shape, lower.dtype)
        if (given := jax.eval_shape(lambda x: jnp.asarray(function(x)), wide).shape) != shape:
            raise ValueError(
                f"the function must act elementwise, but for the shape {shape} it gives {given}: "
                "for several roots, map jw.root with jax.vmap"
            )
    return shape, jnp.result_type(lower, upper, result)


def _root(function: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    lower, upper = lax.stop_gradient((lower, upper))
    point, found = bisected(function, jnp.minimum(lower, upper), jnp.maximum(lower, upper))

    def divide(line: Callable[[Array], Array], y: Array) -> Array:
        return y / jnp.where(found, line(jnp.ones_like(y)), 1)

    x = lax.custom_root(function, point, lambda _, point: point, divide)
    if not x.shape:
        return _if_found(x, found)
    # The elements of an array are samples too.
    return jax.vmap(isolated(_if_found))(x.ravel(), found.ravel()).reshape(x.shape)


def _if_found(x: Array, found: Array) -> Array:
    return x * jnp.where(found, 1, jnp.nan)

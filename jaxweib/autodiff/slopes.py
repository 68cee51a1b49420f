"""Derivatives of a function that acts element by element, from its slope in each argument.

The slopes come from forward mode, in which a `where` discards the NaN of the branch that it does
not take. So the function needs no masks on its inputs, and reverse mode costs one product more.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir


def by_slopes(function: Callable[..., Any], quicker: Callable[..., Any]) -> Callable[..., Any]:
    """An elementwise `function` of pytrees, differentiated through an equal one that is `quicker`.

    An element that is NaN has NaN derivatives, which a tangent or a cotangent of 0 turns to 0.
    """

    @jax.custom_jvp
    def jaxweib_guard(*inputs: Any) -> Any:
        return function(*inputs)

    def rule(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
        structure: Any
        leaves, structure = jax.tree.flatten(primals)
        changes = structure.flatten_up_to(tangents)
        moving = [i for i, change in enumerate(changes) if not isinstance(change, SymbolicZero)]

        @jax.jit
        def of_leaves(*leaves: Array) -> Any:
            return quicker(*structure.unflatten(leaves))

        def with_slopes(*leaves: Array) -> tuple[Any, list[Any]]:
            value = of_leaves(*leaves)
            slopes = [_slope(of_leaves, leaves, i) for i in moving]
            return value, [jax.tree.map(_nan_with, value, slope) for slope in slopes]

        def change_of(*slopes: Array) -> Any:
            pairs = zip(slopes, moving, strict=True)
            return sum(_product(slope, changes[i]) for slope, i in pairs)

        # Higher derivatives are taken in the same way.
        value, slopes = by_slopes(with_slopes, with_slopes)(*leaves)
        if not moving:
            return value, jax.tree.map(jnp.zeros_like, value)
        return value, jax.tree.map(change_of, *slopes)

    jaxweib_guard.defjvp(rule, symbolic_zeros=True)
    return jaxweib_guard


def _slope(function: Callable[..., Any], leaves: tuple[Array, ...], i: int) -> Any:
    def along(x: Array) -> Any:
        return function(*leaves[:i], x, *leaves[i + 1 :])

    return jax.jvp(along, (leaves[i],), (jnp.ones_like(leaves[i]),))[1]


def _nan_with(value: Array, slope: Array) -> Array:
    return jnp.where(jnp.isnan(value), value, slope)


def _product(slope: Array, change: Array) -> Array:
    return _PRODUCT.bind(slope, jnp.broadcast_to(change, slope.shape).astype(slope.dtype))


def _absorbing_product(a: Array, b: Array) -> Array:
    return jnp.where((a == 0) | (b == 0), 0, a * b)


def _mapped_product(factors: tuple[Array, Array], axes: tuple[Any, Any]) -> tuple[Array, int]:
    pairs = zip(factors, axes, strict=True)
    a, b = (x[None] if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in pairs)
    return _PRODUCT.bind(*jnp.broadcast_arrays(a, b)), 0


# A product in which 0 times NaN is 0. Only a primitive keeps that when it is transposed.
_PRODUCT = Primitive("jaxweib_absorbing_product")
_PRODUCT.def_impl(_absorbing_product)
_PRODUCT.def_abstract_eval(lambda a, b: a)
ad.defbilinear(
    _PRODUCT, lambda change, a, b: _product(b, change), lambda change, a, b: _product(a, change)
)
batching.primitive_batchers[_PRODUCT] = _mapped_product
mlir.register_lowering(_PRODUCT, mlir.lower_fun(_absorbing_product, False))

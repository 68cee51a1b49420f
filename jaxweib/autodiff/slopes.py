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

from jaxweib.autodiff.guards import guard, traced_apart


def by_slopes(function: Callable[..., Any], twin: Callable[..., Any], *inputs: Any) -> Any:
    """An elementwise `function` of some pytrees, with the slopes of a `twin` of the same values.

    An element that is NaN has NaN derivatives, which a tangent or a cotangent of 0 turns to 0.
    """
    explicit, closed_over = traced_apart(function, *inputs)
    # What the function closes over need not act element by element.
    return explicit(closed_over, inputs) if closed_over else _ruled(explicit, twin)(*inputs)


def _ruled(function: Callable[..., Any], twin: Callable[..., Any]) -> Callable[..., Any]:
    ruled = guard(function)

    def rule(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
        structure: Any
        leaves, structure = jax.tree.flatten(primals)
        changes = structure.flatten_up_to(tangents)
        moving = [i for i, change in enumerate(changes) if not isinstance(change, SymbolicZero)]

        @jax.jit
        def of_leaves(*leaves: Array) -> Any:
            return twin(*structure.unflatten(leaves))

        def with_slopes(*leaves: Array) -> tuple[Any, list[Any]]:
            value = of_leaves(*leaves)
            slopes = [_slope(of_leaves, leaves, i) for i in moving]
            return value, [jax.tree.map(_as_value_allows, value, slope) for slope in slopes]

        def change_of(*slopes: Array) -> Any:
            pairs = zip(slopes, moving, strict=True)
            return sum(_product(slope, changes[i]) for slope, i in pairs)

        # Higher derivatives are taken in the same way.
        value, slopes = _ruled(with_slopes, with_slopes)(*leaves)
        if not moving:
            return value, jax.tree.map(jnp.zeros_like, value)
        return value, jax.tree.map(change_of, *slopes)

    ruled.defjvp(rule, symbolic_zeros=True)
    return ruled


def _slope(function: Callable[..., Any], leaves: tuple[Array, ...], i: int) -> Any:
    def along(x: Array) -> Any:
        return function(*leaves[:i], x, *leaves[i + 1 :])

    return jax.jvp(along, (leaves[i],), (jnp.ones_like(leaves[i]),))[1]


def _as_value_allows(value: Array, slope: Array) -> Array:
    """A function is flat where it has overflowed, and where it has underflowed to 0 times NaN."""
    is_sloped = jnp.isfinite(value) & ((value != 0) | ~jnp.isnan(slope))
    return jnp.where(is_sloped, slope, jnp.where(jnp.isnan(value), value, 0))


@jax.custom_jvp
def with_slopes_of(carrier: Array, value: Array) -> Array:
    """`value`, with the derivatives of another array."""
    return value


with_slopes_of.defjvps(lambda change, *_: change, None)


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

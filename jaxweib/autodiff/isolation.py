"""Keep a failed sample's NaN out of the derivatives of the others.

The chain rule multiplies the zero cotangent of a masked sample by that sample's NaN derivatives,
and a parameter that the samples share then receives NaN. So a signal travels beside the tangents,
from a sample's inputs to its outputs, and says whether any of them is other than 0. In reverse mode
it travels back, and says whether the sample is used. Where it is 0, NaN becomes 0. Where it is not
and the value is NaN, so is the derivative. All other derivatives stay as they are.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxweib.autodiff.guards import differentiated_as, guard, guarded, traced_apart
from jaxweib.numerics.arrays import is_traced

Function = TypeVar("Function", bound=Callable[..., Any])


def isolated(function: Function) -> Function:
    """A function of one sample or one model, which may be mapped over many.

    Its arguments are any pytrees, and it may close over traced values, which the samples may share.
    """

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        explicit, inputs = traced_apart(functools.partial(function, *args, **kwargs))

        def watched(*inputs: Array) -> Any:
            entered = [_enter(x) for x in _batched_alike(inputs)]
            results = explicit(*(x for x, _ in entered))
            return _leave(results, sum(jnp.sum(signal) for _, signal in entered))

        return differentiated_as(explicit, watched)(*inputs) if inputs else explicit()

    return cast(Function, call)


def isolated_members(function: Function) -> Function:
    """A function of a batch of models and of arrays that broadcast against it, elementwise."""

    @functools.wraps(function)
    def call(dist: Any, *args: Any, **kwargs: Any) -> Any:
        structure: Any
        leaves, structure = jax.tree.flatten((dist, args, kwargs))
        traced = [x for x in leaves if is_traced(x)]
        if not traced:
            return function(dist, *args, **kwargs)
        constants = [None if is_traced(x) else x for x in leaves]
        members = dist.batch_shape

        def of_traced(*inputs: Array) -> Any:
            given = iter(inputs)
            filled = [next(given) if x is None else x for x in constants]
            dist, args, kwargs = structure.unflatten(filled)
            return function(dist, *args, **kwargs)

        def watched(*inputs: Array) -> Any:
            entered = [_enter(_for_each(x, members)) for x in _batched_alike(inputs)]
            return _leave(of_traced(*(x for x, _ in entered)), sum(x for _, x in entered))

        return guarded(of_traced, watched, *traced)

    return cast(Function, call)


def _is_real(x: Any) -> bool:
    return jnp.issubdtype(jax.typeof(x).dtype, jnp.floating)


def _for_each(x: Array, members: tuple[int, ...]) -> Array:
    """Each member needs its own copy of an input that it shares with others."""
    return jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, members)) if _is_real(x) else x


def _batched_alike(inputs: tuple[Array, ...]) -> list[Array]:
    """The same arrays. Under `vmap` a shared one is repeated, so that each sample has its own."""
    numbers = [
        x for x in map(jnp.asarray, inputs) if _is_real(x) or jnp.issubdtype(x.dtype, jnp.integer)
    ]
    anywhere = jnp.array([jnp.any(x != 0) for x in numbers]).any()
    return [jnp.where(anywhere, x, x) if _is_real(x) else x for x in inputs]


# Where the signal starts and ends


def _enter(x: Array) -> tuple[Array, Any]:
    """`x`, and zeros whose tangent is the signal."""
    return _with_signal(x) if _is_real(x) else (x, 0.0)


def _leave(results: Any, signal: Any) -> Any:
    # No derivative of the exponential vanishes, so the signal reaches those of any order.
    signal = jnp.exp(signal)

    def leave(y: Any) -> Any:
        if not _is_real(y):
            return y
        return _heeding(y, jnp.ones_like(y) * signal.astype(jax.typeof(y).dtype))

    return jax.tree.map(leave, results)


@guard
def _with_signal(x: Array) -> tuple[Array, Array]:
    # Under `vmap` the zeros must have the axes of `x`, as their tangent has.
    return x, jnp.where(x > 0, 0, jnp.zeros_like(x))


@_with_signal.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple:
    return _with_signal(*primals), tuple(_SEND.bind(*tangents, jnp.ones_like(*primals)))


@guard
def _heeding(y: Array, signal: Array) -> Array:
    return y


@_heeding.defjvp
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple:
    y = jax.lax.stop_gradient(primals[0])
    return _heeding(*primals), _RECEIVE.bind(*tangents, jnp.where(jnp.isnan(y), y, 1))


# Two operations on tangents, each the transpose of the other. `soundness` is 1, or NaN.


def _send(tangent: Array, soundness: Array) -> list[Array]:
    signal = jnp.where(tangent != 0, soundness, 0)
    return [tangent, signal]


def _receive(tangent: Array, signal: Array, soundness: Array) -> Array:
    unused = jnp.where(jnp.isnan(tangent), 0, tangent)
    return jnp.where(signal == 0, unused, jnp.where(jnp.isnan(signal), signal, tangent * soundness))


def _operation(function: Callable[..., Any], outputs: int, transposed: Callable) -> Primitive:
    """An elementwise primitive, which JAX is to treat as linear in all but its last operand."""
    primitive = Primitive(f"jaxweib{function.__name__}")
    primitive.multiple_results = several = outputs > 1

    def each(x: Any) -> Any:
        return [x] * outputs if several else x

    def derivative(primals: tuple, tangents: tuple) -> tuple:
        changes = map(ad.instantiate_zeros, tangents[:-1])
        return primitive.bind(*primals), primitive.bind(*changes, primals[-1])

    def batched(operands: tuple, axes: tuple) -> tuple:
        in_front = jax.vmap(lambda *x: x, axes)(*operands)
        return primitive.bind(*in_front), each(0)

    primitive.def_impl(function)
    primitive.def_abstract_eval(lambda x, *_: each(x))
    ad.primitive_jvps[primitive] = derivative
    ad.primitive_transposes[primitive] = transposed
    batching.primitive_batchers[primitive] = batched
    mlir.register_lowering(primitive, mlir.lower_fun(function, multiple_results=several))
    return primitive


def _send_transposed(cotangents: list, tangent: Any, soundness: Array) -> list[Any]:
    return [_RECEIVE.bind(*map(ad.instantiate_zeros, cotangents), soundness), None]


def _receive_transposed(cotangent: Any, tangent: Any, signal: Any, soundness: Array) -> list[Any]:
    if type(cotangent) is ad.Zero:
        return [None] * 3
    pairs = zip(_SEND.bind(cotangent, soundness), (tangent, signal), strict=True)
    return [*(x if ad.is_undefined_primal(operand) else None for x, operand in pairs), None]


_SEND = _operation(_send, 2, _send_transposed)
_RECEIVE = _operation(_receive, 1, _receive_transposed)

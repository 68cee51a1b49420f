"""A loop that runs until its own row is done, written for one row.

Under `vmap`, a `while_loop` runs every row for as long as the slowest. This loop is a primitive of
our own, so that an engine can see a batch of them as a whole, however it was made.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax._src.interpreters.partial_eval import convert_constvars_jaxpr, lower_jaxpr2
from jax.extend.core import ClosedJaxpr, Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching
from jax.sharding import NamedSharding, PartitionSpec

State = TypeVar("State")

LOOP = Primitive("jaxweib_loop")
"""Its operands are what the body closed over, the first state, and whether to start at all.

Its parameters are:
    jaxpr: From the first two of those to the next state and whether to go on, for one row.
    kept: Which arrays of the last state are its results.
    axes: How many batch axes the state has in front.
    batched: For each operand that the body closed over, whether it has them too.
"""
LOOP.multiple_results = True


def iterate(
    update: Callable[[State], tuple[State, Array]],
    first: State,
    result: Callable[[State], Any] = lambda state: state,
) -> Any:
    """Update a state, at least once, until `update` says not to go on.

    `result` picks out the arrays of the last state that are wanted. They are constants to autodiff.
    """
    structure: Any
    wanted: Any
    leaves, structure = jax.tree.flatten(first)
    leaves = [lax.convert_element_type(x, jnp.result_type(x)) for x in leaves]

    def body(*state: Array) -> list[Array]:
        following, going = update(structure.unflatten(state))
        pairs = zip(structure.flatten_up_to(following), state, strict=True)
        return [*(_like(new, old) for new, old in pairs), going]

    closed, operands = _opened(body, leaves)
    kept, wanted = jax.tree.flatten(result(structure.unflatten(range(len(leaves)))))
    params = {"jaxpr": closed, "kept": tuple(kept), "axes": 0, "batched": (False,) * len(operands)}
    return wanted.unflatten(LOOP.bind(*operands, *leaves, jnp.bool(True), **params))


def _like(new: Any, old: Array) -> Array:
    """A solver's first state may have another type than its later ones."""
    return jnp.broadcast_to(lax.convert_element_type(new, old.dtype), old.shape)


def _opened(function: Callable[..., Any], examples: Sequence[Any]) -> tuple[ClosedJaxpr, list[Any]]:
    """The function with what it closed over as its first arguments; and those."""
    closed = jax.make_jaxpr(function)(*examples)
    return ClosedJaxpr(convert_constvars_jaxpr(closed.jaxpr), ()), list(closed.consts)


def alone(*operands: Array, jaxpr: ClosedJaxpr, kept: Sequence[int], **params: Any) -> list[Array]:
    """The loop as a plain `while_loop`, for one row after another."""
    count, axes = len(params["batched"]), params["axes"]
    if axes:
        flags = [*params["batched"], *[True] * (len(operands) - count)]
        inner = functools.partial(alone, jaxpr=jaxpr, kept=kept, **params | {"axes": axes - 1})

        def of_row(row: Sequence[Array]) -> list[Array]:
            own = iter(row)
            return inner(
                *(next(own) if flag else x for x, flag in zip(operands, flags, strict=True))
            )

        return lax.map(of_row, [x for x, flag in zip(operands, flags, strict=True) if flag])
    body = functools.partial(jaxpr_as_fun(jaxpr), *operands[:count])
    last = lax.while_loop(lambda x: x[-1], lambda x: body(*x[:-1]), list(operands[count:]))
    return [last[i] for i in kept]


def _types(*operands: Any, kept: Sequence[int], batched: Sequence[bool], **_: Any) -> list[Any]:
    types = [operands[len(batched) + i] for i in kept]
    # A constant is on no mesh, but what the loop makes of it is on the current one.
    here = NamedSharding(jax.sharding.get_abstract_mesh(), PartitionSpec())
    return [x.update(sharding=here) if x.sharding.mesh.empty else x for x in types]


def _batched(axis: Any, operands: Sequence[Array], dims: Sequence[Any], **params: Any) -> tuple:
    if all(dim is None for dim in dims):
        return LOOP.bind(*operands, **params), [None] * len(params["kept"])
    were = [*params["batched"], *[True] * (len(operands) - len(params["batched"]))]
    inner = [size for i, size in enumerate(operands[-1].shape) if i != dims[-1]]

    def moved(x: Array, dim: int | None, was_batched: bool) -> Array:
        if dim is None and not was_batched:
            return x
        x = batching.bdim_at_front(x, dim, axis.size, axis.explicit_mesh_axis)
        if was_batched or not inner:
            return x
        places = [0, *range(1 + len(inner), len(inner) + x.ndim)]
        return lax.broadcast_in_dim(x, (len(x), *inner, *x.shape[1:]), places)

    batched = tuple(
        was or dim is not None for was, dim in zip(params["batched"], dims, strict=False)
    )
    params |= {"axes": params["axes"] + 1, "batched": batched}
    return LOOP.bind(*map(moved, operands, dims, were), **params), [0] * len(params["kept"])


def _constant(primals: Sequence[Array], tangents: Any, **params: Any) -> tuple[list, list]:
    results = LOOP.bind(*primals, **params)
    return results, [ad.Zero(jax.typeof(x).to_tangent_aval()) for x in results]


def _expanded(*operands: Array, jaxpr: ClosedJaxpr, **params: Any) -> list[Array]:
    """From JAX 0.12, `custom_root` is a primitive that must be expanded before XLA sees it."""
    return LOOP.bind(*operands, jaxpr=lower_jaxpr2(jaxpr), **params)


LOOP.to_lojax = _expanded  # type: ignore[method-assign, assignment]
LOOP.def_abstract_eval(_types)
batching.fancy_primitive_batchers[LOOP] = _batched
ad.primitive_jvps[LOOP] = _constant

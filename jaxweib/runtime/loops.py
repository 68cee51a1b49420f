"""A loop that runs until its own row is done, written for one row.

Under `vmap`, a `while_loop` runs every row for as long as the slowest. `iterate` is a primitive of
our own, so that a batch of loops, however it was made, becomes one queue instead.
"""

import abc
import functools
import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxweib.autodiff.kernels import in_few_copies
from jaxweib.runtime import devices, settings
from jaxweib.runtime.packing import Packing
from jaxweib.runtime.slabs import live_rows

_LANE_ELEMENTS, _MOST_LANES = 4096, 256
"""About how many observations a CPU works on at once.

They stay in its cache, and the last hard rows of a batch, which pay for every lane, pay little.
"""

_SMALL_RESULT = 6
"""A loop with so few numbers to find has few derivatives to keep, so twice the lanes fit."""


class Loop(eqx.Module):
    """The leaves are what a row needs. The state is a small pytree of arrays.

    `probe` is the part of an update that is particular to the problem. `advance` sees nothing but
    small arrays, so one compiled copy of it serves every problem.
    """

    @property
    @abc.abstractmethod
    def width(self) -> int:
        """The elements in the largest array that `probe` makes."""

    @abc.abstractmethod
    def head_start(self) -> Any:
        """A small pytree that saves updates, from quick work that only a large job compiles."""

    @abc.abstractmethod
    def begin(self, head_start: Any = None) -> Any:
        """The first state."""

    @abc.abstractmethod
    def probe(self, state: Any) -> Any:
        """What `advance` needs to know of the problem at this state."""

    @staticmethod
    @abc.abstractmethod
    def advance(state: Any, seen: Any) -> tuple[Any, Array]:
        """The next state, and whether it is the last."""

    @staticmethod
    @abc.abstractmethod
    def result(state: Any) -> Any:
        """What to keep of the last state."""


LOOP = Primitive("jaxweib_loop")
"""Its first operand stands for the result, and gives it its type. All have `axes` batch axes."""


def iterate(loop: Loop) -> Any:
    """The loop's result, which is a constant to autodiff."""
    leaves, structure = jax.tree.flatten(loop)
    packing = Packing.of(jax.eval_shape(lambda loop: loop.result(loop.begin()), loop))
    blank = jnp.zeros(packing.size, packing.dtype)
    return packing.unpack(LOOP.bind(blank, *leaves, structure=structure, packing=packing, axes=0))


def lanes_for(loops: Loop, result: Packing) -> int:
    """How many of a flat batch a CPU updates together."""
    # An update may stack two arrays for free. However much it makes, eight lanes share its calls.
    made = min(loops.width // 2, _LANE_ELEMENTS // 4)
    elements = max(made, *(math.prod(x.shape[1:]) for x in jax.tree.leaves(loops)))
    room = 2 if result.size <= _SMALL_RESULT else 1
    nearest = (room * _LANE_ELEMENTS // max(elements, 1) + 4) // 8 * 8
    return min(max(nearest, 1), room * _MOST_LANES)


def _update(loop: Loop, state: Any) -> tuple[Any, Array]:
    return loop.advance(state, loop.probe(state))


def _alone(loop: Loop, packing: Packing) -> Array:
    first = loop.begin(), jnp.bool(False)
    state, _ = lax.while_loop(lambda x: ~x[1], lambda x: _update(loop, x[0]), first)
    return packing.pack(loop.result(state))


def _head_starts(loops: Loop, live: Array | int, slab: int) -> Any:
    structure: Any
    leaves, structure = jax.tree.flatten(loops)
    of_slab = jax.vmap(lambda *x: structure.unflatten(x).head_start())
    return live_rows(of_slab, jnp.int32(live), leaves, slab)


def queue(
    loops: Loop, packing: Packing, live: Array | int, cpu: bool, straight: bool = False
) -> Array:
    """The packed results of the first `live` loops of a flat batch.

    A CPU runs a few at a time, and a lane that finishes one takes the next at once, so that a hard
    row delays no other. An accelerator has a lane for every row.
    """
    size = len(jax.tree.leaves(loops)[0])
    lanes = min(lanes_for(loops, packing), size) if cpu else size
    update = jax.vmap(in_few_copies(_update) if cpu else _update)

    ahead = _head_starts(loops, live, 2 ** lanes.bit_length()) if straight else None

    def at(rows: Array, tree: Any = loops) -> Any:
        return jax.tree.map(lambda x: x.at[rows].get(mode="clip"), tree)

    def begin(rows: Array) -> Any:
        return jax.vmap(type(loops).begin)(at(rows), at(rows, ahead))

    def refill(first: Any, state: Any, done: Array) -> Any:
        return jax.tree.map(functools.partial(jnp.where, done), first, state)

    def step(carry: tuple) -> tuple:
        states, rows, queued, results = carry
        states, done = update(at(rows) if lanes < size else loops, states)
        packed = jax.vmap(lambda state: packing.pack(loops.result(state)))(states)
        results = results.at[jnp.where(done & (rows < live), rows, size)].set(packed, mode="drop")
        turn = jnp.cumsum(done, dtype=jnp.int32)
        rows = jnp.where(done, queued + turn - 1, rows)
        return jax.vmap(refill)(begin(rows), states, done), rows, queued + turn[-1], results

    rows = jnp.arange(lanes, dtype=jnp.int32)
    first = begin(rows), rows, jnp.int32(lanes), jnp.zeros((size, packing.size), packing.dtype)
    return lax.while_loop(lambda carry: carry[1].min() < live, step, first)[3]


@settings.leniently
def _run(
    blank: Array, *operands: Array, structure: Any, packing: Packing, axes: int, cpu: bool
) -> Array:
    if not axes:
        return _alone(structure.unflatten(operands), packing)
    if not blank.size:
        return blank

    def local(_: None, operands: Sequence[Array]) -> Array:
        batch = operands[0].shape[:axes]
        size = math.prod(batch)
        flat = [x.reshape(size, *x.shape[axes:]) for x in operands]
        return queue(structure.unflatten(flat), packing, size, cpu).reshape(*batch, -1)

    sharding = devices.batch_sharding(blank, blank.shape[:axes])
    return devices.shard_by_shard(local, sharding)(None, operands)


def _batched(axis: Any, operands: Sequence[Array], dims: Sequence[Any], **params: Any) -> tuple:
    if all(dim is None for dim in dims):
        return LOOP.bind(*operands, **params), None
    pairs = zip(operands, dims, strict=True)
    moved = [batching.bdim_at_front(x, dim, axis.size, axis.explicit_mesh_axis) for x, dim in pairs]
    return LOOP.bind(*moved, **params | {"axes": params["axes"] + 1}), 0


def _constant(primals: Sequence[Array], tangents: Any, **params: Any) -> tuple[Array, Any]:
    result = LOOP.bind(*primals, **params)
    return result, ad.Zero(jax.typeof(result).to_tangent_aval())


LOOP.def_abstract_eval(lambda blank, *operands, **params: blank)
LOOP.def_impl(lambda *operands, **params: _run(*operands, **params, cpu=devices.on_cpu()))
batching.fancy_primitive_batchers[LOOP] = _batched
ad.primitive_jvps[LOOP] = _constant
for _platform in ("cpu", None):
    _rule = mlir.lower_fun(functools.partial(_run, cpu=_platform == "cpu"), multiple_results=False)
    mlir.register_lowering(LOOP, _rule, platform=_platform)

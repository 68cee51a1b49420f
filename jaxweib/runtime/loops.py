"""How XLA runs a batch of the solvers' loops, so that no row waits for the slowest.

On a CPU it calls a native kernel, or else keeps a queue of its own. On an accelerator every row has
a lane, and those that are unfinished are gathered from time to time.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, Jaxpr, jaxpr_as_fun
from jax.interpreters import mlir

from jaxweib.autodiff.graphs import Graph
from jaxweib.autodiff.kernels import in_few_copies
from jaxweib.autodiff.loops import LOOP, alone
from jaxweib.autodiff.rewrites import FOR_XLA
from jaxweib.numerics.strictness import leniently
from jaxweib.runtime import devices, ffi

_LANE_ELEMENTS, _MOST_LANES = 4096, 256
"""About how many observations a CPU works on at once.

They stay in its cache, and the last hard rows of a batch, which pay for every lane, pay little.
"""

_GATHERED, _FEWEST_GATHERED, _MOST_STAGES = 6, 32, 4
"""An accelerator gathers its rows once one in so many is left. Each stage is compiled anew."""


class Batch(NamedTuple):
    """Loops with one axis of rows in front of `state`, `wanted` and the `batched` operands."""

    operands: Sequence[Array]
    batched: Sequence[bool]
    state: Sequence[Array]
    wanted: Array
    kept: Sequence[int]

    def operands_at(self, rows: Array) -> list[Array]:
        return [
            _at(x, rows) if flag else x for x, flag in zip(self.operands, self.batched, strict=True)
        ]

    def mapped(self, body: Callable[..., Any]) -> Callable[..., Any]:
        axes = [0 if flag else None for flag in self.batched]
        return jax.vmap(body, (*axes, *[0] * len(self.state)))


def _at(x: Array, rows: Array) -> Array:
    return jnp.asarray(x).at[rows].get(mode="clip")


def _chosen(flags: Array, yes: Sequence[Array], no: Sequence[Array]) -> list[Array]:
    return [jax.vmap(jnp.where)(flags, a, b) for a, b in zip(yes, no, strict=True)]


def _merged(jaxpr: ClosedJaxpr) -> ClosedJaxpr:
    """With equal steps merged, which leaves XLA fewer kernels to compile."""
    graph = Graph.of_jaxpr(jaxpr, FOR_XLA)
    return jax.make_jaxpr(graph.section(graph.inputs, graph.outputs))(*jaxpr.in_avals)


def in_queue(jaxpr: ClosedJaxpr, batch: Batch) -> list[Array]:
    """A few rows run at a time, and a lane that finishes one takes the next at once."""
    size = len(batch.wanted)
    lanes = min(_lanes_for(jaxpr.jaxpr), size)
    update = batch.mapped(in_few_copies(jaxpr_as_fun(jaxpr)))
    stop = jnp.max(jnp.where(batch.wanted, jnp.arange(1, size + 1, dtype=jnp.int32), 0))

    def step(carry: tuple) -> tuple:
        state, rows, queued, results = carry
        *state, going = update(*batch.operands_at(rows), *state)
        finished = jnp.where(going, size, rows)
        pairs = zip(results, batch.kept, strict=True)
        results = [x.at[finished].set(state[i], mode="drop") for x, i in pairs]
        turn = jnp.cumsum(~going, dtype=jnp.int32)
        rows = jnp.where(going, rows, queued + turn - 1)
        state = _chosen(going, state, [_at(x, rows) for x in batch.state])
        return state, rows, queued + turn[-1], results

    rows, results = jnp.arange(lanes, dtype=jnp.int32), [batch.state[i] for i in batch.kept]
    first = [x[:lanes] for x in batch.state], rows, jnp.int32(lanes), results
    return lax.while_loop(lambda carry: carry[1].min() < stop, step, first)[3]


def _lanes_for(body: Jaxpr) -> int:
    def largest(atoms: Any) -> int:
        return max((math.prod(getattr(x.aval, "shape", ())) for x in atoms), default=1)

    # An update may stack two arrays for free. However much it makes, eight lanes share its calls.
    made = min(largest(_made_by(body)) // 2, _LANE_ELEMENTS // 4)
    elements = max(made, largest(body.invars), 1)
    return min(max((_LANE_ELEMENTS // elements + 4) // 8 * 8, 1), _MOST_LANES)


def _made_by(jaxpr: Jaxpr) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        yield from equation.outvars
        if equation.primitive.name == "while":
            yield from _made_by(equation.params["body_jaxpr"].jaxpr)
        elif equation.primitive.name == "jit":
            yield from _made_by(equation.params["jaxpr"].jaxpr)


def in_stages(jaxpr: ClosedJaxpr, batch: Batch, stages: int = _MOST_STAGES) -> list[Array]:
    """Every row has a lane, until so few are unfinished that they can go on as a smaller batch."""
    size, update = len(batch.wanted), batch.mapped(jaxpr_as_fun(_merged(jaxpr)))
    rest = size // _GATHERED if stages > 1 and size >= _GATHERED * _FEWEST_GATHERED else 0

    def step(carry: tuple[list[Array], Array]) -> tuple[list[Array], Array]:
        state, running = carry
        *following, going = update(*batch.operands, *state)
        return _chosen(running, following, state), running & going

    first = list(batch.state), batch.wanted
    state, running = lax.while_loop(lambda carry: carry[1].sum() > rest, step, first)
    results = [state[i] for i in batch.kept]
    if not rest:
        return results
    (rows,) = jnp.nonzero(running, size=rest, fill_value=size)
    gathered = batch._replace(
        operands=batch.operands_at(rows), state=[_at(x, rows) for x in state], wanted=rows < size
    )
    later = in_stages(jaxpr, gathered, stages - 1)
    return [x.at[rows].set(y, mode="drop") for x, y in zip(results, later, strict=True)]


@leniently
def _run(*operands: Array, cpu: bool, native: bool, **params: Any) -> list[Array]:
    jaxpr, axes, batched, kept = (params[x] for x in ("jaxpr", "axes", "batched", "kept"))
    count = len(batched)
    flags = [*batched, *[True] * (len(operands) - count)]
    if not operands[-1].size:
        return [operands[count + i] for i in kept]

    def local(shared: Sequence[Any], own: Sequence[Any]) -> list[Array]:
        shape = own[-1].shape
        flat = [
            x if y is None else y.reshape(math.prod(shape), *y.shape[axes:])
            for x, y in zip(shared, own, strict=True)
        ]
        results = ffi.searched(flat, flags, params) if native else None
        if results is None and not axes:
            return alone(*operands, jaxpr=_merged(jaxpr), kept=kept, axes=0, batched=batched)
        if results is None:
            batch = Batch(flat[:count], batched, flat[count:-1], flat[-1], kept)
            results = (in_queue if cpu else in_stages)(jaxpr, batch)
        return [x.reshape((*shape, *x.shape[1:])) for x in results]

    sharding = devices.batch_sharding(operands[-1], operands[-1].shape) if axes else None
    shared = [None if flag else x for x, flag in zip(operands, flags, strict=True)]
    own = [x if flag else None for x, flag in zip(operands, flags, strict=True)]
    if sharding is None and (mesh := devices.batch_sharding(own, operands[-1].shape)) is not None:
        # Under `jax.set_mesh`, an update that `vmap` has mapped was traced for the whole mesh.
        own = jax.sharding.reshard(own, mesh.update(spec=jax.P()))
    return devices.shard_by_shard(local, sharding)(shared, own)


def _lowered_for_cpu(context: Any, *operands: Any, **params: Any) -> Any:
    # What is exported must run in a process that has never seen our kernel.
    exported = context.module_context.lowering_parameters.for_export
    function = functools.partial(_run, cpu=True, native=not exported and ffi.is_wanted())
    return mlir.lower_fun(function)(context, *operands, **params)


LOOP.def_impl(lambda *x, **params: _run(*x, **params, cpu=devices.on_cpu(), native=False))
mlir.register_lowering(LOOP, _lowered_for_cpu, platform="cpu")
mlir.register_lowering(LOOP, mlir.lower_fun(functools.partial(_run, cpu=False, native=False)))

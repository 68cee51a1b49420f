"""The ways to run `function(shared, row)`, which is written for one row.

`function` stands at the top level of a module. `shared` and `row` are pytrees of arrays.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxweib.autodiff.graphs import Graph
from jaxweib.runtime import devices, library, pieces, settings, threads
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.layouts import Layout, cuts, filled_rows, shared_length
from jaxweib.runtime.programs import program, types_of
from jaxweib.runtime.recognition import recognise
from jaxweib.runtime.stepping import Block, Stepper

OfRow = Callable[[Any, Any], Any]

_MOST_MERGED = 16
"""How many blocks a thread holds at once, so that their slowest rows can finish together."""


def map_rows(function: OfRow, shared: Any, rows: Any, layout: Layout, fetch: bool = True) -> Any:
    """The results for a flat batch, in NumPy arrays, computed on all the cores.

    Without `fetch` an accelerator keeps the results, and they can be the rows of a later call.
    """
    return _ready(function, shared, rows, layout, fetch)()


def map_rows_later(function: OfRow, shared: Any, rows: Any, layout: Layout) -> Callable[[], Any]:
    """`map_rows` for when it is wanted. A user's code is traced now: its variables may change."""
    leaves, structure = jax.tree.flatten((shared, rows))
    if recognise(structure, types_of(leaves)):
        return _ready(function, shared, rows, layout)
    return functools.partial(map_rows, function, shared, rows, layout)


def _ready(
    function: OfRow, shared: Any, rows: Any, layout: Layout, fetch: bool = True
) -> Callable[[], Any]:
    common, own = jax.tree.leaves(shared), [devices.as_input(x) for x in jax.tree.leaves(rows)]
    size, xp = layout.block * layout.devices, devices.holder(fetch)
    spans = list(itertools.pairwise(cuts(own[0], size)))

    def block(first: int, stop: int) -> Block:
        if not layout.vectorised:
            return Block(
                [x[first] if stop > first else np.ones(x.shape[1:], x.dtype) for x in own],
                stop - first,
            )
        return Block([filled_rows(x, first, size) for x in own], stop - first)

    def work(spans: Sequence[tuple[int, int]]) -> list[list[np.ndarray]]:
        blocks = [block(*span) for span in spans]
        return [
            [(xp.asarray(x) if layout.vectorised else xp.asarray(x)[None])[:live] for x in arrays]
            for (_, live), arrays in zip(blocks, run(blocks), strict=True)
        ]

    def gathered() -> Any:
        merges = isinstance(run, Stepper) and layout.vectorised
        held = min(-(-len(spans) // threads.workers()), _MOST_MERGED) if merges else 1
        shares = [spans[i : i + held] for i in range(0, len(spans), held)]
        with settings.at_once():
            parts = itertools.chain.from_iterable(threads.map_jobs(work, shares))
        return results.unflatten([xp.concatenate(x) for x in zip(*parts, strict=True)])

    with settings.at_once():
        like = [jax.ShapeDtypeStruct(x.shape[1:], x.dtype) for x in own]
        results, run = _runner(function, (shared, rows), common, like, layout)
    return gathered


def _runner(
    function: OfRow, arguments: Any, shared: Sequence[Any], row: Sequence[Any], layout: Layout
) -> tuple[Any, Callable[[Sequence[Block]], list[list[Array]]]]:
    """The structure of the results, and what computes their arrays for some blocks."""
    structure: Any = jax.tree.structure(arguments)
    shared = jax.device_get(shared) if devices.of_placed(shared) else shared
    types = [
        *types_of(shared),
        *((x.shape, jax.dtypes.canonicalize_dtype(x.dtype), False) for x in row),
    ]

    def trace(ours: bool) -> library.Traced:
        examples = [
            jax.ShapeDtypeStruct(shape, dtype, weak_type=weak) for shape, dtype, weak in types
        ]
        graph = Graph.of(lambda *leaves: function(*structure.unflatten(leaves)), examples)
        return pieces.trace(graph, len(shared), layout, ours)

    placed = jax.local_devices()[: layout.devices] if layout.devices > 1 else ()
    key = function, structure, tuple(types), layout
    compiled = library.obtain(key, trace, placed, recognise(structure, types))
    if compiled.about.stepping is not None:
        return compiled.about.results, Stepper(compiled, shared, layout)

    def whole(block: Block) -> list[Array]:
        live = np.clip(block.live - layout.block * np.arange(layout.devices), 0, layout.block)
        return compiled.calls[0](*shared, live.astype(np.int32), *block.arrays)

    return compiled.about.results, lambda blocks: list(map(whole, blocks))


def in_place(function: OfRow, shared: Any, rows: Any, batch: tuple[int, ...]) -> Any:
    """The results for rows that are traced or on a device, which stay where they are.

    Every array of `rows` has the axes `batch` in front.
    """
    return _in_place(function, shared, rows, len(batch), devices.batch_sharding(rows, batch))


@program(static=("function", "axes", "sharding"), least=Effort.FULL)
def _in_place(function: OfRow, shared: Any, rows: Any, axes: int, sharding: Any) -> Any:
    def local(shared: Any, rows: Any) -> Any:
        mapped: Callable[[Any], Any] = functools.partial(function, shared)
        for _ in range(axes):
            mapped = jax.vmap(mapped)
        return mapped(rows)

    return devices.shard_by_shard(local, sharding)(shared, rows)


def map_elements(
    function: Callable[[np.ndarray], Any],
    x: np.ndarray,
    length: int | None = None,
    fetch: bool = True,
) -> Any:
    """An elementwise `function` of an array of any shape, in pieces of a length that recurs."""
    flat, xp = np.ravel(x), devices.holder(fetch)
    length = length or shared_length(max(len(flat), 1))
    firsts = range(0, max(len(flat), 1), length)
    parts = threads.map_jobs(lambda i: xp.asarray(function(filled_rows(flat, i, length))), firsts)
    return xp.concatenate(parts)[: len(flat)].reshape(np.shape(x))

"""A function of one row, cut at its loop into pieces that are compiled apart.

Most of a fit's kernels are the solver's update, which is the same for every family. Cut out, it is
compiled once, and the host calls it in turn with the family's own piece. A large job pays for one
whole program instead, with the loop inside.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxweib.autodiff.graphs import Graph
from jaxweib.autodiff.kernels import in_few_copies
from jaxweib.runtime import devices, library
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.executables import Source
from jaxweib.runtime.layouts import MOST_STEPPED, Layout
from jaxweib.runtime.loops import LOOP, Loop, lanes_for, queue
from jaxweib.runtime.packing import Packing
from jaxweib.runtime.slabs import live_rows

_SLAB, _STEPPED_SLAB = 256, 16
"""Rows that stay in a CPU's cache. The last few rows of a loop still pay for a whole slab."""

_LIVE = jax.ShapeDtypeStruct((), np.int32)


class Stepping(NamedTuple):
    """What the host must know to drive a loop.

    Attributes:
        kind: The class of the loop.
        lane: Of its state, followed by whether it is done.
        seen: Of what its probe returns.
        operands: How many of the arrays that the first piece hands on are for the probe.
    """

    kind: type[Loop]
    lane: Packing
    seen: Packing
    operands: int


class About(NamedTuple):
    results: Any
    stepping: Stepping | None


def _stacked(types: Sequence[Any], rows: int | None) -> list[jax.ShapeDtypeStruct]:
    front = () if rows is None else (rows,)
    return [jax.ShapeDtypeStruct((*front, *x.shape), x.dtype) for x in types]


class _Cut:
    """The graph of `function(shared, row)`, and its sections before and after its first loop.

    Each section takes the list of shared arrays, and then arrays of one row.
    """

    def __init__(self, graph: Graph, shared: int, ours: bool) -> None:
        tables = () if ours else graph.tables
        self.graph, self.constants = graph, [graph.constants[slot] for slot in tables]
        self.shared, self.row = [*tables, *graph.inputs[:shared]], graph.inputs[shared:]
        loops = (x for x in graph.needed(graph.outputs) if x.equation.primitive is LOOP)
        self.loop = next((x for x in loops if not x.equation.params["axes"]), None)
        if self.loop is None:
            return
        self.params = self.loop.equation.params
        self.operands = list(dict.fromkeys(self.loop.inputs[1:]))
        # What no row enters is cheaper to compute again than to hand on for every row.
        early = {slot for step in graph.needed(self.operands) for slot in step.outputs}
        early &= graph.downstream(self.row)
        later = graph.needed(graph.outputs, given=[*early, *self.loop.outputs])
        wanted = [*(slot for step in later for slot in step.inputs), *graph.outputs]
        self.handed = list(dict.fromkeys([*self.operands, *(x for x in wanted if x in early)]))

    def section(self, inputs: Sequence[int], outputs: Sequence[int]) -> Callable[..., list[Array]]:
        function = self.graph.section([*self.shared, *inputs], outputs)
        return lambda shared, *row: function(*shared, *row)

    def types(self, slots: Sequence[int], rows: int | None = None) -> list[jax.ShapeDtypeStruct]:
        return _stacked([self.graph.types[slot] for slot in slots], rows)

    def as_loop(self, handed: Sequence[Any]) -> Loop:
        assert self.loop is not None
        values = dict(zip(self.handed, handed, strict=False))
        return self.params["structure"].unflatten([values[slot] for slot in self.loop.inputs[1:]])

    def before(self, shared: Sequence[Array], *row: Array) -> list[Array]:
        return self.section(self.row, self.handed)(shared, *row)

    def after(self, shared: Sequence[Array], result: Array, *arrays: Array) -> list[Array]:
        """From the loop's packed result, the row's own arrays and those handed on."""
        assert self.loop is not None
        inputs = [*self.loop.outputs, *self.row, *self.handed]
        return self.section(inputs, self.graph.outputs)(shared, result, *arrays)


def trace(graph: Graph, shared: int, layout: Layout, ours: bool) -> library.Traced:
    """The sources for a graph whose first `shared` inputs are the same for every row."""
    cut = _Cut(graph, shared, ours)
    if cut.loop is None or layout.whole:
        return library.Traced([_whole(cut, layout)], About(graph.structure, None))
    sources, stepping = _stepped(cut, layout, ours)
    return library.Traced(sources, About(graph.structure, stepping))


def _whole(cut: _Cut, layout: Layout) -> Source:
    """One program, of the shared arrays, each device's number of live rows, and a block."""
    count, cpu = len(cut.shared), devices.on_cpu()
    plain = cut.section(cut.row, cut.graph.outputs)

    def on_block(shared: Sequence[Array], arrays: Sequence[Array]) -> list[Array]:
        live, rows = arrays[0][0], arrays[1:]

        def mapped(function: Callable[..., Any], *rows: Array) -> list[Array]:
            vectorised = jax.vmap(functools.partial(function, shared))
            slab = _SLAB if cpu and layout.whole else layout.block
            return live_rows(vectorised, live, rows, slab)

        if cut.loop is None:
            return mapped(plain, *rows)
        handed = jax.vmap(functools.partial(cut.before, shared))(*rows)
        results = queue(cut.as_loop(handed), cut.params["packing"], live, cpu, layout.straight)
        return mapped(cut.after, results, *rows, *handed)

    sharding = devices.across(layout.devices) if layout.devices > 1 else None

    def function(*arrays: Array) -> list[Array]:
        if rows is None:
            return plain(arrays[:count], *arrays[count + 1 :])
        return devices.shard_by_shard(on_block, sharding)(arrays[:count], arrays[count:])

    rows = layout.block * layout.devices if layout.vectorised else None
    examples = [*_stacked([_LIVE], layout.devices), *cut.types(cut.row, rows)]
    examples = cut.types(cut.shared) + [x.update(sharding=sharding) for x in examples]
    return Source(function, examples, layout.effort, layout.vectorised, cut.constants)


def _stepped(cut: _Cut, layout: Layout, ours: bool) -> tuple[list[Source], Stepping]:
    """Three programs: the loop's probe, all up to its first lane, and all after it."""
    count, rows = len(cut.shared), layout.block if layout.vectorised else None
    operands = cut.types(cut.operands)
    state = jax.eval_shape(lambda *operands: cut.as_loop(operands).begin(), *operands)
    lane = Packing.of((state, jax.ShapeDtypeStruct((), bool)))
    packed = jax.ShapeDtypeStruct((lane.size,), lane.dtype)
    graph = Graph.of(
        lambda x, *rest: cut.as_loop(rest).probe(lane.unpack(x)[0]), [packed, *operands]
    )
    seen = Packing.of(graph.structure.unflatten([graph.types[slot] for slot in graph.outputs]))
    stepping = Stepping(type(cut.as_loop(operands)), lane, seen, len(operands))
    tables = () if ours else graph.tables
    section = graph.section([*tables, *graph.inputs], graph.outputs)

    def flat(function: Callable[..., list[Array]]) -> Callable[..., list[Array]]:
        def call(*arrays: Array) -> list[Array]:
            of_row = functools.partial(function, arrays[:count])
            return (of_row if rows is None else jax.vmap(of_row))(*arrays[count:])

        return call

    def before(shared: Sequence[Array], *row: Array) -> list[Array]:
        handed = cut.before(shared, *row)
        return [lane.pack((cut.as_loop(handed).begin(), False)), *handed]

    def after(shared: Sequence[Array], last: Array, *arrays: Array) -> list[Array]:
        result = stepping.kind.result(lane.unpack(last)[0])
        return cut.after(shared, cut.params["packing"].pack(result), *arrays)

    def probe(*arrays: Array) -> list[Array]:
        def of_row(*row: Array) -> Array:
            return seen.pack(section(*arrays[: len(tables)], *row))

        if rows is None:
            return [of_row(*arrays[len(tables) :])]
        live, which, lanes, *operands = arrays[len(tables) :]

        def of_slab(which: Array, lanes: Array) -> Array:
            chosen = (x.at[which].get(mode="clip") for x in operands)
            return jax.vmap(in_few_copies(of_row))(lanes, *chosen)

        most = lanes_for(cut.as_loop(operands), cut.params["packing"])
        slab = min(2 ** (most.bit_length() - 1), _STEPPED_SLAB, rows)
        return [live_rows(of_slab, live, [which, lanes], slab)]

    shared, row = cut.types(cut.shared), cut.types(cut.row, rows)
    for_probe = [packed, *operands]
    if rows is not None:
        for_probe = [_LIVE, *_stacked([_LIVE, packed], MOST_STEPPED), *_stacked(operands, rows)]
    examples = (
        [*_stacked([graph.types[slot] for slot in tables], None), *for_probe],
        [*shared, *row],
        [*shared, *_stacked([packed], rows), *row, *cut.types(cut.handed, rows)],
    )
    constants = [graph.constants[slot] for slot in tables], cut.constants, cut.constants
    parts = zip((probe, flat(before), flat(after)), examples, constants, strict=True)
    sources = [Source(f, x, layout.effort, layout.vectorised, held) for f, x, held in parts]
    advancing(stepping, layout)  # It compiles while the others are lowered.
    return sources, stepping


def advancing(stepping: Stepping, layout: Layout) -> Callable[..., list[Array]]:
    """The update that is the same for every problem with a state of this size."""
    kind, lane, seen, _ = stepping

    def of_row(packed: Array, found: Array) -> Array:
        return lane.pack(kind.advance(lane.unpack(packed)[0], seen.unpack(found)))

    def of_block(live: Array, *rows: Array) -> list[Array]:
        return [live_rows(jax.vmap(of_row), live, rows, _STEPPED_SLAB)]

    def trace(ours: bool) -> library.Traced:
        types = [jax.ShapeDtypeStruct((x.size,), x.dtype) for x in (lane, seen)]
        source = Source(lambda *row: [of_row(*row)], types, Effort.LEAST)
        if layout.vectorised:
            source = Source(of_block, [_LIVE, *_stacked(types, MOST_STEPPED)], Effort.LIGHT, True)
        return library.Traced([source], None)

    return library.obtain((kind, lane, seen, layout.vectorised), trace).calls[0]

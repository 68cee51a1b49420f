"""Run a function over rows on XLA, a block at a time."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxweib.autodiff.graphs import Graph, Step
from jaxweib.autodiff.loops import LOOP
from jaxweib.autodiff.rewrites import FOR_XLA
from jaxweib.numerics.strictness import at_once
from jaxweib.runtime import devices, engines, library, threads
from jaxweib.runtime.executables import Executable, Source
from jaxweib.runtime.jobs import Job, examples
from jaxweib.runtime.layouts import Layout, cuts, filled_rows, layout_for


def ready(job: Job, fetch: bool) -> Callable[[], Any]:
    """What computes the job when it is called."""
    layout = layout_for(job.count, job.length, job.hints._replace(any_length=job.any_length))
    job = job.padded(layout.length) if layout.padded else job
    placed = devices.local()[: layout.devices] if layout.devices > 1 else ()

    def build(ours: bool) -> library.Compiled:
        graph = Graph.of(job.flat, examples(job.types), FOR_XLA)
        source = _source(graph, job.of_row.count(False), layout, ours)
        return library.Compiled(
            Executable.of(source, placed, ours), source.constants, graph.structure
        )

    key = engines.XLA, job.function, job.structure, job.types, layout
    with at_once():
        compiled = library.obtain(key, build, placed, job.users_code)
    return functools.partial(_run, job, compiled, layout, fetch)


def _source(graph: Graph, shared: int, layout: Layout, ours: bool) -> Source:
    """A function of the shared arrays, a flag for each row that is wanted, and a block."""
    tables = () if ours else graph.tables
    count = len(tables) + shared

    def of_row(shared: Sequence[Array], wanted: Array, *row: Array) -> list[Array]:
        def apply(step: Step, values: Sequence[Any]) -> list[Any]:
            # A row that only fills the block does not enter a search.
            if step.equation.primitive is LOOP:
                return step(*values[:-1], values[-1] & wanted)
            return step(*values)

        return graph.section([*tables, *graph.inputs], graph.outputs, apply)(*shared, *row)

    def of_block(shared: Sequence[Array], block: Sequence[Array]) -> list[Array]:
        function = functools.partial(of_row, shared)
        return (jax.vmap(function) if layout.vectorised else function)(*block)

    sharding = devices.across(layout.devices) if layout.devices > 1 else None

    def function(*arrays: Array) -> list[Array]:
        return devices.shard_by_shard(of_block, sharding)(arrays[:count], arrays[count:])

    front = (layout.block * layout.devices,) if layout.vectorised else ()
    types = [graph.types[slot] for slot in (*tables, *graph.inputs)]
    own = [jax.ShapeDtypeStruct((), bool), *types[count:]]
    arguments = [
        *(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in types[:count]),
        *(jax.ShapeDtypeStruct((*front, *x.shape), x.dtype, sharding=sharding) for x in own),
    ]
    constants = [graph.constants[slot] for slot in tables]
    return Source(function, arguments, layout.effort, layout.vectorised, constants)


def _run(job: Job, compiled: library.Compiled, layout: Layout, fetch: bool) -> Any:
    count = job.of_row.count(False)
    shared, own = [*compiled.constants, *job.leaves[:count]], job.leaves[count:]
    size, xp = layout.block * layout.devices, devices.holder(fetch)

    def work(span: tuple[int, int]) -> list[Any]:
        first, live = span[0], span[1] - span[0]
        block = [np.arange(size) < live, *(filled_rows(x, first, size) for x in own)]
        if layout.vectorised:
            return [xp.asarray(x)[:live] for x in compiled.executable(*shared, *block)]
        results = compiled.executable(*shared, *(x[0] for x in block))
        return [xp.asarray(x)[None][:live] for x in results]

    with at_once():
        parts = threads.map_jobs(work, list(itertools.pairwise(cuts(own[0], size))))
    return compiled.about.unflatten([xp.concatenate(x) for x in zip(*parts, strict=True)])

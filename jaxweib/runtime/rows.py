"""The ways to run `function(shared, row)`, which is written for one row.

`function` stands at the top level of a module. `shared` and `row` are pytrees of arrays.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from jaxweib.runtime import devices, kernels, native_rows, xla_rows
from jaxweib.runtime import loops as loops  # It tells JAX how to lower a search.
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.jobs import Hints, Job, OfRow, padder_of
from jaxweib.runtime.layouts import block_for, filled_rows, shared_length, steady_rows
from jaxweib.runtime.programs import SHAPE_ERRORS, is_worth_sharing, program

_PLAIN = Hints()
_PIECE = 64


def map_rows(
    function: OfRow, shared: Any, rows: Any, hints: Hints = _PLAIN, fetch: bool = True
) -> Any:
    """The results for a flat batch, in NumPy arrays, computed on all the cores.

    Without `fetch` an accelerator keeps the results, and they can be the rows of a later call.
    """
    return _ready(Job(function, shared, rows, hints), fetch)()


def map_rows_later(function: OfRow, shared: Any, rows: Any, hints: Hints) -> Callable[[], Any]:
    """`map_rows` for when it is wanted. A user's code is traced now: its variables may change."""
    job = Job(function, shared, rows, hints)
    return _ready(job) if job.users_code else lambda: _ready(job)()


def _ready(job: Job, fetch: bool = True) -> Callable[[], Any]:
    native = native_rows.ready(job) if devices.on_cpu() and kernels.are_wanted() else None
    return native or xla_rows.ready(job, fetch)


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


def map_elements(function: OfRow, shared: Any, x: np.ndarray, fetch: bool = True) -> Any:
    """The results of an elementwise `function(shared, x)`, by one program for any shape of `x`."""
    pieces = filled_rows(x.ravel(), 0, -(-x.size // _PIECE) * _PIECE).reshape(-1, _PIECE)
    results = map_rows(function, shared, pieces, Hints(steady=True, length=_PIECE), fetch)
    return results.reshape(-1)[: x.size].reshape(x.shape)


def sharing_programs(sample: Any) -> Any:
    """The sample with more rows of count 0, such that those of nearby sizes compile nothing."""
    return padder_of(type(sample))(sample, shared_length(sample.rows))


def on_any_size(function: Callable[[Any, Any], Any], other: Any, sample: Any) -> Any:
    """A program that ignores rows of count 0, such that small samples share their code."""
    if is_worth_sharing((*sample.batch_shape, sample.rows), (other, sample)):
        with contextlib.suppress(*SHAPE_ERRORS):
            return function(other, sharing_programs(sample))
    return function(other, sample)


def steady_batches(rows: Any, size: int | None = None) -> Iterator[tuple[Any, np.ndarray]]:
    """Batches of one size, so that no digit depends on how many rows there are.

    With each comes a mask of the rows that are no mere filling.
    """
    count, size = len(jax.tree.leaves(rows)[0]), size or steady_rows()
    for first in range(0, count, size):
        filled = functools.partial(filled_rows, first=first, size=size)
        yield jax.tree.map(filled, rows), np.arange(size) < count - first


def chunk_size_for(rows: int, length: int) -> int:
    """How many of so many rows are worth giving to one thread at once, on either engine."""
    count = len(devices.local())
    block = block_for(-(-max(rows, steady_rows()) // count), length, None)
    return block * count * (1 if devices.on_cpu() else 2)

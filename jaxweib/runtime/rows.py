"""The ways to run `function(shared, row)`, which is written for one row.

`function` stands at the top level of a module. `shared` and `row` are pytrees of arrays.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxweib.runtime import devices, kernels, native_rows, xla_rows
from jaxweib.runtime import loops as loops  # It tells JAX how to lower a search.
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.jobs import Hints, Job, OfRow
from jaxweib.runtime.layouts import filled_rows, shared_length
from jaxweib.runtime.programs import program

_PLAIN = Hints()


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


def map_elements(function: Callable[[np.ndarray], Any], x: np.ndarray) -> np.ndarray:
    """An elementwise `function` of an array of any shape, padded to a length that recurs."""
    flat = np.ravel(x)
    padded = filled_rows(flat, 0, shared_length(max(len(flat), 1)))
    return np.array(function(padded))[: len(flat)].reshape(np.shape(x))

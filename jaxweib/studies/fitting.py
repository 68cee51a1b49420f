"""Fit a chunk of samples, in blocks of one shape, on one device or several."""

import functools
import os
import threading
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, PartitionSpec

from jaxweib.data.data import Data
from jaxweib.estimators.estimator import Estimator, Problem
from jaxweib.estimators.program import fit_arrays
from jaxweib.numerics.arrays import filled_rows
from jaxweib.numerics.compiling import QUICK_TO_COMPILE, QUICK_TO_RUN, tuned_jit
from jaxweib.studies.blocks import Shape
from jaxweib.studies.design import Cell
from jaxweib.studies.sampling import Stream, key_data

_LIGHT = {"xla_backend_optimization_level": 1, "xla_llvm_disable_expensive_passes": True}
"""With `QUICK_TO_COMPILE`, half the time to compile for a program that is a little slower."""

_first_call: dict[Any, threading.Lock] = defaultdict(threading.Lock)
_compiled: set[Any] = set()


def _estimates(estimator: Estimator, problem: Problem, live: Array) -> dict[str, Any]:
    # XLA drops whatever is not returned.
    fields = fit_arrays(estimator, problem, live[0])
    return {name: fields[name] for name in ("model", "status")}


def _all_fields(estimator: Estimator, problem: Problem, live: Array) -> dict[str, Any]:
    return fit_arrays(estimator, problem, live[0])


@functools.cache
def _program(devices: tuple[Any, ...], whole: bool, long: bool) -> Callable[..., Any]:
    """With several devices, each runs its own loop on its own block: they never wait on another."""
    function = _all_fields if whole else _estimates
    if len(devices) > 1:
        mesh, split = Mesh(np.array(devices), ("replicates",)), PartitionSpec("replicates")
        specs: Any = {"in_specs": (PartitionSpec(), split, split), "out_specs": split}
        function = jax.shard_map(function, mesh=mesh, check_vma=False, **specs)
    options = QUICK_TO_RUN if long else QUICK_TO_RUN | QUICK_TO_COMPILE | _LIGHT
    flags = os.environ.get("XLA_FLAGS", "")
    unset = {k: x for k, x in options.items() if k not in flags and devices[0].platform == "cpu"}
    return tuned_jit(function, unset)


def estimate(
    estimator: Estimator,
    cell: Cell,
    data: Data,
    first: int,
    shape: Shape,
    devices: tuple[Any, ...],
    whole: bool,
) -> dict[str, Any]:
    """Fit the cell's samples from index `first` on, in blocks of this shape.

    Returns:
        The fields of `Fit` in NumPy arrays: `model` and `status`, or all of them if `whole`.
    """
    setting, count = cell.setting, len(data.time)
    data = estimator._prepare(setting.family, data, setting.free)
    fixed, start = jax.tree.map(
        lambda x: np.full(count, x, data.time.dtype), (setting.fixed, setting.start)
    )
    key: Any = key_data(cell, Stream.ESTIMATOR, first, first + count) if estimator._random else None
    padded = data._padded(shape.rows) if shape.padded else data
    problem = Problem(setting.family, padded, fixed, start, key, errors=whole)

    size = min(shape.size, estimator._block) if devices[0].platform == "cpu" else shape.size
    program = _program(devices, whole, shape.long)
    signature = (program, jax.tree.structure((estimator, problem)), size, shape.rows)
    parts = []
    for begin in range(0, count, size * len(devices)):
        total = min(size * len(devices), count - begin)
        edges = begin + np.arange(len(devices) + 1) * total // len(devices)
        live = np.diff(edges).astype(np.int32)
        block = jax.tree.map(functools.partial(_block, firsts=edges[:-1], size=size), problem)
        result = _call(signature, program, estimator, block, live)
        wanted = (np.arange(size) < live[:, None]).ravel()
        parts.append(jax.tree.map(lambda x, wanted=wanted: np.asarray(x)[wanted], result))
    return jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)


def _block(x: np.ndarray, firsts: np.ndarray, size: int) -> np.ndarray:
    parts = [filled_rows(x, first, size) for first in firsts]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _call(signature: Any, program: Callable[..., Any], *arguments: Any) -> Any:
    """Threads that meet a new program together would each compile it."""
    if signature in _compiled:
        return program(*arguments)
    with _first_call[signature]:
        result = program(*arguments)
        _compiled.add(signature)
    return result

"""Run concrete problems in shapes that share compiled programs, on all of a CPU's cores."""

import dataclasses
import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxweib.estimators.estimator import Estimator, Problem
from jaxweib.estimators.program import fit_arrays
from jaxweib.numerics.arrays import filled_rows
from jaxweib.numerics.compiling import QUICK_TO_COMPILE, QUICK_TO_RUN, UNOPTIMISED, tuned_jit

_BLOCKS = (16, 128, 512, 2048, 4096, 8192)
_BLOCK_ELEMENTS = 2**19
_ACCELERATOR_ELEMENTS = 2**25
_WORTH_OWN_PROGRAM = 2**15
"""A batch with more observations than this is compiled for its exact sample size."""

_SMALL_SAMPLE, _HUGE_SAMPLE = 256, 2**21
"""A huge sample has its own program too: the counts that padding needs would double its time."""

_fit_small = tuned_jit(fit_arrays, UNOPTIMISED)
_fit_one = tuned_jit(fit_arrays, QUICK_TO_COMPILE)
_fit_block = tuned_jit(fit_arrays, QUICK_TO_RUN)
_compiled: set[tuple] = set()


def cores() -> int:
    """How many threads to compute on."""
    if jax.default_backend() != "cpu":
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def shared_rows(rows: int) -> int:
    """The padded length for a sample: 64, 256, 1024, 4096, and then at most a quarter more."""
    if rows <= 4096:
        return next(size for size in (64, 256, 1024, 4096) if size >= rows)
    grain = 2 ** (rows.bit_length() - 3)
    return -(-rows // grain) * grain


def _padded(problem: Problem) -> Problem:
    if problem.data.rows > _HUGE_SAMPLE:
        return problem
    return dataclasses.replace(problem, data=problem.data._padded(shared_rows(problem.data.rows)))


def run_one(estimator: Estimator, problem: Problem) -> dict[str, Any]:
    problem = _padded(problem)
    # The estimators that draw are Markov chains, which are long even on a small sample.
    small = problem.data.rows <= _SMALL_SAMPLE and not estimator._random
    return (_fit_small if small else _fit_one)(estimator, problem)


def run_batch(estimator: Estimator, problem: Problem) -> dict[str, Any]:
    """Fit a flat batch of NumPy arrays; the results are NumPy arrays too."""
    samples = len(problem.data.time)
    if samples * problem.data.rows < _WORTH_OWN_PROGRAM:
        problem = _padded(problem)
    if jax.default_backend() == "cpu":
        most = min(estimator._block, max(_BLOCK_ELEMENTS // problem.data.rows, 1))
        wanted = samples if samples <= _BLOCKS[1] else -(-samples // cores())
        size = next((size for size in _BLOCKS if size >= wanted), _BLOCKS[-1])
    else:
        most = max(_ACCELERATOR_ELEMENTS // problem.data.rows, 1)
        size = max(2 ** (samples - 1).bit_length(), _BLOCKS[0])
    size = min(size, 2 ** (most.bit_length() - 1))
    leaves, structure = jax.tree.flatten((estimator, problem))
    kind = (structure, size, problem.data.rows, *(jax.numpy.result_type(leaf) for leaf in leaves))
    program = functools.partial(_fit_block, estimator)
    results = map_blocks(program, problem, size, compiled=kind in _compiled)
    _compiled.add(kind)
    return results


def map_blocks(
    program: Callable[[Any, Any], Any], batch: Any, size: int, compiled: bool = False
) -> Any:
    """Apply `program(block, live)` to blocks of `size` rows of a pytree, and join the results.

    Only the first `live` rows of a block count. XLA runs a loop on one core, so the blocks go out
    from one thread for each. Unless the program is `compiled` already, the first goes alone.
    """

    def run(first: int, end: int) -> Any:
        result = program(
            jax.tree.map(lambda x: filled_rows(x, first, size), batch), np.int32(end - first)
        )
        return jax.tree.map(lambda x: np.asarray(x)[: end - first], result)

    bounds = _bounds(jax.tree.leaves(batch)[0], size)
    alone = int(not compiled or len(bounds) == 2)
    parts = [run(*bounds[:2])] if alone else []
    with ThreadPoolExecutor(cores()) as pool:
        parts += pool.map(run, bounds[alone:-1], bounds[alone + 1 :])
    return jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)


def _bounds(x: np.ndarray, size: int) -> list[int]:
    """Where to cut the rows of `x`: into equal shares for the cores, of at most `size`."""
    blocks = -(-len(x) // size)
    if blocks <= 1:
        return [0, len(x)]
    blocks = -(-blocks // cores()) * cores()
    stride = min(-(-len(x) // (8 * blocks)) * 8 + 8, size)
    # JAX copies a block unless it starts on a multiple of 64 bytes.
    x = np.asarray(x)
    aligned = [k for k in range(8) if (x.ctypes.data - k * x.strides[0]) % 64 == 0]
    # Moving the cuts must not leave a few rows over for a block of their own.
    back = aligned[0] if aligned and stride > 512 and blocks * stride >= len(x) + 8 else 0
    return [0, *range(stride - back, len(x), stride), len(x)]

"""Refits: the same fit to many new samples."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxweib.data.data import Data, simplified
from jaxweib.estimators.fitting import fit_quietly
from jaxweib.estimators.result import Fit
from jaxweib.models.resolution import definition_of
from jaxweib.runtime.memory import require
from jaxweib.sampling.resampling import Sampler

CHUNK_ELEMENTS = 2**22


def check_draws(draws: Any, least: int = 1, width: int = 1) -> None:
    """`width` is how many numbers are kept of each draw."""
    if not isinstance(draws, int | np.integer) or draws < least:
        raise ValueError(f"draws must be a whole number, at least {least:,} here, not {draws!r}")
    require(4 * int(draws) * width, f"{draws:,} draws")


def member(fit: Fit, index: int) -> Fit:
    """One fit of a flat batch of NumPy arrays, with its data in their plainest form."""
    one = fit[index]
    data = simplified(one.data)
    if data.count is not None and (data.count == 1).all():
        data = data.replace(count=None)
    return dataclasses.replace(one, data=data)


def refit(fit: Fit, samples: Data, rng: np.random.Generator) -> Fit:
    """Treat each sample just as the one fit's own was."""
    seed: Any = 0
    if definition_of(fit.method).random:
        seed = jax.random.split(jax.random.key(rng.integers(2**31)), samples.batch_shape)
    family, method = type(fit.model), fit.method
    # From the user's own start, a nonlinear regression might reach another optimum.
    start = fit.params if getattr(family, "_nonlinear_start", None) else None
    return fit_quietly(family, samples, method, fit.fixed, start, fit.solver, seed)


def refits(fit: Fit, sampler: Sampler, draws: int, rng: np.random.Generator) -> Iterator[Fit]:
    """The fits to `draws` new samples, in as few batches as the memory allows."""
    batches = -(-draws // max(int(CHUNK_ELEMENTS // sampler.rows), 1))
    size = -(-draws // batches)
    for first in range(0, draws, size):
        yield refit(fit, sampler.draw(rng, min(size, draws - first)), rng)

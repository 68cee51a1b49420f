"""Fit a chunk of a cell's samples."""

from collections.abc import Collection
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxweib.autodiff.closures import Closure
from jaxweib.data.data import Data
from jaxweib.estimators.batches import fit_rows, map_problems
from jaxweib.estimators.estimator import Estimator, Problem
from jaxweib.estimators.one_sample import Fields
from jaxweib.estimators.preparation import prepared
from jaxweib.models.resolution import definition_of
from jaxweib.runtime.jobs import Hints
from jaxweib.sampling.streams import Stream
from jaxweib.studies.design import Cell
from jaxweib.studies.sampling import key_data
from jaxweib.studies.targets import Target


def problem_of(estimator: Estimator, cell: Cell, data: Data, first: int) -> Problem:
    """That of the cell's samples from index `first` on."""
    setting, count = cell.setting, len(data.time)
    data = prepared(estimator, setting.family, data, setting.free)
    fixed, start = jax.tree.map(
        lambda x: np.full(count, x, data.time.dtype), (setting.fixed, setting.start)
    )
    key: Any = None
    if definition_of(estimator).random:
        key = key_data(cell, Stream.ESTIMATOR, first, first + count)
    return Problem(setting.family, data, fixed, start, key)


def _hints(cell: Cell) -> Hints:
    """The design alone decides how the work is shared out, and so its rounding too."""
    return Hints(planned=cell.replicates, steady=True, every_device=True)


def estimate(estimator: Estimator, cell: Cell, problem: Problem, whole: bool) -> Fields:
    """The fields of `Fit` in NumPy arrays: `stderr` and `cov` may be absent unless `whole`."""
    fields, errors = fit_rows(estimator, problem, _hints(cell), errors=whole)
    return fields if errors is None else fields | errors()


def _own_estimates(shared: tuple[Estimator, list[Closure]], problem: Problem) -> jax.Array:
    estimator, targets = shared
    estimate_of: Any = definition_of(estimator).estimate_of
    return estimate_of(estimator, problem, lambda model: jnp.stack([f(model) for f in targets]))


def estimate_targets(
    estimator: Estimator, cell: Cell, problem: Problem, fields: Fields, targets: Collection[Target]
) -> list[np.ndarray]:
    """Their values at the estimate, unless the method estimates each in its own right."""
    family = problem.family
    if definition_of(estimator).estimate_of is None or not targets:
        return [target(family, fields["model"].params) for target in targets]
    closures = [target.on(family) for target in targets]
    return list(map_problems(_own_estimates, estimator, problem, _hints(cell), shared=closures)().T)

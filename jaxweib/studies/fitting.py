"""Fit a chunk of a cell's samples."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxweib.bayes.metropolis import Metropolis
from jaxweib.bayes.sharing import differ_only_in_loss, under_each_loss
from jaxweib.data.data import Data
from jaxweib.estimators.batches import fit_rows, for_fit, map_problems
from jaxweib.estimators.estimator import Estimator, Problem
from jaxweib.estimators.one_sample import Fields
from jaxweib.estimators.preparation import prepared
from jaxweib.inference.estimates import own_estimates
from jaxweib.models.resolution import definition_of
from jaxweib.runtime.jobs import Hints
from jaxweib.sampling.streams import Stream
from jaxweib.studies.design import Cell
from jaxweib.studies.sampling import key_data
from jaxweib.studies.targets import Target


class Estimates(NamedTuple):
    """One method's, in NumPy arrays.

    Attributes:
        fields: Those of `Fit`. They may lack `stderr` and `cov`, unless they were asked for whole.
        of_targets: An array for each target, as `fit.estimate` would give it.
    """

    fields: Fields
    of_targets: list[np.ndarray]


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


def estimate(
    methods: Sequence[Estimator],
    cell: Cell,
    problem: Problem,
    targets: Collection[Target],
    whole: bool,
) -> list[Estimates]:
    """Those of one method, or of several that `share_a_chain`."""
    first, family = methods[0], problem.family
    closures = [target.on(family) for target in targets]
    if type(first) is Metropolis:
        shared = [method.loss for method in methods], closures  # type: ignore[attr-defined]
        results = map_problems(under_each_loss, first, problem, _hints(cell), shared=shared)()
        return [Estimates(for_fit(problem, fields), list(found.T)) for fields, found in results]
    fields, errors = fit_rows(first, problem, _hints(cell), errors=whole)
    fields = fields if errors is None else fields | errors()
    if definition_of(first).estimate_of is None or not targets:
        return [Estimates(fields, [target(family, fields["model"].params) for target in targets])]
    found = map_problems(own_estimates, first, problem, _hints(cell), shared=closures)()
    return [Estimates(fields, list(found.T))]


def share_a_chain(one: Estimator, other: Estimator) -> bool:
    return type(one) is Metropolis and differ_only_in_loss(one, other)

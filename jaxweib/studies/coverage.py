"""Each replicate's confidence limits, from `fit.interval`."""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxweib.data.data import Data
from jaxweib.estimators.estimator import Estimator
from jaxweib.estimators.result import Fit
from jaxweib.inference.intervals.credible import is_bayesian
from jaxweib.inference.intervals.interval import interval
from jaxweib.runtime.layouts import filled_rows, steady_rows
from jaxweib.solvers.status import Status
from jaxweib.studies.design import Cell
from jaxweib.studies.sampling import Stream, key_data
from jaxweib.studies.targets import Target


def confidence_limits(
    method: Estimator,
    cell: Cell,
    data: Data,
    fields: dict[str, Any],
    first: int,
    targets: Mapping[str, Target],
    options: dict[str, Any],
) -> np.ndarray:
    """Of shape (2, parameters and targets, replicates), for the fits whose arrays are `fields`."""
    free, count = cell.setting.free, len(data.time)
    if options["method"] == "credible" and not is_bayesian(method):
        return np.full((2, len(free) + len(targets), count), np.nan)
    wanted: list[Any] = [*free, *(target.function for target in targets.values())]
    # A batch's bootstrap draws by position in the batch, so each replicate goes alone with its own
    # seed. The pivots are the same for all, and one seed lets them be simulated once.
    alone = options["method"] == "bootstrap"
    size = 1 if alone else steady_rows()
    data, limits = jax.device_get(data), np.empty((2, len(wanted), count))
    for begin in range(0, count, size):
        rows = functools.partial(filled_rows, first=begin, size=size)
        block, live = jax.tree.map(rows, fields), np.arange(size) < count - begin
        block["status"] = np.where(live, block["status"], np.int32(Status.INVALID))
        block["converged"] = block["converged"] & live
        fit = Fit(data=data._map(rows), method=method, free=free, solver=None, **block)
        index = first + begin if alone else 0
        seed: Any = key_data(cell, Stream.INTERVAL, index, index + 1)[0]
        for row, target in enumerate(wanted):
            found = np.array(interval(fit, target, seed=seed, **options))
            limits[:, row, begin : begin + size] = found[:, live]
    return limits

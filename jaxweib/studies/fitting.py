"""Fit a chunk of a cell's samples."""

from typing import Any

import jax
import numpy as np

from jaxweib.data.data import Data
from jaxweib.estimators.batches import fit_rows
from jaxweib.estimators.estimator import Estimator, Problem
from jaxweib.estimators.one_sample import Fields
from jaxweib.estimators.preparation import prepared
from jaxweib.models.resolution import definition_of
from jaxweib.runtime.jobs import Hints
from jaxweib.sampling.streams import Stream
from jaxweib.studies.design import Cell
from jaxweib.studies.sampling import key_data


def estimate(estimator: Estimator, cell: Cell, data: Data, first: int, whole: bool) -> Fields:
    """Fit the cell's samples from index `first` on.

    Returns:
        The fields of `Fit` in NumPy arrays: `stderr` and `cov` may be absent unless `whole`.
    """
    setting, count = cell.setting, len(data.time)
    data = prepared(estimator, setting.family, data, setting.free)
    fixed, start = jax.tree.map(
        lambda x: np.full(count, x, data.time.dtype), (setting.fixed, setting.start)
    )
    key: Any = (
        key_data(cell, Stream.ESTIMATOR, first, first + count)
        if definition_of(estimator).random
        else None
    )
    problem = Problem(setting.family, data, fixed, start, key)
    # The design alone decides how the work is shared out, and so its rounding too.
    hints = Hints(planned=cell.replicates, steady=True, every_device=True)
    fields, errors = fit_rows(estimator, problem, hints, errors=whole)
    return fields if errors is None else fields | errors()

"""Rows whose count is 0. They may hold anything, so a row in use stands in for what they hold.

A weight of 0 cannot hide a NaN or an overflow, in a sum or in its derivative. A stand-in needs no
mask, and brings no kind of censoring that the sample lacks.
"""

from typing import Any

import jax
import numpy as np

from jaxweib.data import checks
from jaxweib.numerics.arrays import as_our_copy, namespace

_IF_NONE_IS_USED = {
    "time": 1.0,
    "event": 1.0,
    "upper": 1.0,
    "entry": -np.inf,
    "cutoff": np.inf,
    "cause": 0.0,
}


def filled(data: Any, faulty_only: bool = False) -> Any:
    """The data with each sample's last row in use copied into its ignored rows.

    Data that a user gets back, as `fit.data`, change where they are `faulty_only`: a row that was
    merely held out keeps its values. If no row changes, the result is the very same object.
    """
    if data.count is None or not data.rows:
        return data
    if namespace(data.count) is np and np.asarray(data.count).all():
        return data
    xp = namespace(data)
    own = jax.tree.map(xp.asarray, data)
    ignored = own.count == 0
    changed = ignored & _is_faulty(own) if faulty_only else ignored
    if xp is np and not changed.any():
        return data
    last = xp.argmax(~ignored[..., ::-1], -1, keepdims=True)
    is_empty = ignored.all(-1, keepdims=True)

    def with_stand_in(column: Any, default: float) -> Any:
        stand_in = xp.where(is_empty, default, xp.take_along_axis(column[..., ::-1], last, -1))
        return as_our_copy(xp.where(changed, stand_in, column))

    columns = {
        name: with_stand_in(column, default)
        for name, default in _IF_NONE_IS_USED.items()
        if (column := getattr(own, name)) is not None
    }
    return data.replace(**columns, covariates=tuple(with_stand_in(x, 0) for x in own.covariates))


def _is_faulty(data: Any) -> Any:
    xp, faulty = namespace(data), False
    for fault in checks.faults_of_rows(data):
        faulty = faulty | fault.where
    for column in data.covariates:
        faulty = faulty | ~xp.isfinite(column)
    return faulty

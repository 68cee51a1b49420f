"""Covariates that are missing in rows whose count is 0."""

from typing import Any

import numpy as np

from jaxweib.data.data import Data, as_data
from jaxweib.numerics.arrays import is_traced


def with_stand_ins(table: dict[str, Any], data: Any) -> dict[str, Any]:
    """Where a row that every sample ignores lacks a value, it takes that of a row in use."""
    if not isinstance(data, Data | np.ma.MaskedArray):
        return table
    count = (data if isinstance(data, Data) else as_data(data)).count
    if count is None or is_traced(count):
        return table
    ignored: Any = ~np.asarray(count).reshape(-1, count.shape[-1]).any(0)
    return {name: _filled(x, ignored) for name, x in table.items()} if ignored.any() else table


def _filled(column: Any, ignored: np.ndarray) -> Any:
    import pandas as pd

    if is_traced(column) or len(column) != len(ignored):
        return column
    values = pd.Series(column)
    lacking = ignored & np.asarray(values.isna() | values.isin([np.inf, -np.inf]))
    if not lacking.any():
        return column
    rows = np.where(lacking, ignored.argmin(), np.arange(len(ignored)))
    return [column[i] for i in rows] if isinstance(column, list) else column.take(rows)

"""A covariate in the type that a formula needs, whatever pandas stored it as."""

import datetime
import enum
import numbers
from typing import Any

import numpy as np

from jaxweib.errors import DataError
from jaxweib.numerics.arrays import is_traced


class Use(enum.Flag):
    """How a formula uses a column."""

    ALONE = enum.auto()
    ARITHMETIC = enum.auto()
    WHOLE = enum.auto()


def refuse_dates(name: str, column: Any) -> None:
    """As numbers they would count whatever ticks they happen to be stored in."""
    first = column[0] if len(column) else None
    if isinstance(first, datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64):
        raise DataError(
            f"the covariate {name} holds dates or durations, which have no one unit: convert it "
            "to numbers, as in duration / pd.Timedelta(days=1)"
        )


def for_formula(name: str, column: Any, uses: Use, kind: str | None) -> Any:
    """The column as floats, as labels or, where it must be, as the widest integers.

    `kind` is what formulaic took it for when it was fitted: "numerical", "categorical" or None.
    """
    import pandas as pd

    if is_traced(column):
        return column if column.dtype.kind == "b" or Use.WHOLE in uses else column * 1.0
    series = pd.Series(column)
    if (missing := series.isna().to_numpy()).any():
        raise DataError(f"the covariate {name} is missing", int(missing.argmax()))
    if isinstance(series.dtype, pd.CategoricalDtype) and kind != "numerical":
        return series.cat.remove_unused_categories()
    if kind == "categorical":
        return series.astype(object)
    refuse_dates(name, series.array)
    if series.dtype.kind not in "biuf":
        series = series.astype(object)
        if not all(isinstance(x, numbers.Real | np.bool_) for x in series):
            if kind == "numerical":
                raise DataError(f"the covariate {name} was fitted as numbers, and now holds text")
            return series
        objects, series = series, pd.to_numeric(series)
        # Whole numbers that were made objects may be meant as labels.
        if kind is None and uses == Use.ALONE and series.dtype.kind != "f":
            return objects
    if series.dtype.kind == "b":
        return series.to_numpy(bool)
    if Use.WHOLE in uses:
        return series.to_numpy(np.int64) if series.dtype.kind == "i" else np.array(series.tolist())
    return series.to_numpy(float)

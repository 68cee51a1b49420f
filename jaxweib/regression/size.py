"""The size of a design matrix, known before it is built."""

import inspect
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxweib.errors import DataError
from jaxweib.runtime import memory

_COPIES = 5
"""How many arrays of the design's size, and of its Hessian's, a fit holds at its peak."""

_MOST_CROSSED = 8
"""The factors in one interaction. formulaic's time grows about fivefold with each."""


def require_memory(rows: int, columns: int, samples: int = 1) -> None:
    """Refuse a design that the memory cannot hold. Each sample of a batch has a copy of it."""
    size = 8 * samples * rows * columns / 2**30
    memory.require(
        columns * (_COPIES * (rows + columns) + (samples - 1) * rows),
        f"a design matrix of {samples * rows:,} rows and {columns:,} columns takes {size:,.1f} GB "
        "(a factor has a column for each level). With its working copies it",
    )


def count_columns(terms: Any, values: Mapping[str, Any], encoders: Mapping[str, Any]) -> int:
    """From each factor's values. One of its levels is dropped if the rest of the term is a term."""
    levels = {name: _levels(x, encoders.get(name)) for name, x in values.items()}
    present = [frozenset(x.expr for x in term.factors if x.expr in values) for term in terms]
    known, total = set(present), 0
    for names in present:
        crossed = [name for name in names if levels[name]]
        if len(crossed) > _MOST_CROSSED:
            raise DataError(
                f"an interaction crosses {len(crossed)} categorical covariates, over the limit of "
                f"{_MOST_CROSSED}: join them into one column"
            )
        widths = [levels[name] - (names - {name} in known) for name in crossed]
        total += math.prod(widths) * math.prod(_width(values[x]) for x in names if not levels[x])
    return total


def known_levels(value: Any, encoder: Any) -> Any:
    """Those that were stated or fitted; only their number for `hashed`; or None."""
    encode = _own_encoding(value)
    stated = encode and inspect.getclosurevars(encode).nonlocals.get("levels")
    return encoder[1].get("categories") if stated is None and encoder else stated


def _own_encoding(value: Any) -> Any:
    """The function that `C` and `hashed` attach to their values."""
    return getattr(getattr(value, "__formulaic_metadata__", None), "encoder", None)


def _levels(value: Any, encoder: Any) -> int:
    """How many were stated, fitted or seen; 0 for numbers."""
    import pandas as pd

    if (known := known_levels(value, encoder)) is not None:
        return int(known) if isinstance(known, numbers.Integral) else len(known)
    if _own_encoding(value) is not None:
        return pd.Series(value.__wrapped__).nunique()
    return value.nunique() if isinstance(value, pd.Series) and value.dtype.kind == "O" else 0


def _width(value: Any) -> int:
    return len(value) if isinstance(value, dict) else math.prod(np.shape(value)[1:])

"""The further columns that a user's own model reads, as `data.extra`."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxweib.errors import DataError, described
from jaxweib.numerics.arrays import as_our_copy, is_traced


def extra_columns(extra: Any) -> dict[str, Any]:
    """The columns as they were given, by what a message calls them."""
    if extra is None:
        return {}
    if not isinstance(extra, Mapping) or not all(isinstance(name, str) for name in extra):
        raise DataError(f"extra must be a dict of columns by name, not {described(extra)}")
    for name, column in extra.items():
        if column is None or _is_text(column):
            raise DataError(
                f"{_label(name)} must hold numbers: number any labels, as "
                "np.unique(labels, return_inverse=True)[1] does"
            )
    return {_label(name): column for name, column in extra.items()}


def with_extra_apart(columns: dict[str, Any], extra: Mapping[str, Any] | None) -> dict[str, Any]:
    """The converted columns, with the extra ones under `"extra"` and in their own kinds."""
    fields, own = dict(columns), {}
    for name, given in sorted((extra or {}).items()):
        column, kind = fields.pop(_label(name)), _kind(given)
        exact = 2.0 ** (np.finfo(column.dtype).nmant + 1)
        if kind in "iu" and not is_traced(column) and (abs(column) >= exact).any():
            raise DataError(f"{_label(name)} has too many digits to be kept: number it from 0")
        dtype = {"i": int, "u": int, "b": bool}.get(kind, column.dtype)
        own[name] = as_our_copy(column.astype(jax.dtypes.canonicalize_dtype(dtype)))
    return fields | {"extra": own}


def _label(name: str) -> str:
    return f"extra[{name!r}]"


def _kind(column: Any) -> str:
    """A column with gaps has the kind of the NaN that fills them."""
    if is_traced(column):
        return jax.numpy.asarray(column).dtype.kind
    return "f" if np.ma.is_masked(column) else np.asarray(column).dtype.kind


def _is_text(column: Any) -> bool:
    if is_traced(column):
        return False
    first = np.asarray(column[:1] if isinstance(column, list | tuple) else column).ravel()[:1]
    return any(isinstance(x, str | bytes) for x in first.tolist())

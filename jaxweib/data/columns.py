"""Turn what users pass as a column into floating-point arrays of one shape."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Set
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxweib.data.labelled import Axes, paired_columns
from jaxweib.errors import DataError, described
from jaxweib.numerics.arrays import (
    as_our_copy,
    copied,
    default_float,
    is_placed,
    is_traced,
    namespace,
)
from jaxweib.runtime import memory


def as_columns(
    given: dict[str, Any], dim: Hashable = None, copy: Callable[[Any, Any], Any] = copied
) -> tuple[dict[str, Any], Axes | None]:
    """The columns that are not None, with the shape and type of the first, which holds times.

    They share no memory with the caller's arrays, which may be changed afterwards. With them come
    the labels of the batch, if any column has some.
    """
    given, axes = paired_columns({name: _with_masks(x) for name, x in given.items()}, dim)
    columns = _of_one_shape(given, copy, may_be_column=dim is None)
    shape = next(iter(columns.values())).shape
    if (hidden := _masked_rows(given, shape)) is not None:
        count = columns.get("count", np.ones((), next(iter(columns.values())).dtype))
        columns["count"] = as_our_copy(namespace(count).where(hidden, 0, count))
    return columns, axes if axes is not None and axes.shape == shape[:-1] else None


def _with_masks(value: Any) -> Any:
    """A list of masked arrays as one. NumPy's plain conversion would drop their masks."""
    if isinstance(value, list | tuple) and value and isinstance(value[0], np.ndarray | list):
        is_masked = any(isinstance(x, np.ma.MaskedArray) for x in value)
        if is_masked and len({np.shape(x) for x in value}) == 1:
            return np.ma.stack(value)
    return value


def _masked_rows(given: Mapping[str, Any], shape: tuple[int, ...]) -> np.ndarray | None:
    """Where the count is masked, or the time, or both ends of an interval. None if nowhere."""

    def mask(name: str) -> Any:
        value = given.get(name)
        if not isinstance(value, np.ma.MaskedArray):
            return False
        found = np.ma.getmaskarray(value)
        return found[:, 0] if found.shape == (shape[-1], 1) else found

    hidden = mask("count") | mask("time") | (mask("lower") & mask("upper"))
    return None if hidden is False or not hidden.any() else np.broadcast_to(hidden, shape)


def _of_one_shape(
    given: dict[str, Any], copy: Callable[[Any, Any], Any], may_be_column: bool
) -> dict[str, Any]:
    columns = {name: _as_array(name, value) for name, value in given.items() if value is not None}
    first = next(iter(given))
    if first not in columns or ("upper" in given and "upper" not in columns):
        raise DataError("the times are missing: None was given")
    times = columns[first]
    if times.ndim == 0:
        raise DataError(f"{first} is a single number: pass a list or an array of observations")
    if may_be_column and times.ndim == 2 and times.shape[1] == 1:
        columns = {name: c[:, 0] if c.shape == times.shape else c for name, c in columns.items()}
        times = columns[first]
    for name, column in columns.items():
        if column.ndim and column.shape[-1] != times.shape[-1]:
            raise DataError(
                f"the lengths differ: {first} has {times.shape[-1]} values "
                f"and {name} has {column.shape[-1]}"
            )
    try:
        shape = np.broadcast_shapes(*(column.shape for column in columns.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {column.shape}" for name, column in columns.items())
        raise DataError(f"the batch shapes differ: {shapes}") from None
    dtype = np.dtype(np.float32) if times.dtype == np.float32 else default_float()
    columns = {name: copy(c, dtype) for name, c in columns.items()}
    columns = {name: c if c.dtype == dtype else c.astype(dtype) for name, c in columns.items()}
    return {
        name: c if c.shape == shape else namespace(c).broadcast_to(c, shape)
        for name, c in columns.items()
    }


def as_positions(rows: Any, length: int) -> Any:
    """An array of whole numbers that index an axis of this length. Concrete ones are checked."""
    if isinstance(rows, slice):
        return np.arange(length)[rows]
    traced = is_traced(rows)
    rows = jnp.atleast_1d(jnp.asarray(rows)) if traced else np.array(rows, ndmin=1)
    if rows.dtype == bool and not traced:
        rows = np.arange(length)[rows]
    if not rows.size:
        raise DataError("the data are empty: no rows were taken")
    if rows.dtype.kind not in "iu":
        hint = "; to leave rows out by a traced mask, make it the count" * (rows.dtype == bool)
        raise TypeError(f"rows are taken by whole numbers, not by {rows.dtype}{hint}")
    if traced:
        # A gather keeps only 32 bits of a position, so a huge one would wrap round into range.
        signed = rows.astype(int)
        inside = (signed >= -length) & (signed < length) & ((signed < 0) == (rows < 0))
        return jnp.where(inside, signed, length)
    if (outside := (rows >= length) | (rows < -length)).any():
        raise IndexError(f"row {rows[outside][0]} is out of range for {length:,} rows")
    return np.arange(length)[rows] if (rows < 0).any() else rows


def require_batch(rows: int, columns: int, request: str) -> None:
    """Refuse a batch with too many rows in all. Its samples are held while they are stacked."""
    memory.require(2 * rows * columns, request)


def compact(values: Any) -> Any:
    """A list of texts as an array of objects. NumPy would make each as wide as the longest."""
    has_text = isinstance(values, list | tuple) and any(isinstance(x, str) for x in values[:1000])
    return np.array(values, object) if has_text else values


def _as_array(name: str, value: Any) -> Any:
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value if value.dtype.kind == "f" else value.astype(float), np.nan)
    listed = isinstance(value, list | tuple)
    # Looking for tracers in a list of millions of numbers would take seconds.
    if not isinstance(value, Iterator) and is_traced(value[:1000] if listed else value):
        return jnp.asarray(value)
    if is_placed(value) and not jnp.iscomplexobj(value):
        return value
    try:
        array = np.asarray(compact(value))
    except ValueError:
        raise DataError(
            f"the rows of {name} have different lengths: "
            "use jw.Data.stack for samples of different sizes"
        ) from None
    if array.dtype.kind in "biuf":
        return array
    if array.dtype.kind in "mM":
        raise DataError(
            f"{name} holds dates or durations: convert them to numbers in one unit, such as hours"
        )
    if array.dtype.kind == "c":
        raise DataError(f"{name} holds complex numbers")
    numbers = np.empty(array.size)
    for position, item in enumerate(array.ravel().tolist()):
        try:
            numbers[position] = np.nan if item is None else float(item)
        except (TypeError, ValueError):
            row = position if array.ndim == 1 else None
            raise DataError(_why_not_a_number(name, item), row) from None
    return numbers.reshape(array.shape)


def _why_not_a_number(name: str, item: Any) -> str:
    if isinstance(item, str):
        return (
            f"{name} is not a number ({item!r:.60}): text such as 'F', 'S' or '120+' is read by "
            "jw.read, from a file or a DataFrame"
        )
    message = f"{name} is not a number, but {described(item)}"
    if isinstance(item, Mapping):
        return (
            f"{message}: pass columns as jw.Data(time, event), and samples as "
            "jw.Data.stack(samples, groups)"
        )
    if hasattr(item, "constraints"):
        return f"{message}: a model stands where the data belong, so check the arguments' order"
    if hasattr(item, "stderr"):
        return f"{message}: this takes the sample itself, which is fit.data"
    return f"{message}: make a list of it" if isinstance(item, Set | Iterator) else message

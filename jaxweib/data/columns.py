"""Turn what users pass as a column into floating-point arrays of one shape."""

from collections.abc import Callable, Iterator, Mapping, Set
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxweib.errors import DataError, described
from jaxweib.numerics.arrays import copied, default_float, is_placed, is_traced, namespace
from jaxweib.runtime import memory


def as_columns(given: dict[str, Any], copy: Callable[[Any, Any], Any] = copied) -> dict[str, Any]:
    """The columns that are not None, with the shape and type of the first, which holds times.

    They share no memory with the caller's arrays, which may be changed afterwards.
    """
    columns = {name: _as_array(name, value) for name, value in given.items() if value is not None}
    first = next(iter(given))
    if first not in columns or ("upper" in given and "upper" not in columns):
        raise DataError("the times are missing: None was given")
    times = columns[first]
    if times.ndim == 0:
        raise DataError(f"{first} is a single number: pass a list or an array of observations")
    if times.ndim == 2 and times.shape[1] == 1:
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


def require_batch(rows: int, columns: int, request: str) -> None:
    """Refuse a batch with too many rows in all. Its samples are held while they are stacked."""
    memory.require(2 * rows * columns, request)


def compact(values: Any) -> Any:
    """A list of texts as an array of objects. NumPy would make each as wide as the longest."""
    has_text = isinstance(values, list | tuple) and any(isinstance(x, str) for x in values[:1000])
    return np.array(values, object) if has_text else values


def _as_array(name: str, value: Any) -> Any:
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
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

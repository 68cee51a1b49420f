"""The labels of a batch as JSON: its axes' names, and coordinates of numbers, text or dates."""

import warnings
from typing import Any

import numpy as np

from jaxweib.data.labelled import Axes
from jaxweib.errors import DataWarning, import_extra

_KINDS = "biufUMm"


def encode_axes(axes: Axes) -> dict[str, Any]:
    coords = {}
    for name, coord in axes.coords.items():
        values = coord.values
        if values.dtype == object and all(isinstance(x, str) for x in values.flat):
            values = values.astype(str)
        if values.dtype.kind not in _KINDS:
            message = f"the coordinate {name!r} is not saved: it holds no numbers, text or dates"
            warnings.warn(message, DataWarning, stacklevel=5)
            continue
        # As text, dates and NaN are strict JSON, and floats keep every bit.
        plain = values.astype(np.int64) if values.dtype.kind in "bMm" else values
        coords[str(name)] = {
            "dims": list(map(str, coord.dims)),
            "dtype": "U" if values.dtype.kind == "U" else values.dtype.name,
            "values": plain.astype(str).ravel().tolist(),
            "attrs": {str(k): x for k, x in coord.attrs.items() if isinstance(x, str)},
        }
    along = None if axes.along is None else str(axes.along)
    return {"dims": list(map(str, axes.sizes)), "along": along, "coords": coords}


def decode_axes(record: Any, batch: tuple[int, ...]) -> Axes:
    """It raises `ValueError` for a record that does not describe a batch of this shape."""
    try:
        sizes, coords = dict(zip(record["dims"], batch, strict=True)), {}
        for name, coord in record["coords"].items():
            values = _values(coord["values"], np.dtype(coord["dtype"]))
            values = values.reshape([sizes[dim] for dim in coord["dims"]])
            variable = import_extra("xarray", "xarray").Variable
            coords[name] = variable(coord["dims"], values, coord["attrs"])
        return Axes(sizes, coords, record["along"])
    except (KeyError, AttributeError) as error:
        raise ValueError(f"'axes' is incomplete: {error}") from None


def _values(texts: list[str], dtype: np.dtype) -> np.ndarray:
    if dtype.kind not in _KINDS:
        raise ValueError(f"a coordinate has the unknown type {dtype}")
    values = np.array(texts, str)
    if dtype.kind == "U":
        return values
    return (values.astype(np.int64) if dtype.kind in "bMm" else values).astype(dtype)

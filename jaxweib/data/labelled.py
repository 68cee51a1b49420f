"""xarray's labelled arrays: pair them by the names of their axes, and remember those of a batch."""

import re
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxweib.arguments import is_instance
from jaxweib.errors import DataError, DataWarning, described

GROUP = "group"
"""The name of the axis along which `Data.stack` joins samples."""

_LIKE_TIME = [
    re.compile(r"(^|[^a-z])(t|date|second|minute|hour|day|week|month|year)s?($|[^a-z])"),
    re.compile("time"),
    re.compile("^time$"),
]
"""Names of axes, from the least like time to the most."""


class Axes(NamedTuple):
    """The labels of a batch.

    Attributes:
        sizes: The length of each of its axes by name, in their order.
        coords: The coordinates along them, as xarray's `Variable`s by name.
        along: The name of the axis that held the observations.
    """

    sizes: dict[Hashable, int]
    coords: dict[Hashable, Any]
    along: Hashable = None

    @classmethod
    def of(cls, array: Any) -> "Axes":
        coords = {name: x.variable.copy() for name, x in array.coords.items()}
        return cls(dict(array.sizes), coords)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    def indexed(self, index: tuple) -> "Axes | None":
        """Those of `batch[index]`. Arrays that index several axes at once leave no labels."""
        by_array = len(index) == 1 and np.ndim(index[0]) == 1
        if not by_array and not all(isinstance(x, int | np.integer | slice) for x in index):
            return None
        chosen = dict(zip(self.sizes, [np.asarray(index[0])] if by_array else index, strict=False))
        kept = {dim: np.arange(n)[chosen.get(dim, slice(None))] for dim, n in self.sizes.items()}
        sizes = {dim: len(x) for dim, x in kept.items() if x.ndim}
        coords = {name: x.isel(chosen, missing_dims="ignore") for name, x in self.coords.items()}
        return Axes(sizes, coords, self.along)


def is_labelled(value: Any) -> bool:
    return is_instance(value, "xarray", "DataArray")


def united(named: Mapping[str, Axes]) -> Axes:
    """All the axes, in order of appearance. Those of one name must be alike in every respect."""
    sizes: dict[Hashable, tuple[str, int]] = {}
    coords: dict[Hashable, tuple[str, Any]] = {}
    disputed = set()
    for owner, axes in named.items():
        for dim, size in axes.sizes.items():
            first, known = sizes.setdefault(dim, (owner, size))
            if size != known:
                raise DataError(
                    f"the lengths differ along {dim!r}: {first} has {known} and {owner} has {size}"
                )
        for name, coord in axes.coords.items():
            first, known = coords.setdefault(name, (owner, coord))
            if coord.broadcast_equals(known):
                continue
            if coord.ndim and known.ndim:
                raise DataError(
                    f"{first} and {owner} have different coordinates {name!r}, so they cannot be "
                    "paired: match them with xarray.align, or drop the coordinate to pair by "
                    "position"
                )
            # A single value only says where an array was cut from a larger one.
            if coord.ndim:
                coords[name] = owner, coord
            disputed.add(name)
    return Axes(
        {dim: size for dim, (_, size) in sizes.items()},
        {name: x for name, (_, x) in coords.items() if x.ndim or name not in disputed},
    )


def laid_out(values: Any, own: Sequence[Hashable], dims: Sequence[Hashable]) -> Any:
    """An array with the axes `own`, in the order of `dims`, and of length 1 along the others."""
    values = values.transpose([own.index(dim) for dim in dims if dim in own])
    return values[tuple(slice(None) if dim in own else None for dim in dims)]


def paired_columns(given: dict[str, Any], dim: Hashable) -> tuple[dict[str, Any], Axes | None]:
    """The columns as plain arrays with the observations last, and the labels of their batch."""
    for name, value in given.items():
        if is_instance(value, "xarray", "Dataset"):
            raise DataError(f"{name} is a whole Dataset: pass one of its variables, {list(value)}")
    labelled = {name: x for name, x in given.items() if is_labelled(x) and x.ndim}
    if not labelled:
        if dim is not None:
            raise DataError(
                f"dim={dim!r} names an axis of an xarray DataArray, and the data are "
                f"{described(next(iter(given.values())))}, whose last axis holds the observations"
            )
        return given, None
    whole = united({name: Axes.of(x) for name, x in labelled.items()})
    first = next(iter(labelled.values()))
    along = _last_axis(first) if dim is None else dim
    if not isinstance(along, Hashable) or along not in whole.sizes:
        raise DataError(f"dim must be one of the axes {list(whole.sizes)}, not {along!r}")
    _refuse_strangers(labelled, along)
    dims = [*(x for x in whole.sizes if x != along), along]
    columns = dict(given)
    for name, value in given.items():
        own = value.dims if name in labelled else _axes_of_plain(name, value, first, dims)
        if own is not None:
            values = laid_out(value.values if name in labelled else _as_array(value), own, dims)
            full = (*values.shape[:-1], whole.sizes[along])
            columns[name] = values if values.shape == full else np.broadcast_to(values, full)
    coords = {name: x for name, x in whole.coords.items() if along not in x.dims}
    return columns, Axes({x: whole.sizes[x] for x in dims[:-1]}, coords, along)


def _as_array(value: Any) -> Any:
    return value if hasattr(value, "transpose") and not hasattr(value, "iloc") else np.array(value)


def _last_axis(array: Any) -> Hashable:
    def likeness(dim: Hashable) -> int:
        found = [i for i, x in enumerate(_LIKE_TIME, 1) if x.search(str(dim).lower())]
        return max(found, default=0)

    last, likeliest = array.dims[-1], max(array.dims, key=likeness)
    if likeness(likeliest) > likeness(last):
        warnings.warn(
            f"the observations are taken along the last axis, {last!r}, with a sample for each "
            f"{likeliest!r}: pass dim={likeliest!r} to jw.fit or jw.Data, or dim={last!r} if this "
            "is meant",
            DataWarning,
            stacklevel=4,
        )
    return last


def _refuse_strangers(labelled: Mapping[str, Any], along: Hashable) -> None:
    """A column whose axis of observations has another name would become a larger batch."""
    known = {dim for x in labelled.values() if along in x.dims for dim in x.dims}
    for name, column in labelled.items():
        if strangers := [dim for dim in column.dims if dim not in known]:
            raise DataError(
                f"{name} has the axis {strangers[0]!r}, and lacks {along!r}, which holds the "
                "observations: columns are paired by the names of their axes, so rename it"
            )


def _axes_of_plain(name: str, value: Any, first: Any, dims: list[Hashable]) -> Any:
    """The names for an unlabelled column beside labelled ones, or None if it needs no moving."""
    if np.ndim(value) < 2 or list(first.dims) == dims:
        return None
    if np.shape(value) != first.shape:
        raise DataError(
            f"{name} has no names for its axes, and its shape {np.shape(value)} is not that of the "
            f"labelled array, {first.shape}: make it a DataArray too"
        )
    return first.dims


def stacked(parts: Sequence[Axes | None]) -> Axes | None:
    """The labels of a stack of batches. It refuses labelled ones that are not laid out alike."""
    known = {f"sample {i}": x for i, x in enumerate(parts) if x is not None and x.sizes}
    if not known:
        return None
    if len(orders := {tuple(x.sizes) for x in known.values()}) > 1:
        raise DataError(f"the samples to stack have different axes: {sorted(orders, key=str)}")
    whole = united(known)
    if GROUP in whole.sizes:
        return None
    coords = {name: x for name, x in whole.coords.items() if name != GROUP}
    return Axes({GROUP: len(parts)} | whole.sizes, coords)

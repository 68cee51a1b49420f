"""The labels of a batch of fits: values that are paired with them, and results that carry them."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxweib.data.data import Data, attached
from jaxweib.data.labelled import GROUP, Axes, is_labelled, laid_out, united
from jaxweib.errors import DataError, import_extra
from jaxweib.numerics.arrays import is_traced
from jaxweib.solvers.status import Status

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ("status", "converged", "has_estimate", "loglik", "aic", "aicc", "bic")


def paired_values(data: Data, fixed: Any, start: Any) -> tuple[Data, Any, Any]:
    """Labelled `fixed` and `start` values as plain ones, with the data spread over any new axes.

    Where the samples' own axes have no such names, the values broadcast by position.
    """
    given = {"fixed": fixed, "start": start}
    labelled = {
        f"{what}[{name!r}]": Axes.of(x)
        for what, values in given.items()
        if isinstance(values, Mapping)
        for name, x in values.items()
        if is_labelled(x) and x.ndim
    }
    if not labelled:
        return data, fixed, start
    own, axes = _axes_of(data, data.batch_shape), united(labelled)
    if own.along in axes.sizes:
        raise DataError(
            f"a fixed or starting value varies along {own.along!r}, which holds the observations: "
            "a sample has one value of each parameter, unless jw.regress gives it covariates"
        )
    if data.origin.axes or not own.sizes or not own.sizes.keys().isdisjoint(axes.sizes):
        if data.groups is not None and GROUP in axes.sizes:
            own = own._replace(coords=own.coords | {GROUP: _variable(GROUP, list(data.groups))})
        whole = united({"the data": own} | labelled)
        new = {dim: size for dim, size in whole.sizes.items() if dim not in own.sizes}
        axes = Axes(new | own.sizes, whole.coords, own.along)
        if new and data.groups is not None:
            axes.coords[next(iter(own.sizes))] = _variable(GROUP, list(data.groups))
        data = attached(data.broadcast_to(axes.shape), data.origin._replace(axes=axes))

    def plain(values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        return {
            name: laid_out(x.values, x.dims, list(axes.sizes)) if is_labelled(x) and x.ndim else x
            for name, x in values.items()
        }

    return data, plain(fixed), plain(start)


def _variable(dim: Hashable, values: Any) -> Any:
    return import_extra("xarray", "xarray").Variable(dim, values)


def _axes_of(data: Data, batch: tuple[int, ...]) -> Axes:
    """Those of a batch to which the data broadcast. An axis without a name gets one like dim_0."""
    known = data.origin.axes or Axes({}, {})
    names: list[Hashable] = [f"dim_{i}" for i in range(len(batch))]
    first = len(batch) - len(data.batch_shape)
    if known.sizes:
        names[first:] = known.sizes
    elif data.groups is not None:
        names[first] = GROUP
    sizes = dict(zip(names, batch, strict=True))
    coords = {
        name: x for name, x in known.coords.items() if x.shape == tuple(map(sizes.get, x.dims))
    }
    return Axes(sizes, coords, known.along)


def _contents(fit: Any) -> tuple[dict[str, np.ndarray], Axes, dict[Hashable, list[str]]]:
    """The variables by name, their axes, and the labels of any groups under their axis's name."""
    if is_traced(fit):
        raise TypeError("a fit has no table inside a JAX transformation: return it first")
    columns: dict[str, Any] = {}
    for name, value in fit.params.items():
        columns |= {name: value, f"{name}_stderr": fit.stderr[name]}
    for name in _FIGURES:
        columns[f"fit_{name}" if name in columns else name] = getattr(fit, name)
    variables = {name: np.array(np.broadcast_to(x, fit.batch_shape)) for name, x in columns.items()}
    axes, groups = _axes_of(fit.data, fit.batch_shape), fit.data.groups
    is_grouped = groups is not None and axes.sizes.get(GROUP) == len(groups)
    return variables, axes, {GROUP: list(groups)} if is_grouped else {}


def _apart(name: Hashable, variables: Mapping[str, Any]) -> Hashable:
    """An axis or a coordinate may not have the name of a variable, such as loc or shape."""
    return f"{name}_axis" if name in variables else name


def to_xarray(fit: Any) -> Any:
    xarray = import_extra("xarray", "xarray")
    variables, axes, groups = _contents(fit)

    def dims(names: Any) -> list[Hashable]:
        return [_apart(name, variables) for name in names]

    coords = xarray.Dataset(coords=axes.coords | groups).copy(deep=True)
    coords = coords.rename({x: _apart(x, variables) for x in {*coords.coords, *coords.dims}})
    about = {"family": fit.model.name, "method": fit.method.label}
    dataset = xarray.Dataset(
        {name: (dims(axes.sizes), x) for name, x in variables.items()}, coords.coords, about
    )
    # These are the CF conventions' names for the meanings of codes.
    dataset["fit_status" if "status" in fit.params else "status"].attrs = {
        "flag_values": [int(x) for x in Status],
        "flag_meanings": " ".join(x.name for x in Status),
    }
    return dataset


def to_frame(fit: Any) -> "pd.DataFrame":
    import pandas as pd

    variables, axes, groups = _contents(fit)
    if axes.sizes and axes.coords:
        return to_xarray(fit).to_dataframe([_apart(dim, variables) for dim in axes.sizes])
    levels = [
        pd.Index(groups.get(dim, range(size)), name=_apart(dim, variables))
        for dim, size in axes.sizes.items()
    ]
    index = pd.MultiIndex.from_product(levels) if len(levels) > 1 else next(iter(levels), None)
    return pd.DataFrame({name: x.ravel() for name, x in variables.items()}, index)

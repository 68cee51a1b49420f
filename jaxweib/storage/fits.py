"""A fit as a versioned JSON file."""

import json
import os
import warnings
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import jax
import numpy as np

from jaxweib import files
from jaxweib.distributions.registry import as_family
from jaxweib.errors import DataError, FitWarning
from jaxweib.estimators.estimator import Estimator
from jaxweib.estimators.losses import loglik
from jaxweib.estimators.registry import as_estimator
from jaxweib.estimators.result import Fit
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import is_traced
from jaxweib.reading.source import source_name
from jaxweib.solvers.status import Status
from jaxweib.solvers.stock import as_solver
from jaxweib.storage import arrays, methods, models
from jaxweib.storage.arrays import Damaged, decode_array, encode_array, entry

FORMAT, VERSION = "jaxweib.fit", 4

_FIGURES = ("loglik", "loss", "aic", "aicc", "bic", "iterations", "status")
_SOLVERS = ("newton", "bfgs", "lbfgs", "levenberg_marquardt")


def save(fit: Fit, path: "str | os.PathLike[str] | IO[str]") -> None:
    """Write a fit or a batch of fits, with the data and the method, to a path or an open file."""
    if is_traced(fit):
        raise TypeError("a fit cannot be saved inside a JAX transformation: return it first")
    record = {
        "format": FORMAT,
        "version": VERSION,
        "family": models.encode_family(type(fit.model)),
        "method": methods.encode_method(fit.method),
        "solver": _solver_name(fit.solver),
        "free": list(fit.free),
        "params": models.encode_params(fit.model),
        "stderr": {name: encode_array(value) for name, value in fit.stderr.items()},
        **{name: encode_array(getattr(fit, name)) for name in ("cov", *_FIGURES)},
        "better_edge": encode_array(np.broadcast_to(fit.better_edge, fit.batch_shape)),
        "robust": fit.robust,
        "data": arrays.encode_data(fit.data),
    }
    # One line for each entry: readable, without a line for each of a million numbers.
    lines = (f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in record.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if isinstance(path, str | os.PathLike):
        files.write(path, text.encode())
    else:
        path.write(text)


def load(
    path: "str | os.PathLike[str] | IO[Any]",
    family: type[Model] | Sequence[type[Model]] | None = None,
    method: Estimator | None = None,
    *,
    predictors: Mapping[str, Callable[..., Any]] | None = None,
) -> Fit:
    """Read what `fit.save` wrote. Every number comes back bit for bit, and nothing is refitted.

    A file holds no code, and loading it runs none.

    Args:
        path: A path or an open file.
        family: The class, if the model is your own or is built on your own; or a list of them.
        method: The estimator, if it is your own or holds a function, as a prior may.
        predictors: The functions of a nonlinear regression, as in `{"mu": function}`.

    Returns:
        The fit, or the batch of fits, with its data.

    Raises:
        DataError: The file is damaged, is of a newer version, or needs some code of yours.

    Example:
        >>> import jaxweib as jw
        >>> fit = jw.fit(jw.Weibull, jw.datasets.load("aarset"))
        >>> fit.save("aarset.json")
        >>> bool(jw.load("aarset.json").params["shape"] == fit.params["shape"])
        True
    """
    listed = family if isinstance(family, list | tuple) else [] if family is None else [family]
    own = [as_family(x) for x in listed]
    estimator = None if method is None else as_estimator(method)
    text = (
        Path(path).expanduser().read_bytes() if isinstance(path, str | os.PathLike) else path.read()
    )
    name = source_name(path) or "the file"
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        table = name.lower().endswith((".csv", ".tsv", ".txt", ".xlsx"))
        hint = ". jw.load opens a saved fit; read data with jw.read" if table else ""
        raise DataError(f"{name} is cut short, damaged, or not JSON: {error}{hint}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise DataError(f"{name} is JSON, but not a fit written by fit.save or by --save")
    try:
        _check_version(entry(record, "version", int))
        return _decode(_migrated(record), own, estimator, predictors)
    except models.Unknown as error:
        raise DataError(f"{name}: {error}") from None
    # The constructors of families and estimators check the arguments that the file gives them.
    except (Damaged, ValueError, TypeError, OverflowError, RecursionError) as error:
        raise DataError(f"{name} is damaged: {error}") from error


def _check_version(version: int) -> None:
    if version > VERSION:
        raise models.Unknown(
            f"its format is version {version}, and this jaxweib reads up to version {VERSION}: "
            "upgrade jaxweib"
        )
    if version < 1:
        raise Damaged(f"there is no version {version}")


def _migrated(record: dict[str, Any]) -> dict[str, Any]:
    """The record of an earlier version, as today's."""
    if record["version"] < 2:  # It had no cutoffs, origins, robust errors or better edges.
        unseen = encode_array(np.zeros(decode_array(record, "status").shape, bool))
        data = entry(record, "data", dict) | {"cutoff": None}
        data |= {"reading": "", "axis": "", "mode": [], "by_mode": False}
        record = record | {"data": data, "better_edge": unseen, "robust": False}
    if record["version"] < 3:  # No likelihood used the modes.
        record = record | {"data": entry(record, "data", dict) | {"cause": None}}
    if record["version"] < 4:  # It had no extra columns, and no data of several samples.
        record = record | {"data": entry(record, "data", dict) | {"extra": {}, "samples": []}}
    return record


def _decode(
    record: Any,
    own: Sequence[type[Model]],
    method: Estimator | None,
    predictors: Mapping[str, Any] | None,
) -> Fit:
    family = models.decode_family(entry(record, "family"), own, predictors)
    free = arrays.strings(record, "free")
    if free != tuple(name for name in family.constraints if name in free):
        raise Damaged(f"'free' does not list parameters of {family.name}")
    status = decode_array(record, "status")
    if not np.isin(status, list(Status)).all():
        raise Damaged("'status' holds an unknown code")
    batch, data = status.shape, arrays.decode_data(entry(record, "data"))
    if np.broadcast_shapes(batch, data.batch_shape) != batch:
        raise Damaged("there are more samples than fits")
    fields: dict[str, Any] = {name: decode_array(record, name, batch) for name in _FIGURES}
    fields["cov"] = decode_array(record, "cov", (*batch, len(free), len(free)))
    fields["better_edge"] = decode_array(record, "better_edge", batch).astype(bool)
    fields["converged"] = np.asarray(status == Status.CONVERGED)
    fields["stderr"] = OrderedDict(
        (name, decode_array(entry(record, "stderr"), name, batch)) for name in family.constraints
    )
    fit = Fit(
        model=models.decode_params(family, entry(record, "params"), batch),
        data=data,
        method=methods.decode_method(entry(record, "method"), method, own),
        free=free,
        solver=as_solver(entry(record, "solver", str)),
        robust=entry(record, "robust", bool),
        **jax.device_put(fields),
    )
    if predictors:
        _check_predictors(fit, predictors)
    return fit


def _check_predictors(fit: Fit, predictors: Mapping[str, Any]) -> None:
    """A function has no name to be known by, so it must give the log-likelihood that was saved."""
    if not getattr(fit.model, "_nonlinear_start", None):
        raise models.Unknown("predictors= is for a nonlinear regression, and this fit is not one")
    about = f"the function for {' or '.join(predictors)} is not the one that was fitted"
    try:
        found = np.asarray(loglik(fit.model, fit.data))
    except ValueError as error:
        raise models.Unknown(f"{about}: {error}") from None
    slack = np.finfo(found.dtype).eps ** 0.4
    if (np.asarray(fit.converged) & ~np.isclose(found, fit.loglik, slack, slack)).any():
        raise models.Unknown(f"{about}: it gives another log-likelihood")


def _solver_name(solver: Any) -> str:
    for name in _SOLVERS:
        if as_solver(name) is solver:
            return name
    warnings.warn(
        f"the solver {solver!r} has no name to save it by: the loaded fit will have the same "
        "numbers, and will use the default solver for refits such as the bootstrap's",
        FitWarning,
        stacklevel=4,
    )
    return _SOLVERS[0]

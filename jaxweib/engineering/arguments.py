"""Checks of the numbers and the models that a decision is given."""

import itertools
from typing import Any

import jax
import numpy as np

from jaxweib.data.data import Data
from jaxweib.data.origin import common_index
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.evaluation import as_float
from jaxweib.errors import DataError, described
from jaxweib.estimators.result import Fit
from jaxweib.estimators.summary import concern
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import is_traced, namespace
from jaxweib.regression.model import Regression


def positive(name: str, value: Any, zero: bool = False) -> Any:
    """The value as JAX takes it. A concrete one must be finite and above 0, or `zero`."""
    if is_traced(value):
        return as_float(value)
    array = np.asarray(value)
    if array.dtype.kind not in "iuf" or not array.size:
        raise ValueError(f"{name} must be a number, not {value!r}")
    if (bad := array[~((array >= 0 if zero else array > 0) & (array < np.inf))]).size:
        kind = "not negative" if zero else "positive"
        raise ValueError(f"{name} must be finite and {kind}, not {bad[0]:g}")
    return as_float(array * 1.0) if array.ndim else float(array)


def require_one_order(**given: Any) -> None:
    """Arguments are paired by position, so their pandas indexes and groups must agree."""
    common_index(given)
    labels = [(name, _labels(value)) for name, value in given.items()]
    for (first, own), (second, other) in itertools.combinations(labels, 2):
        if own != other and sorted(own) == sorted(other):
            raise DataError(
                f"{first} and {second} have the same groups or index in different orders, so they "
                "cannot be paired by position: put them in one order"
            )


def _labels(value: Any) -> tuple[str, ...]:
    """Those of a batch's samples, or of a Series. A default index only counts the rows."""
    data = value.data if isinstance(value, Fit) else value
    if isinstance(data, Data):
        return data.groups or ()
    if hasattr(value, "iloc") and not hasattr(value.index, "step"):
        return tuple(map(str, value.index))
    return ()


def require_estimate(fit: Fit, caller: str) -> None:
    """In a batch, or under a transformation, a fit that failed gives NaN instead."""
    if not fit.batch_shape and not is_traced(fit) and not fit.has_estimate:
        raise ValueError(f"{caller} needs a converged fit, but {concern(fit)}")


def distribution_of(subject: Any, caller: str) -> Distribution:
    """A distribution itself, or that of a fit."""
    model = subject.model if isinstance(subject, Fit) else subject
    if not isinstance(model, Distribution):
        found = model.name if isinstance(model, Model) else described(model)
        hint = ""
        if isinstance(model, Regression):
            hint = "; for a regression, pass fit.model.at(covariates)"
        elif isinstance(model, Data | list) or getattr(model, "ndim", 0) > 0:
            hint = "; fit the data first, with jw.fit"
        raise TypeError(
            f"{caller} takes a distribution with its parameters, such as jw.Weibull(2.0, 100.0), "
            f"or its fit, not {found}{hint}"
        )
    if not isinstance(subject, Fit):
        return model
    require_estimate(subject, caller)
    xp = namespace(subject.status, model)
    return jax.tree.map(lambda x: xp.where(subject.has_estimate, x, np.nan), model)

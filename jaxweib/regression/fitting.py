"""`regress`: covariates on any parameter of any family."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.registry import as_family
from jaxweib.errors import FitWarning
from jaxweib.estimators.fitting import fit_quietly
from jaxweib.estimators.result import Fit
from jaxweib.estimators.summary import concern
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.arrays import is_traced
from jaxweib.recognition.tracing import tracing_once
from jaxweib.regression.design import Predictor, as_table, is_matrix, refuse_collinear
from jaxweib.regression.model import regression_model


@tracing_once()
def regress(
    family: type[Distribution] | str,
    data: Any,
    covariates: Any,
    *,
    fixed: Mapping[str, Any] | None = None,
    start: Any = None,
    solver: Any = None,
    **terms: Any,
) -> Fit:
    """Fit a family whose parameters depend on covariates, by maximum likelihood.

    The log of a positive parameter, the logit of a probability, or a real parameter itself, is
    linear in the covariates. `fit.model.at(new_covariates)` is the distribution for new units.

    Args:
        family: A class such as `jw.Weibull`, or its name.
        data: Whatever `jw.fit` takes. The samples of a batch share the covariates.
        covariates: A DataFrame, a dict of columns, or a matrix, whose columns are called `x0`,
            `x1` and so on. Its rows match the observations by position, and pandas indexes that
            differ are refused.
        fixed: Coefficients or parameters to hold, by the names in `fit.params`.
        start: Values to start from, by the same names.
        solver: As for `jw.fit`.
        **terms: For each parameter that varies, a formula such as `scale="log(voltage)"`, or a
            list of columns by name or position, to which an intercept is added. With a matrix
            and no terms, all its columns act on the family's scale or location.

    Returns:
        A fit whose `model` is the regression. Its `params` hold the coefficients, under names such
        as `"scale:Intercept"`, and the parameters that do not vary.

    Raises:
        DataError: Covariates are missing, collinear, or not one row for each observation.

    Example:
        >>> import jaxweib as jw
        >>> hours, load = [90.0, 110.0, 20.0, 30.0], {"load": [1, 1, 2, 2]}
        >>> fit = jw.regress(jw.Exponential, hours, load, scale="inverse_power(load)")
        >>> round(float(fit.params["scale:inverse_power(load)"]), 6)
        2.0
    """
    family, (table, shape) = as_family(family), as_table(covariates)
    if not terms:
        terms = {_usual_parameter(family, covariates): list(table)}
    learnt = {name: Predictor.learnt(name, given, table) for name, given in terms.items()}
    width = len(table) if is_matrix(covariates) else 0
    model = regression_model(family, [predictor for predictor, _ in learnt.values()], width)
    columns = [x for predictor in model._predictors for x in learnt[predictor.parameter][1]]
    data = model._attached(data, covariates, columns, shape)
    if not is_traced(data.covariates, data.count):
        _check_rank(model, data, fixed or {})
    result = fit_quietly(model, data, "mle", fixed, start, solver)
    if not result.batch_shape and not is_traced(result) and (message := concern(result)):
        hint = "If a level of a covariate has no failures, merge it with another."
        warnings.warn(f"{message} {hint}", FitWarning, stacklevel=3)
    return result


def scale_parameter(family: Any) -> str | None:
    """The parameter that stretches or shifts the family's times, if there is one."""
    names = list(family.constraints)
    usual = [
        *definition_of(family).located[:1],
        *(name for name in names if name == "scale" or len(names) == 1),
    ]
    return usual[0] if usual else None


def _usual_parameter(family: Any, covariates: Any) -> str:
    names, usual = list(family.constraints), scale_parameter(family)
    # A table usually holds the times too, which must not become a covariate.
    if not (usual and is_matrix(covariates)):
        raise TypeError(
            f"say which of {', '.join(names)} depends on which covariates, as in "
            f'{usual or names[0]}="log(voltage)"'
        )
    return usual


def _check_rank(model: Any, data: Data, fixed: Mapping[str, Any]) -> None:
    first = (0,) * len(data.batch_shape)
    used: Any = slice(None)
    if data.count is not None:
        used = (np.asarray(data.count) > 0).reshape(-1, data.rows).any(0)
    design = model._split([x[first] for x in data.covariates], np.ones(data.rows))
    for predictor, columns in zip(model._predictors, design, strict=True):
        pairs = zip(predictor.coefficients, columns, strict=True)
        if free := {name: column for name, column in pairs if name not in fixed}:
            refuse_collinear(list(free), np.stack(list(free.values()))[:, used].T)

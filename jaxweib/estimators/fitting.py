"""`fit`: any model, by any estimator, to one sample or a batch."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxweib.data import checks
from jaxweib.data.data import Data, as_data
from jaxweib.distributions.registry import as_family
from jaxweib.errors import FitWarning, described, explaining_tracers, unknown_name
from jaxweib.estimators.estimator import Estimator, Problem
from jaxweib.estimators.preparation import faults, prepared
from jaxweib.estimators.program import Fields, fit_in_place, fit_rows
from jaxweib.estimators.registry import as_estimator
from jaxweib.estimators.result import Fit, Pending
from jaxweib.estimators.summary import concern
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import namespace, transforming
from jaxweib.numerics.keys import Seed, as_key
from jaxweib.numerics.strictness import leniently
from jaxweib.runtime import delivery, settings
from jaxweib.runtime.jobs import Hints
from jaxweib.runtime.recognition import tracing_once
from jaxweib.solvers.stock import as_solver


def fit(
    family: type[Model] | str,
    data: Any,
    method: Estimator | str = "mle",
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | Model | None = None,
    solver: Any = None,
    seed: Seed = 0,
) -> Fit:
    """Fit a model to one sample, or to each sample of a batch.

    With one concrete sample, invalid data raise `DataError`, and a fit that did not converge
    warns. In a batch, or under a JAX transformation, each sample has its own `status` instead.

    Args:
        family: A class such as `jw.Weibull`, or its name.
        data: A `Data`, an array whose last axis holds the observations, a pandas Series or
            DataFrame, or a `scipy.stats.CensoredData`.
        method: `"mle"`, `"lse"`, `"wlse"`, `"moments"`, `"lmoments"`, `"mps"`, `"cvm"`, `"ad"`,
            `"ad_right"`, `"ad_left"`, `"percentile"`, `"rank_regression"`; an object with options
            such as `jw.RankRegression(...)`; or your own, from `jw.estimator`.
        fixed: Parameters to hold, by name. Arrays broadcast against the batch.
        start: Values to start from, by name or as a model. The optimum reached from there is
            returned; only if there is none are the family's own starts tried.
        solver: `"newton"` (the default), `"bfgs"`, `"lbfgs"`, `"levenberg_marquardt"`, or a jaxopt
            solver class.
        seed: The seed of the estimators that draw random numbers. A batch may have a key for each
            sample.

    Returns:
        The fit, with the estimates as `params`, their `stderr`, the fitted `model` and a `status`.
        For a batch, every array has the batch's axes in front.

    Raises:
        DataError: One concrete sample cannot be fitted by this family and method.

    Warns:
        FitWarning: The fit of one concrete sample should not be trusted as it stands.

    Example:
        >>> import jaxweib as jw
        >>> fit = jw.fit(jw.Weibull, jw.datasets.load("aarset"))
        >>> round(float(fit.params["shape"]), 4), round(float(fit.stderr["shape"]), 4)
        (0.949, 0.1196)
    """
    if isinstance(family, Model):
        raise TypeError(
            f"pass the class {type(family).__name__}, not one of its members; "
            "to start from a member's values, add start=member"
        )
    with explaining_tracers():
        result = fit_quietly(family, data, method, fixed, start, solver, seed)
    if not result.batch_shape and not transforming() and (message := concern(result)):
        warnings.warn(message, FitWarning, stacklevel=2)
    return result


@leniently
@tracing_once()
def fit_quietly(
    family: Any,
    data: Any,
    method: Any = "mle",
    fixed: Any = None,
    start: Any = None,
    solver: Any = None,
    seed: Seed = 0,
) -> Fit:
    """`fit` without its warning, for callers that report the status themselves."""
    model, estimator, solver = as_family(family), as_estimator(method), as_solver(solver)
    given = as_data(data, check=False)
    checks.check_size(given)
    held, begin = fixed_and_start(model, given, fixed, start)
    key = jax.random.key_data(as_key(seed)) if estimator._random else None
    free = tuple(name for name in model.constraints if name not in held)
    batch = _batch_shape(given, held, begin)

    in_place = transforming() or namespace(given) is not np
    sample = (given._map(np.asarray) if namespace(given) is np else given).replace(groups=None)
    if not in_place and not batch:
        with given.origin.naming_rows():
            checks.raise_first([*checks.faults(sample), *model._faults(sample, held)])
    sample = prepared(estimator, model, sample._simplified(), free)
    if not in_place and not batch:
        checks.raise_first(faults(estimator, model, sample))

    shape = batch if in_place else (math.prod(batch),)

    def spread(x: Any, *tail: int) -> Any:
        if np.shape(x) != (*batch, *tail):
            x = (jnp if in_place else np).broadcast_to(x, (*batch, *tail))
        return x if in_place else np.asarray(x).reshape(*shape, *tail)

    sample = sample._map(lambda column: spread(column, sample.rows))
    held, begin = jax.tree.map(spread, (held, begin))
    key = None if key is None else spread(key, key.shape[-1])
    problem = Problem(model, sample, held, begin, key, solver)
    if in_place:
        fields = fit_in_place(estimator, problem, batch)
    else:
        fields = _on_host(estimator, problem, batch, given.time)
    result = object.__new__(Fit)  # Equinox's constructor would take as long as a small fit.
    vars(result).update(
        fields, data=given, method=estimator, free=free, solver=solver, robust=False
    )
    return result


def _on_host(estimator: Estimator, problem: Problem, batch: tuple[int, ...], like: Any) -> Fields:
    def delivered(fields: Fields) -> Fields:
        return delivery.beside(fields, like, batch)

    fields, errors = fit_rows(estimator, problem, Hints())
    if errors is None:
        return delivered(fields)
    if not batch:
        # The errors of one sample are always read, to warn if they are not finite.
        return delivered(fields | errors())
    pending = Pending(settings.carried(lambda: delivered(errors())))
    return delivered(fields) | {"stderr": pending, "cov": pending}


def fixed_and_start(
    family: type[Model], data: Data, fixed: Any, start: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The user's held and starting values, checked, as arrays by name. A held value wins."""
    held = _named_values(family, fixed, data, "fixed")
    begin = _named_values(family, start, data, "start")
    return held, {name: value for name, value in begin.items() if name not in held}


def _named_values(family: type[Model], values: Any, data: Data, what: str) -> dict[str, Any]:
    if values is None:
        return {}
    values = values.params if isinstance(values, Model) else values
    if not isinstance(values, Mapping):
        hint = "; of a fit, pass fit.params" if isinstance(values, Fit) else ""
        raise TypeError(
            f"{what} must be a dict of values by parameter name, not {described(values)}{hint}"
        )
    arrays = {}
    for name, value in values.items():
        if name not in family.constraints:
            raise unknown_name(f"{family.name} parameter", name, family.constraints)
        try:
            arrays[name] = namespace(value).array(value, data.time.dtype)
        except (TypeError, ValueError):
            raise TypeError(f"{what}[{name!r}] must be a number, not {value!r}") from None
    # One bad value in an array spoils its own sample alone.
    family.check_params({name: value for name, value in arrays.items() if value.ndim == 0})
    return arrays


def _batch_shape(data: Data, *named: Mapping[str, Any]) -> tuple[int, ...]:
    shapes = {name: value.shape for values in named for name, value in values.items()}
    try:
        return np.broadcast_shapes(data.batch_shape, *shapes.values())
    except ValueError:
        raise ValueError(
            f"the fixed and starting values, of shapes {shapes}, do not broadcast against the "
            f"batch of samples, {data.batch_shape}"
        ) from None

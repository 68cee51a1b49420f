"""The log-likelihood and the losses as pure functions, for users' own optimisers."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.autodiff.isolation import isolated
from jaxweib.data import checks
from jaxweib.data.data import Data, as_data, simplified, unpadded_to
from jaxweib.distributions.evaluation import promote
from jaxweib.errors import DataError, described
from jaxweib.estimators.estimator import Estimator, adapted, loss_of
from jaxweib.estimators.mle import MaximumLikelihood
from jaxweib.estimators.preparation import faults, prepared, takes_padding, usable_causes
from jaxweib.estimators.registry import as_estimator
from jaxweib.models.definition import is_valid, loglik_of
from jaxweib.models.model import Model
from jaxweib.models.networks import without_modules
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.arrays import is_traced
from jaxweib.runtime.programs import program
from jaxweib.runtime.rows import on_any_size


def loglik(
    model: Model, data: Any, per_observation: bool | None = None, reduce: bool = True
) -> Array:
    """Compute the log-likelihood of a model with given parameters.

    A failure adds log f(t), a suspension log S(t), an interval log(F(upper) - F(lower)), and an
    entry time -log S(entry), each times its count.

    Args:
        model: A distribution, a process or a fitted regression. Its parameters broadcast against
            the batch of samples.
        data: Whatever `jw.fit` takes.
        per_observation: Whether the last axis of a distribution's parameters runs along the
            observations instead, as when a network gives each unit its own. By default it does
            if the parameters have more axes than the batch and the last has length 1 or n.
        reduce: Whether to sum over the rows. If not, the model must be a distribution.

    Returns:
        One number for each sample, summed over the last axis of the data; or with `reduce=False`
        the terms of that sum, one for each row. A row whose data or parameters are invalid is NaN,
        and so is its gradient, unless it is masked out or its count is 0.

    Example:
        >>> import jaxweib as jw
        >>> float(jw.loglik(jw.Exponential(scale=1.0), jw.Data([1.0, 2.0], event=[1, 0])))
        -3.0
        >>> jw.loglik(jw.Exponential(scale=[1.0, 4.0]), jw.Data([1.0, 2.0], [1, 0]), reduce=False)
        Array([-1. , -0.5], dtype=float64)
    """
    model, data = _as_model(model), simplified(as_data(data))
    data = data.replace(cause=usable_causes(MaximumLikelihood(), type(model), data))
    if not reduce and definition_of(model).loglik_by_rows is None:
        raise TypeError(
            f"reduce=False needs a distribution whose log-likelihood is a sum over rows, and "
            f"{model.name} has a _loglik of its own. Of a regression, pass model.at(covariates)"
        )
    if not definition_of(model).takes_padding:
        return _model_loglik(model, _without_padding(data, model.name))
    if definition_of(model).loglik_by_rows is None:
        return on_any_size(_model_loglik, model, data)
    shape = model.batch_shape
    if per_observation is None:
        per_observation = len(shape) > len(data.batch_shape) and shape[-1] in (1, data.rows)
    if per_observation and shape and data.rows != 1 and shape[-1] not in (1, data.rows):
        raise ValueError(
            f"with per_observation=True the last axis of the parameters, of shape {shape}, must "
            f"have an entry for each of the {data.rows} rows"
        )
    function = functools.partial(_loglik_by_rows, per_observation=per_observation, reduce=reduce)
    if per_observation or not reduce:
        return function(model, data)
    return on_any_size(function, model, data)


def loss(model: Model, data: Any, method: Estimator | str = "mle") -> Array:
    """Compute what `jw.fit` minimises with a method, at given parameters.

    Args:
        model: A model with its parameters, which broadcast against the batch of samples.
        data: Whatever `jw.fit` takes.
        method: As for `jw.fit`. The loss of `"moments"` and `"lmoments"` is 0 at their solution.

    Returns:
        One number for each sample. For `"mle"` it is minus the log-likelihood.

    Example:
        >>> import jaxweib as jw
        >>> round(float(jw.loss(jw.Exponential(scale=1.0), [0.5, 1.0], method="lse")), 6)
        0.00481
    """
    estimator = as_estimator(method)
    if not definition_of(estimator).minimises:
        raise ValueError(f"{estimator.name} does not minimise a loss")
    if definition_of(estimator).is_likelihood:
        return -loglik(model, data)
    family = type(model := _as_model(model))
    data = prepared(estimator, family, simplified(as_data(data)), ())
    if not data.batch_shape and not is_traced(data):
        checks.raise_first(faults(estimator, family, data))
    function = functools.partial(_loss, adapted(estimator, family, ()))
    if takes_padding(estimator, family):
        return on_any_size(function, model, data)
    return function(model, _without_padding(data, estimator.name))


def _without_padding(data: Data, name: str) -> Data:
    if data.count is None or is_traced(data.count):
        return data
    sizes = np.unique(np.count_nonzero(data.count, axis=-1))
    if len(sizes) > 1:
        raise DataError(
            f"{name} takes no padding, and these samples differ in size: pass each alone"
        )
    return unpadded_to(data, sizes[0])


def _as_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise TypeError(
            "the first argument is a model with its parameters, such as jw.Weibull(1.5, 100.0) or "
            f"fit.model, not {described(model)}"
        )
    return without_modules(model)


def _over_batch(function: Callable[[Any, Data], Array], model: Model, data: Data) -> Array:
    """Map a function of scalar parameters and one sample; NaN where either is invalid."""
    batch = np.broadcast_shapes(model.batch_shape, data.batch_shape)
    model, time = promote(model, data.time)
    data = jax.tree.map(lambda column: column.astype(time.dtype), data).broadcast_to(batch)

    @isolated
    def checked(model: Model, data: Data) -> Array:
        valid = is_valid(model) & ~checks.any_fault(checks.faults(data))
        return jnp.where(valid, function(model, data), jnp.nan)

    mapped = checked
    for _ in batch:
        mapped = jax.vmap(mapped)
    return mapped(jax.tree.map(lambda x: jnp.broadcast_to(x, batch), model), data)


@program
def _model_loglik(model: Model, data: Data) -> Array:
    return _over_batch(loglik_of, model, data)


@program(static=("per_observation", "reduce"))
def _loglik_by_rows(model: Model, data: Data, per_observation: bool, reduce: bool) -> Array:
    if not per_observation:
        model = jax.tree.map(lambda x: jnp.asarray(x)[..., None] if jnp.ndim(x) else x, model)
    of_rows: Any = definition_of(model).loglik_by_rows
    terms = of_rows(model, data)
    return terms.sum(-1) if reduce else terms


@program
def _loss(estimator: Estimator, model: Model, data: Data) -> Array:
    def one(model: Model, data: Data) -> Array:
        value = loss_of(estimator, model, data)
        return jnp.where(checks.any_fault(faults(estimator, type(model), data)), jnp.nan, value)

    return _over_batch(one, model, data)

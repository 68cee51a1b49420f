"""`robust`: standard errors that hold if the family is wrong, or if units come in clusters."""

import dataclasses
import functools
from collections import OrderedDict
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.data.columns import compact
from jaxweib.data.data import Data, simplified, with_column
from jaxweib.data.origin import common_index, same_index
from jaxweib.distributions.base import Distribution
from jaxweib.errors import DataError
from jaxweib.estimators.mle import require_likelihood
from jaxweib.estimators.result import Fit
from jaxweib.models.definition import loglik_of
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import is_traced
from jaxweib.regression.model import Regression
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program


def robust(fit: Fit, clusters: Any = None) -> Fit:
    """Give a fit the sandwich covariance, as R's `survreg(robust=TRUE)` does.

    Its standard errors hold even if the family is wrong, or if the units come in clusters.

    Counts are taken as sampling weights: a row is one independent observation, whatever its count.

    Args:
        fit: The fit of a distribution or a regression, by maximum likelihood. It may be a batch.
        clusters: A label for each row. Rows with the same label may depend on each other.

    Returns:
        The same fit with a new `cov` and `stderr`. Its intervals are Wald's only.

    Example:
        >>> import jaxweib as jw
        >>> fit = jw.robust(jw.fit(jw.Exponential, [1.0, 2.0, 6.0]))
        >>> round(float(fit.stderr["scale"]) ** 2, 6)  # The sample's variance over its size.
        1.555556
    """
    if not isinstance(fit, Fit) or not isinstance(fit.model, Distribution | Regression):
        raise TypeError("robust takes the fit of a distribution or of a regression")
    require_likelihood(fit.method, "robust errors are for maximum likelihood, not for {}")
    if fit.robust:
        raise ValueError("this fit has robust errors already: pass the one from before jw.robust")
    labels = None if clusters is None else _numbered(fit.data, clusters)
    if not fit.free:
        return dataclasses.replace(fit, robust=True)
    data = simplified(fit.data).broadcast_to(fit.batch_shape).replace(groups=None)
    cov = _sandwich(fit.model, with_column(data, "count", 1.0), fit.cov, labels, fit.free)
    errors = jnp.unstack(jnp.sqrt(jnp.diagonal(cov, axis1=-2, axis2=-1)), axis=-1)
    stderr = OrderedDict(fit.stderr | dict(zip(fit.free, errors, strict=True)))
    return dataclasses.replace(fit, cov=cov, stderr=stderr, robust=True)


def _numbered(data: Data, clusters: Any) -> Any:
    same_index({"the data": data.origin.index, "clusters": common_index({"": clusters})})
    if np.shape(compact(clusters)) != (data.rows,):
        raise DataError(
            f"clusters needs a label for each of the {data.rows} rows, not the shape "
            f"{np.shape(clusters)}"
        )
    if is_traced(clusters):
        return jnp.unique(clusters, return_inverse=True, size=data.rows)[1]
    import pandas as pd

    numbers, labels = pd.factorize(pd.Series(np.asarray(clusters, object)))
    if (numbers < 0).any():
        raise DataError("the cluster's label is missing", int(numbers.argmin()))
    if len(labels) < 2:
        raise DataError("there is only one cluster, whose scores sum to 0: it takes many")
    return numbers


@program(static="free", least=Effort.LIGHT)
def _sandwich(model: Model, data: Data, cov: Array, labels: Any, free: tuple[str, ...]) -> Array:
    def of_one(model: Model, data: Data, cov: Array) -> Array:
        def terms(theta: Array) -> Array:
            """The log-likelihood is linear in the counts, so its slope in them is each row's."""
            params = model.params | dict(zip(free, jnp.unstack(theta), strict=True))
            loglik = functools.partial(loglik_of, model.from_params(params))
            return data.weight * jax.grad(lambda w: loglik(data.replace(count=w)))(data.weight)

        theta = jnp.stack([model.params[name] for name in free])
        # How far each row moves the estimates.
        moves = jax.vmap(lambda row: jax.jvp(terms, (theta,), (row,))[1], out_axes=1)(cov)
        if labels is not None:
            moves = jax.ops.segment_sum(moves, labels, data.rows)
        return jnp.matmul(moves.T, moves, precision="highest")

    mapped = of_one
    for _ in data.batch_shape:
        mapped = jax.vmap(mapped)
    return mapped(model, data, cov)

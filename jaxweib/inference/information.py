"""Expected information, whose inverse is the Cramér-Rao bound."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxweib.autodiff.isolation import isolated
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.evaluation import as_float, promote
from jaxweib.distributions.properties.information import observation_information
from jaxweib.models.model import Model
from jaxweib.models.networks import without_modules
from jaxweib.numerics.arrays import is_traced
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program
from jaxweib.runtime.slabs import map_in_slabs


def expected_information(
    model: Model, n: Any = 1, censor_time: Any = None, covariates: Any = None
) -> Float[Array, "*batch k k"]:
    """Compute the expected Fisher information, whose inverse is the Cramér-Rao bound.

    It is the mean of minus the log-likelihood's Hessian, for `n` observations of `model`. For a
    distribution the result is differentiable in the parameters, in `n` and in `censor_time`, which
    broadcast.

    Args:
        model: A distribution, a process or a regression, with its parameters.
        n: The number of units, or of a process's gaps.
        censor_time: The age at which the units that still run are suspended (type I censoring).
        covariates: For a regression, a table like the fitted one. Each row stands for `n` units;
            `n` and `censor_time` may differ from row to row.

    Returns:
        A square matrix for each member, whose rows and columns follow `model.params`.

    Example:
        >>> import jaxweib as jw
        >>> information = jw.expected_information(jw.Weibull(shape=2.0, scale=1.0), n=50)
        >>> round(float(information[1, 1]), 6)
        200.0
    """
    if not isinstance(model, Model):
        raise TypeError(
            "pass a model with its parameters, such as jw.Weibull(1.5, 100.0) or fit.model, "
            f"not {getattr(model, '__name__', type(model).__name__)}"
        )
    model = without_modules(model)
    if isinstance(n, int | float | np.number | np.ndarray) and not np.all(np.asarray(n) >= 0):
        raise ValueError(f"n must be a number of observations, not {n}")
    if covariates is not None and not hasattr(model, "with_covariates"):
        raise ValueError(f"covariates are for a regression, and {model.name} is none")
    if hook := getattr(model, "_expected_information", None):
        options = {"censor_time": censor_time, "covariates": covariates}
        return hook(n, **{name: x for name, x in options.items() if x is not None})
    if not isinstance(model, Distribution):
        raise ValueError(f"{model.name} has no expected information: use fit.information")
    if censor_time is not None and not is_traced(censor_time) and np.isnan(censor_time).any():
        raise ValueError("censor_time is NaN: pass None or infinity for no censoring")
    return _of_distribution(
        model, as_float(n), as_float(np.inf if censor_time is None else censor_time)
    )


@program(least=Effort.LIGHT)
def _of_distribution(dist: Distribution, n: Array, censor_time: Array) -> Array:
    dist, censor_time = promote(dist, censor_time)
    names = tuple(dist.constraints)

    def build(theta: Array) -> Distribution:
        return dist.from_params(dict(zip(names, theta, strict=True)))

    @isolated
    def of_one(theta: Array, censor_time: Array) -> Array:
        return observation_information(build, theta, censor_time)

    theta = jnp.stack(jnp.broadcast_arrays(*dist.params.values()), -1)
    batch, size = jnp.broadcast_shapes(theta.shape[:-1], censor_time.shape), len(names)
    rows = jnp.broadcast_to(theta, (*batch, size)).reshape(-1, size)
    ends = jnp.broadcast_to(censor_time, batch).ravel()
    each = map_in_slabs(lambda row: of_one(*row), (rows, ends)).reshape(*batch, size, size)
    return jnp.vectorize(isolated(jnp.multiply), signature="(),(k,k)->(k,k)")(n, each)

"""The maximum product of spacings."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxweib.data.data import Data, unchecked_data
from jaxweib.data.ranks import failure_weights
from jaxweib.estimators.ordered import OnOrderStatistics
from jaxweib.models.definition import loglik_of
from jaxweib.models.model import Model


class MaximumSpacings(OnOrderStatistics):
    """Minus the sum of log(F(x_i) - F(x_(i-1))) over the n + 1 spacings.

    That is the likelihood of one unit in each gap between failures, which also settles the other
    cases: a tie contributes the density, and a suspension its survival probability.
    """

    name = "mps"
    _supports = ("positive", "real", "nonnegative")
    _efficient = True

    def _magnitude(self, family: type[Model], data: Data) -> Array:
        return data.failures

    def _loss(self, model: Any, data: Data) -> Array:
        failed = failure_weights(data) > 0
        if data.event is None:
            last = data.time[jnp.maximum(failed.sum() - 1, 0)]
            previous = jnp.append(-jnp.inf, data.time[:-1])
        else:
            latest = lax.cummax(jnp.where(failed, jnp.arange(data.rows), -1))
            so_far = jnp.where(latest < 0, -jnp.inf, data.time[latest])
            last, previous = so_far[-1], jnp.append(-jnp.inf, so_far[:-1])
        gaps = unchecked_data(
            jnp.append(jnp.where(failed, previous, data.time), last),
            upper=jnp.append(jnp.where(failed, data.time, jnp.inf), jnp.inf),
            count=jnp.append(data.weight, 1),
        )
        return -loglik_of(model, gaps)

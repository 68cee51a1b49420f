"""The estimators of wind energy, which keep the mean cube of the speeds and so their power."""

from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.data.tables import share_above
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.ends import on_axis
from jaxweib.estimators.matching import Moments, relative_spread
from jaxweib.numerics.elementary import log, log1p


def _excess_power(mean: Array, deviation: Array, skewness: Array) -> Array:
    """The energy pattern factor E[X^3] / E[X]^3, less 1."""
    variation = deviation / mean
    return variation**2 * (3 + skewness * variation)


class EnergyPattern(Moments):
    """The first and the third moments match the sample's. With one free parameter, the first."""

    name = "energy_pattern"
    _supports = ("positive", "nonnegative")

    def _for(self, family: Any, free: tuple[str, ...]) -> Self:
        adapted = super()._for(family, free)
        if adapted.equations > 2:
            raise ValueError(
                f"{self.name} has two equations, too few for {adapted.equations} free parameters "
                f"of {family.name}: hold some with fixed=, or use method='moments' or 'mle'"
            )
        return adapted

    def _of_model(self, model: Lifetime, count: int) -> list[Array]:
        if count == 1:
            return super()._of_model(model, 1)
        return self._mean_and_spread(super()._of_model(model, 3))

    def _of_sample(self, data: Data, count: int) -> list[Array]:
        return self._mean_and_spread(super()._of_sample(data, 3))

    def _mean_and_spread(self, moments: list[Array]) -> list[Array]:
        """The spread is the deviation of a symmetric law with the same mean and mean cube."""
        return [moments[0], moments[0] * jnp.sqrt(_excess_power(*moments) / 3)]

    def _advice(self, fit: Any) -> str:
        return f"No {fit.model.name} solves the equations of {self.name} for these data."


class Wasp(EnergyPattern):
    """The third moment matches, and so does the share above the sample's mean.

    It is the method of the European Wind Atlas. With one free parameter, the third moment matches.
    """

    name = "wasp"
    _smooth = False

    def _residuals(self, model: Any, data: Data) -> Array:
        own, seen = Moments._of_model(self, model, 3), Moments._of_sample(self, data, 3)
        power = (
            log(own[0] / seen[0]) + (log1p(_excess_power(*own)) - log1p(_excess_power(*seen))) / 3
        )
        residuals = [power / relative_spread(seen)]
        if self.equations > 1:
            level = log(-log(share_above(data, seen[0])))
            residuals.append(on_axis(model, "log_cumhazard", seen[0]) - level)
        return jnp.stack(residuals)

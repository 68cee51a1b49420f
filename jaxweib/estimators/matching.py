"""Estimators that match summaries of the model to the sample's: moments and L-moments."""

from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.data.tables import midpoints
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.properties import moments
from jaxweib.estimators.estimator import loss_of
from jaxweib.estimators.ordered import OnOrderStatistics
from jaxweib.models.coordinates import Chart
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.elementary import log
from jaxweib.numerics.expectations import legendre

_NEAR = 3.0
"""The loss of a start that is good enough. With more, very skewed samples lose solutions."""


class Matching(OnOrderStatistics):
    """Solves k equations for k free parameters, as the zero of a sum of squares.

    The equations are put as a mean, a spread and standardised ratios. They have the same
    solution as those in the raw quantities, and are far better conditioned.
    """

    equations: int = eqx.field(static=True, default=0)

    _covering = False
    _to_zero = True
    _takes: ClassVar[tuple[str, ...]] = ("count",)
    _supports: ClassVar[tuple[str, ...]] = ("positive", "real", "nonnegative")
    _block = 512

    def _for(self, family: Any, free: tuple[str, ...]) -> Self:
        return type(super()._for(family, free))(len(free) or len(family.constraints))

    def _of_model(self, model: Lifetime, count: int) -> list[Array]:
        raise NotImplementedError

    def _of_sample(self, data: Data, count: int) -> list[Array]:
        raise NotImplementedError

    def _residuals(self, model: Any, data: Data) -> Array:
        free = self.equations
        seen = self._of_sample(data, max(free, 2))
        own = self._of_model(model, free)
        if model.support != "real" and definition_of(model).threshold is None:
            residuals = [(log(own[0]) - log(seen[0])) / relative_spread(seen)]
        else:
            residuals = [(own[0] - seen[0]) / jnp.where(seen[1] > 0, seen[1], 1)]
        if free > 1:
            residuals.append(log(own[1]) - log(seen[1]))
        ratios = [jnp.arcsinh(a) - jnp.arcsinh(b) for a, b in zip(own[2:], seen[2:], strict=True)]
        return jnp.stack(residuals + ratios)

    def _magnitude(self, family: type[Model], data: Data) -> Array:
        return jnp.ones((), data.time.dtype)

    def _starts(self, chart: Chart, data: Data, starts: Array, searches: Any) -> tuple[Array, Any]:
        """A heavy-tailed start may have no moments: narrower ones follow. Any solution will do.

        Three equations or more often have none. The narrower starts and the family's last, wide
        one would then only retrace the way of the first, so they are skipped if that is near.
        """
        if not chart.located:
            return starts, 1
        last = starts[max(len(starts) - 2, 0)]
        reserve = jnp.stack([starts[-1], *(last.at[1].add(-less) for less in (1.0, 2.5, 5.0))])
        if self.equations > 2 and len(starts) > 1:
            first = chart.family.from_params(chart.params(list(starts[0])))
            reserve = jnp.where(loss_of(self, first, data) < _NEAR, jnp.nan, reserve)
        return jnp.vstack([starts[:-1], reserve]), 1

    def _advice(self, fit: Any) -> str:
        return f"No {fit.model.name} has these {self.name}."


def relative_spread(summaries: list[Array]) -> Array:
    """The unit in which to measure a change in the logarithm of a sample's mean."""
    mean, spread = summaries[:2]
    return jnp.where(spread > 0, jnp.minimum(spread / mean, 1), 1)


def _mean_and_deviations(data: Data) -> tuple[Array, Array]:
    time = jnp.where(data.weight > 0, midpoints(data), 0)
    mean = jnp.sum(data.weight * time) / data.n
    return mean, jnp.where(data.weight > 0, time - mean, 0)


class Moments(Matching):
    """The first k moments match the sample's, taken with the divisor n.

    The units of a bin count at its middle.
    """

    name = "moments"
    _supports = (*Matching._supports, "integer")
    _takes: ClassVar[tuple[str, ...]] = ("count", "upper", "table")
    _ordered = False

    def _faults(self, family: Any, data: Data) -> list[tuple[Any, str]]:
        if data.upper is None:
            return []
        is_open = data.upper == jnp.inf
        if family.support == "real" or definition_of(family).threshold is not None:
            is_open |= data.time == -jnp.inf
        refusal = f"{self.name} counts the units of an interval at its middle"
        return [
            (
                (is_open & (data.weight > 0)).any(),
                f"{refusal}, which an open (censored) one lacks: close it, or use method='mle'",
            ),
            (
                family.support == "integer",
                f"{refusal}, which misplaces the whole numbers of {family.name}: use method='mle'",
            ),
        ]

    def _of_model(self, model: Lifetime, count: int) -> list[Array]:
        return moments.standardised(model, count)

    def _of_sample(self, data: Data, count: int) -> list[Array]:
        mean, deviations = _mean_and_deviations(data)
        deviation = jnp.sqrt(jnp.sum(data.weight * deviations**2) / data.n)
        scores = deviations / jnp.where(deviation > 0, deviation, 1)
        ratios = [jnp.sum(data.weight * scores**k) / data.n for k in range(3, count + 1)]
        return [mean, deviation, *ratios]


class LMoments(Matching):
    """The first k L-moments match the sample's unbiased ones."""

    name = "lmoments"

    def _of_model(self, model: Lifetime, count: int) -> list[Array]:
        values = moments.l_moments(model, count)
        return [*values[:2], *(value / values[1] for value in values[2:])]

    def _of_sample(self, data: Data, count: int) -> list[Array]:
        mean, deviations = _mean_and_deviations(data)
        below = jnp.arange(data.rows, dtype=mean.dtype)
        # The chance that k other observations all lie below this one estimates F^k without bias.
        powers = [jnp.ones_like(below)]
        for k in range(count - 1):
            powers.append(powers[-1] * (below - k) / jnp.maximum(data.n - 1 - k, 1))
        values = [
            jnp.sum(legendre(powers[:order]) * deviations) / data.n for order in range(2, count + 1)
        ]
        return [mean, values[0], *(value / values[0] for value in values[1:])]

"""S = the product of the components' survival functions."""

import functools
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions import causes
from jaxweib.distributions.base import Distribution, Values
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.ends import has_atom, on_axis, support
from jaxweib.distributions.evaluation import as_float
from jaxweib.distributions.generators.composite import Composite
from jaxweib.models.resolution import definition_of, delegated
from jaxweib.numerics.logspace import log_sum


class CompetingRisks(Composite):
    """F = 1 - the product of (1 - G_j): the first of several independent ways to fail."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # Two modes may strike on one cycle, so the hazards of whole numbers do not add up.
        cls._modes = len(cls._families) * (cls.support != "integer")
        cls._defective = all(definition_of(family).defective for family in cls._families)

    def incidence(self, t: Values) -> Array:
        r"""The cumulative incidence: the chance of having failed from each cause by a time.

        $$F_j(t) = \int_0^t h_j(u) S(u) \, du$$

        Args:
            t: The times. At infinity it gives each cause's share of all the units.

        Returns:
            The chances, with a last axis of causes in the order of `components`. They add up to
            `cdf(t)`.

        Example:
            >>> modes = jw.competing_risks(jw.Exponential, jw.Exponential)(1.0, 3.0)
            >>> [round(float(x), 6) for x in modes.incidence(np.inf)]
            [0.75, 0.25]
        """
        if self.support == "integer":
            raise ValueError(
                f"{self.name} has no incidence, since two causes may strike on the same cycle"
            )
        return causes.incidence(self, as_float(t))

    def _log_cumhazard(self, t: Array) -> Array:
        return log_sum(on_axis(part, "log_cumhazard", t) for part in self.components)

    def _logsf(self, t: Array) -> Array:
        return sum(on_axis(part, "logsf", t) for part in self.components)  # type: ignore[return-value]

    def _log_hazard(self, t: Array) -> Array:
        return log_sum(on_axis(part, "log_hazard", t) for part in self.components)

    @delegated(any)
    def _support(self) -> tuple[Any, Any]:
        lowers, uppers = zip(*map(support, self.components), strict=True)
        return functools.reduce(jnp.minimum, lowers), functools.reduce(jnp.minimum, uppers)

    def _outline(self) -> list[Lifetime]:
        # The last one gives the centre, and a component's may lie where no unit is left.
        return [*super()._outline(), self]

    def _w_at_zero(self) -> Array:
        return log_sum(p._w_at_zero() for p in self.components if has_atom(p))

    def _w_at_infinity(self) -> Array:
        return log_sum(part._w_at_infinity() for part in self.components)

    @staticmethod
    def _rank(component: Distribution) -> Array:
        return -component._center_spread()[1]

    @classmethod
    def _memberships(cls, rank: Any) -> list[list[Any]]:
        """Ever later parts of the sample, as wear-out follows infancy; then ever more central."""
        k = len(cls._families)
        positions = [rank, rank**3, rank**0.43, 1 - abs(2 * rank - 1)]
        return cls._arrangements([[x * k >= j for j in range(k)] for x in positions])

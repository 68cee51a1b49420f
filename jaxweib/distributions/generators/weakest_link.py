"""S = (1 - G)^ratio."""

from typing import ClassVar

from jax import Array

from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.generators.generated import Generated
from jaxweib.models.constraints import Constraint
from jaxweib.numerics.elementary import log


class WeakestLink(Generated):
    """S = (1 - G)^ratio: the first failure among `ratio` times as many links."""

    _own: ClassVar = {"ratio": Constraint(lower=0.0)}
    _own_starts = ({"ratio": 1.0}, {"ratio": 0.1}, {"ratio": 30.0})

    def _transform(self, w: Array) -> Array:
        return w + log(self.ratio)

    def _untransform(self, w: Array) -> Array:
        return w - log(self.ratio)

    def _log_hazard(self, t: Array) -> Array:
        return log(self.ratio) + self.base._log_hazard(t)

    def _outline(self) -> list[Lifetime]:
        # The last one gives the centre, and the base's may lie where no part is left.
        return [*self.base._outline(), self]

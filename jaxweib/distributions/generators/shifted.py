"""F(t) = G(t - loc)."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data, retimed
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.generators.generated import Generated
from jaxweib.models.constraints import Constraint
from jaxweib.models.definition import Params
from jaxweib.models.resolution import definition_of, delegated
from jaxweib.models.sample_scale import Frame, frame_of
from jaxweib.models.starts import THRESHOLD_GAPS, start_vectors
from jaxweib.numerics.expectations import Order


class Shifted(Generated):
    _own: ClassVar = {"loc": Constraint(role="threshold")}
    _own_starts = ({},)

    @delegated(any)
    def _support(self) -> tuple[Any, Any]:
        lower, upper = self.base._support()
        return lower + self.loc, upper + self.loc

    @delegated(all)
    def _log_moment(self, order: Order) -> Array:
        return self.base._log_moment(order)

    @delegated(all)
    def _l_moment(self, order: int) -> Array:
        return self.base._l_moment(order)

    def _untransform(self, w: Array) -> Array:
        return w

    def _log_cumhazard(self, t: Array) -> Array:
        return self.base._log_cumhazard(t - self.loc)

    def _log_slope(self, t: Array) -> Array:
        return self.base._log_slope(t - self.loc)

    def _logpdf(self, t: Array) -> Array:
        return self.base._logpdf(t - self.loc)

    @classmethod
    def _paper(cls) -> Any:
        return definition_of(cls._family).paper()

    @classmethod
    def _shape_starts(cls, frame: Frame) -> list[dict[str, Any]]:
        thresholds = [frame.origin - gap * jnp.exp(frame.center) for gap in THRESHOLD_GAPS]
        bases = definition_of(cls._family).shape_starts(frame)
        return [cls._as_own(base) | {"loc": loc} for base in bases for loc in thresholds]


class AnyShifted(Shifted):
    """F(t) = G(t - loc), for a family about which nothing more is known."""

    def _outline(self) -> list[Lifetime]:
        return self.base._outline()

    def _transform(self, w: Array) -> Array:
        return w

    def _log_hazard(self, t: Array) -> Array:
        return self.base._log_hazard(t - self.loc)

    @classmethod
    def _first_threshold(cls, data: Data) -> Array:
        frame = frame_of(cls, data)
        return frame.origin - THRESHOLD_GAPS[0] * jnp.exp(frame.center)

    @classmethod
    def _base_data(cls, data: Data) -> Data:
        loc = cls._first_threshold(data)
        return retimed(data, lambda t: jnp.maximum(t - loc, 0))

    @classmethod
    def _start(cls, data: Data) -> Params:
        if definition_of(cls).located:
            return super()._start(data)
        base = cls._as_own(start_vectors(cls._family, cls._base_data(data)))
        return base | {"loc": cls._first_threshold(data)}

"""The shift of a family about which nothing more is known."""

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.generators.shifted import Shifted
from jaxweib.distributions.interface import Lifetime
from jaxweib.models.model import Params
from jaxweib.models.sample_scale import frame_of
from jaxweib.models.starts import THRESHOLD_GAPS, start_vectors


class AnyShifted(Shifted):
    """F(t) = G(t - loc)."""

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
        return data._retimed(lambda t: jnp.maximum(t - loc, 0))

    @classmethod
    def _start(cls, data: Data) -> Params:
        if cls._located:
            return super()._start(data)
        base = cls._as_own(start_vectors(cls._family, cls._base_data(data)))
        return base | {"loc": cls._first_threshold(data)}

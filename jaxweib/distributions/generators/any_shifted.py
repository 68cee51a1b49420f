"""The shift of a family about which nothing more is known."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.generators.shifted import Shifted
from jaxweib.models.model import Params
from jaxweib.models.sample_scale import frame_of
from jaxweib.models.starts import THRESHOLD_GAPS, start_vectors


class AnyShifted(Shifted):
    """F(t) = G(t - loc)."""

    _reshapes = False

    def _transform(self, w: Array) -> Array:
        return w

    def _log_hazard(self, t: Array) -> Array:
        return self._base._log_hazard(t - self.loc)

    @classmethod
    def _defines(cls, hook: str) -> bool:
        return cls._family._defines(hook) if hook == "_log_moment" else super()._defines(hook)

    def _log_moment(self, order: Any) -> Array:
        return self._base._log_moment(order)

    @classmethod
    def _first_threshold(cls, data: Data) -> Array:
        frame = frame_of(cls, data)
        return frame.origin - THRESHOLD_GAPS[0] * jnp.exp(frame.center)

    @classmethod
    def _base_data(cls, data: Data) -> Data:
        loc = cls._first_threshold(data)
        columns = {name: getattr(data, name) for name in ("time", "upper", "entry")}
        return data.replace(
            **{name: jnp.maximum(x - loc, 0) for name, x in columns.items() if x is not None}
        )

    @classmethod
    def _start(cls, data: Data) -> Params:
        if cls._located:
            return super()._start(data)
        base = cls._as_own(start_vectors(cls._family, cls._base_data(data)))
        return base | {"loc": cls._first_threshold(data)}

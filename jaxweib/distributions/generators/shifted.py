"""F(t) = G(t - loc)."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.generators.generated import Generated
from jaxweib.models.sample_scale import Frame
from jaxweib.models.starts import THRESHOLD_GAPS


class Shifted(Generated):
    if TYPE_CHECKING:
        loc: Array

    def _untransform(self, w: Array) -> Array:
        return w

    def _log_cumhazard(self, t: Array) -> Array:
        return self._base._log_cumhazard(t - self.loc)

    def _log_slope(self, t: Array) -> Array:
        return self._base._log_slope(t - self.loc)

    def _logpdf(self, t: Array) -> Array:
        return self._base._logpdf(t - self.loc)

    @classmethod
    def _paper(cls) -> Any:
        return cls._family._paper()

    @classmethod
    def _shape_starts(cls, frame: Frame) -> list[dict[str, Any]]:
        thresholds = [frame.origin - gap * jnp.exp(frame.center) for gap in THRESHOLD_GAPS]
        bases = cls._family._shape_starts(frame)
        return [cls._as_own(base) | {"loc": loc} for base in bases for loc in thresholds]

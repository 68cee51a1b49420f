"""A change of variable from any interval to the real line."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.numerics.elementary import LOG2, log, softplus


class Line(NamedTuple):
    """A support laid out along the real line v, on which a power of the distance from an end is a
    straight line in logarithms. An end that is infinite stands here as 0."""

    lower: Array
    upper: Array
    below: Array
    above: Array

    @classmethod
    def between(cls, lower: Array, upper: Array) -> "Line":
        below, above = jnp.isfinite(lower), jnp.isfinite(upper)
        return cls(jnp.where(below, lower, 0), jnp.where(above, upper, 0), below, above)

    @property
    def unit(self) -> Array:
        return jnp.where(self.below & self.above, self.upper - self.lower, 1)

    def time(self, v: Array) -> Array:
        rise, fall, both = jnp.exp(v), jnp.exp(-v), self.below & self.above
        from_lower = self.lower + self.unit * jnp.where(both, jax.nn.sigmoid(v), rise)
        from_upper = self.upper - self.unit * jnp.where(both, jax.nn.sigmoid(-v), fall)
        beside = jnp.where(self.below & ~(self.above & (v > 0)), from_lower, from_upper)
        return jnp.where(self.below | self.above, beside, jnp.sinh(v))

    def _distances(self, t: Array) -> tuple[Array, Array]:
        rise, room = t - self.lower, self.upper - t
        return log(jnp.where(self.below, rise, 1)), log(jnp.where(self.above, room, 1))

    def place(self, t: Array) -> Array:
        rise, room = self._distances(t)
        return jnp.where(self.below | self.above, rise - room, jnp.arcsinh(t))

    def log_slope(self, v: Array, t: Array) -> Array:
        """Of `time`. It is taken at the rounded t, as the density is."""
        beside = sum(self._distances(t)) - log(self.unit)
        return jnp.where(self.below | self.above, beside, softplus(2 * v) - v - LOG2)

    def reach(self) -> tuple[Array, Array]:
        """The least and the greatest v at which a time keeps enough digits."""
        info = jnp.finfo(self.lower.dtype)
        # Beyond `most`, the square of a time overflows in a second derivative.
        least, most = float(info.eps) ** 0.58, -0.3 * math.log(info.tiny)
        low, high = (log(least * jnp.abs(end) / self.unit) for end in (self.lower, self.upper))
        return lax.stop_gradient((jnp.maximum(low, -most), jnp.minimum(-high, most)))

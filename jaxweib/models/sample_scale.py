"""Where a sample lies, and charts that measure from there, so that the unit of time is nothing.

A family's axis is t on the real line, log t for a positive family, and log(t - threshold) for
one with a threshold.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.data.data import Data
from jaxweib.models.coordinates import Chart
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.arrays import namespace
from jaxweib.numerics.elementary import log
from jaxweib.numerics.matrices import total

_MOST_DEVIATIONS = 20
"""No observation lies further than this many spreads from the centre, so no start overflows."""


class Frame(NamedTuple):
    """A sample's centre, spread and ends on the axis, and the time that the axis counts from."""

    center: Array
    spread: Array
    low: Array
    high: Array
    origin: Array | float


def typical_times(data: Data, positive: bool) -> Any:
    """One time for each row: the middle of an interval, or else the end that is known."""
    if data.upper is None:
        return data.time
    xp = namespace(data)
    lower = xp.maximum(data.time, 0) if positive else data.time
    lower = xp.where(lower == -xp.inf, data.upper, lower)
    return xp.where(data.upper == xp.inf, lower, (lower + data.upper) / 2)


def extremes(x: Any, used: Any) -> tuple[Any, Any]:
    """The least and greatest of `x` where `used`, which may be None for everywhere."""
    if used is None:
        return x.min(), x.max()
    xp = namespace(x, used)
    return xp.where(used, x, xp.inf).min(), xp.where(used, x, -xp.inf).max()


def failed_rows(data: Data) -> Any:
    """The rows that hold a failure, or None where all do."""
    if data.count is None and data.event is None and data.upper is None:
        return None
    return data.failed & (data.weight > 0)


def first_failure(data: Data) -> Any:
    """The time by which some unit had surely failed."""
    return extremes(data.time if data.upper is None else data.upper, failed_rows(data))[0]


def frame_of(family: Any, data: Data) -> Frame:
    """The frame of one sample. It is a constant to autodiff: no optimum depends on it."""
    return frame_on(family.support, definition_of(family).threshold is not None, data)


def frame_on(support: str, shifted: bool, data: Data) -> Frame:
    data, positive = lax.stop_gradient(data), support != "real"
    t = typical_times(data, positive and not shifted)
    origin: Any = first_failure(data) if shifted else 0.0
    t = t - origin if shifted else t
    axis = log if positive else jnp.asarray
    used = None
    if shifted or support in ("nonnegative", "integer") or failed_rows(data) is not None:
        used = (data.weight > 0) & (t > 0 if positive else jnp.isfinite(t))
    low, high = map(axis, extremes(t, used))
    if used is None:
        y = axis(t)
        center = total(y) / data.rows
        variance = total((y - center) ** 2) / data.rows
    else:
        y, weight = jnp.where(used, axis(t), 0), jnp.where(used, data.weight, 0)
        if data.event is not None or data.upper is not None:
            # A crowd of suspensions at one age would hide the spread of the few failures.
            failures = total(weight * data.failed)
            share = jnp.minimum(1, failures / (total(weight) - failures))
            weight *= jnp.where(data.failed | ~(share > 0), 1, share)
        center = total(weight * y) / total(weight)
        variance = total(weight * (y - center) ** 2) / total(weight)
    spread = jnp.maximum(jnp.sqrt(variance), (high - low) / _MOST_DEVIATIONS)
    unit = 1.0 if positive else jnp.where(center == 0, 1, jnp.abs(center))
    return Frame(center, jnp.where(high > low, spread, unit), low, high, origin)


def seen_from(frame: Frame, threshold: Array) -> tuple[Array, Array]:
    """Roughly, the centre and spread of log(t - threshold), given those of log(t - origin)."""
    typical = jnp.exp(frame.center)
    distance = jnp.maximum(frame.origin - threshold + typical, 1e-3 * typical)
    return log(distance), frame.spread * typical / distance


class Coordinates(Chart):
    """The unconstrained coordinates in which a model is solved for, in the units of its sample.

    A family with `_located` parameters has its centre and spread in their place. The data fix these
    two almost whatever the other parameters are. That straightens the curved valleys of
    three-parameter families, so Newton's method needs few steps, and a ridge to the edge runs along
    one coordinate.

    A subclass may override `value` and its inverse `coordinate`, which map one parameter; or
    `params` and its inverse `coordinates`, which map them all.

    Attributes:
        family: The model's class.
        fixed: The parameters that are held, by name.
        frame: The sample's `center`, `spread`, `low` and `high` on the family's axis.
        covering: Whether a threshold stays below the first failure. If not, it stays below the
            sample's centre.

    Example:
        >>> import jax.numpy as jnp
        >>> import jaxweib as jw
        >>> class Softplus(jw.Coordinates):
        ...     def value(self, name, u):
        ...         return jnp.logaddexp(0, u)
        ...
        ...     def coordinate(self, name, value):
        ...         return value + jnp.log(-jnp.expm1(-value))
        >>> chart = Softplus.of(jw.Gamma, jw.datasets.load("aarset"), {}, True)
        >>> round(float(chart.params(jnp.zeros(2))["shape"]), 4)
        0.6931
    """

    frame: Frame
    covering: bool = eqx.field(static=True)

    @classmethod
    def of(cls, family: Any, data: Data, fixed: Mapping[str, Array], covering: bool) -> Self:
        """Build the coordinates for one sample, from the arguments of a family's `_chart` hook.

        Args:
            family: The family's class.
            data: One sample.
            fixed: The parameters that are held, by name.
            covering: Whether the support must cover every failure.

        Returns:
            Coordinates of this class, measured from that sample.

        Example:
            >>> jw.Coordinates.of(jw.Weibull, jw.datasets.load("aarset"), {}, True).names
            ('scale', 'shape')
        """
        return cls(family, dict(fixed), frame_of(family, data), covering)

    @property
    def located(self) -> bool:
        located = definition_of(self.family).located
        return bool(located) and self.fixed.keys().isdisjoint(located)

    @property
    def names(self) -> tuple[str, ...]:
        first = definition_of(self.family).located if self.located else ()
        return (*first, *(name for name in self.free if name not in first))

    def _sample(self, params: Mapping[str, Array]) -> tuple[Array, Array]:
        if definition_of(self.family).threshold is None:
            return self.frame.center, self.frame.spread
        return seen_from(self.frame, params[definition_of(self.family).threshold])

    def params(self, u: Sequence[Array]) -> dict[str, Array]:
        if not self.located:
            return super().params(u)
        rest = zip(self.names[2:], u[2:], strict=True)
        others = self.fixed | {name: self.value(name, x) for name, x in rest}
        center, spread = self._sample(others)
        locate = definition_of(self.family).locate
        return others | locate(center + spread * u[0], spread * jnp.exp(u[1]), others)

    def coordinates(self, params: Mapping[str, Array]) -> list[Array]:
        if not self.located:
            return super().coordinates(params)
        center, spread = self._sample(params)
        member = self.family.from_params(params)
        own_center, own_spread = definition_of(member).center_spread(member)
        rest = [self.coordinate(name, params[name]) for name in self.names[2:]]
        return [(own_center - center) / spread, log(own_spread / spread), *rest]

    def _threshold_limit(self) -> tuple[Array, Array]:
        unit = jnp.exp(self.frame.center)
        return jnp.asarray(self.frame.origin + (0 if self.covering else unit)), unit

    def value(self, name: str, u: Array) -> Array:
        role = self.family.constraints[name].role
        if role == "threshold":
            limit, unit = self._threshold_limit()
            return limit - unit * jnp.exp(u)
        if role == "location":
            return self.frame.center + self.frame.spread * u
        return super().value(name, u)

    def coordinate(self, name: str, value: Array) -> Array:
        role = self.family.constraints[name].role
        if role == "threshold":
            limit, unit = self._threshold_limit()
            return log((limit - value) / unit)
        if role == "location":
            return (value - self.frame.center) / self.frame.spread
        return super().coordinate(name, value)

    def _least_gap(self) -> Array:
        limit, unit = self._threshold_limit()
        return float(jnp.finfo(unit.dtype).eps) ** 0.8 * (jnp.abs(limit) + unit)

    def resolves(self, params: Mapping[str, Array], time: Array) -> Array | bool:
        if self.covering or definition_of(self.family).threshold not in self.free:
            return True
        threshold = params[definition_of(self.family).threshold]
        return jnp.abs(time - threshold).min() >= self._least_gap()

    def at_edge(self, params: Mapping[str, Array]) -> Array:
        edge = super().at_edge(params)
        if definition_of(self.family).threshold not in self.free:
            return edge
        limit, unit = self._threshold_limit()
        gap = limit - params[definition_of(self.family).threshold]
        eps = float(jnp.finfo(unit.dtype).eps)
        # Nearer or further than this, t - threshold has too few digits left.
        return edge | (gap < self._least_gap()) | (gap > eps**-0.35 * unit)

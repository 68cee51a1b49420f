"""The hooks that define a family, each with a default that follows from the others."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.autodiff.tail_derivatives import log_complement_of, with_tail_derivatives
from jaxweib.data.checks import Fault
from jaxweib.data.data import Data
from jaxweib.distributions import ends, evaluation, from_rates, inversion, likelihood
from jaxweib.distributions.definition import DEFINING, TAILS, derived, settle_inheritance
from jaxweib.distributions.interface import Lifetime, Order
from jaxweib.distributions.location_scale import standard
from jaxweib.models import starts
from jaxweib.models.coordinates import Chart
from jaxweib.models.examples import example_member, example_samples
from jaxweib.models.hooks import default, defines
from jaxweib.models.model import Params
from jaxweib.models.sample_scale import Coordinates, Frame
from jaxweib.numerics.elementary import log, log1mexp
from jaxweib.numerics.tails import cdf_from_w, logcdf_from_w, w_from_logcdf, w_from_tails
from jaxweib.runtime.example_calls import Arguments, Calls, describes_hooks

SPREAD_POINTS = tuple(math.log(-math.log1p(-p)) for p in (0.14, 0.86))
"""Half the distance between these quantiles is close to the standard deviation, on the axis, of
the Weibull, the normal and the logistic alike."""


class Hooks(Lifetime):
    """What a family supplies. Hooks see only times inside the support, and act elementwise.

    A family's axis is t if it is real, and else log(t - threshold). w is log(-log S).
    """

    _takes_padding = True

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        thresholds = [name for name, c in cls.constraints.items() if c.role == "threshold"]
        if len(thresholds) > 1:
            raise TypeError(f"{cls.__name__} has more than one threshold: {', '.join(thresholds)}")
        cls._threshold = thresholds[0] if thresholds else None
        settle_inheritance(cls, Hooks)

    # A family writes at least one of these six.

    @derived
    def _log_cumhazard(self, t: Array) -> Array:
        """log(-log S(t)): the one function that is exact in both tails."""
        if defines(self, "_logsf") and defines(self, "_logcdf"):
            return w_from_tails(self._logcdf(t), self._logsf(t))
        if defines(self, "_logcdf"):
            return w_from_logcdf(self._logcdf(t))
        if defines(self, *TAILS):
            return log(-self._logsf(t))
        _check_defined(self)
        return from_rates.log_cumhazard(self, t)

    @derived
    def _logsf(self, t: Array) -> Array:
        if not defines(self, "_log_cumhazard"):
            if defines(self, "_logcdf"):
                return log1mexp(self._logcdf(t))
            if defines(self, "_cdf"):
                return log_complement_of(self._cdf, t)
        return -jnp.exp(self._log_cumhazard(t))

    @derived
    def _logcdf(self, t: Array) -> Array:
        if not defines(self, "_log_cumhazard"):
            if defines(self, "_logsf"):
                return log1mexp(self._logsf(t))
            if defines(self, "_cdf"):
                return log(self._cdf(t))
        return logcdf_from_w(self._log_cumhazard(t))

    @derived
    def _cdf(self, t: Array) -> Array:
        if defines(self, "_logcdf"):
            return jnp.exp(self._logcdf(t))
        return cdf_from_w(self._log_cumhazard(t))

    @derived
    def _log_hazard(self, t: Array) -> Array:
        _check_defined(self)
        if self.support == "integer":
            if defines(self, "_logpdf"):
                return self._logpdf(t) + jnp.exp(_w_before(self, t))
            now, before = ends.on_axis(self, "_log_cumhazard", t), _w_before(self, t)
            first = before == -jnp.inf
            gap = jnp.where(first, 0, log1mexp(jnp.where(first, -1, before - now)))
            return logcdf_from_w(now + gap)
        if defines(self, "_log_cumhazard"):
            return self._log_cumhazard(t) + self._log_slope(t)
        if defines(self, "_logsf"):
            return _with_log_derivative(self, lambda t: -self._logsf(t), t)[1]
        return self._logpdf(t) - self._logsf(t)

    @derived
    def _logpdf(self, t: Array) -> Array:
        if self.support == "integer":
            return self._log_hazard(t) - jnp.exp(_w_before(self, t))
        if defines(self, "_log_cumhazard", "_logsf") or not defines(self, *TAILS):
            return self._log_hazard(t) + self._logsf(t)
        if defines(self, "_logcdf"):
            logcdf, log_derivative = _with_log_derivative(self, self._logcdf, t)
            return logcdf + log_derivative
        return _with_log_derivative(self, with_tail_derivatives(self._cdf), t)[1]

    # Where the probability lies.

    @default
    def _support(self) -> tuple[Any, Any]:
        """The first and the last time, which may be infinite and may depend on the parameters."""
        return ends.origin(self), jnp.inf

    def _w_at_zero(self) -> Array:
        """The log cumulative hazard at an atom at 0."""
        return self._log_cumhazard(jnp.zeros((), jnp.result_type(*self.params.values())))

    def _w_at_infinity(self) -> Array:
        """Its limit, for a family that is `_defective`."""
        raise NotImplementedError

    # Shortcuts, which add speed or precision.

    @default
    def _log_slope(self, t: Array) -> Array:
        """The log of the derivative of `_log_cumhazard`."""
        if not defines(self, *TAILS):
            return self._log_hazard(t) - self._log_cumhazard(t)
        return _with_log_derivative(self, self._log_cumhazard, t)[1]

    @default
    def _log_reversed_hazard(self, t: Array) -> Array:
        """log(f / F), in an order that does not cancel far down the lower tail."""
        if defines(self, "_log_slope"):
            excess = self._log_cumhazard(t) - self._logcdf(t)
            return excess + self._logsf(t) + self._log_slope(t)
        return self._logpdf(t) - self._logcdf(t)

    @default
    def _ppf(self, p: Array) -> Array:
        """A closed-form quantile. It starts the root search, which then needs one step."""
        raise NotImplementedError

    @default
    def _axis_quantile(self, w: Array) -> Array:
        """The inverse of `_log_cumhazard`, on the axis."""
        return inversion.axis_quantile(self, w)

    @default
    def _log_moment(self, order: Order) -> Array:
        """log E[(T - threshold)^order] in closed form, infinite where it does not exist."""
        raise NotImplementedError

    @default
    def _l_moment(self, order: int) -> Array:
        """The L-moment of an order from 2 on, in closed form."""
        raise NotImplementedError

    def _outline(self) -> list[Lifetime]:
        """The distributions whose quantiles, taken together, mark every feature of the density."""
        return [self]

    # What the solver can make of `_located`.

    @classmethod
    @default
    def _from_location_scale(cls, location: Array, scale: Array) -> dict[str, Array]:
        """The `_located` parameters that turn the standard member's Y into location + scale Y.

        By default they are a location and a scale, or for a positive family a scale and a shape.
        """
        values = (location, scale) if cls.support == "real" else (jnp.exp(location), 1 / scale)
        return dict(zip(cls._located, values, strict=True))

    def _center_spread(self) -> tuple[Array, Array]:
        """A location and a scale on the axis, near the mean and the standard deviation."""
        dtype = jnp.result_type(*self.params.values())
        low, high = (self._axis_quantile(jnp.asarray(w, dtype)) for w in SPREAD_POINTS)
        return (low + high) / 2, (high - low) / 2

    @classmethod
    @default
    def _locate(cls, center: Array, spread: Array, others: Params) -> dict[str, Array]:
        """The `_located` parameters that, with the `others`, give this `_center_spread`."""
        own_center, own_spread = standard(cls, jnp.result_type(center), others)._center_spread()
        scale = spread / own_spread
        return cls._from_location_scale(center - scale * own_center, scale)

    @classmethod
    def _paper(cls) -> Any:
        """The location-scale family on whose paper every member plots straight, or None."""
        return cls if cls._located and len(cls.constraints) == 2 else None

    @classmethod
    def _shape_starts(cls, frame: Frame) -> list[dict[str, Any]]:
        """Starts for the parameters that are not `_located`, best first."""
        others = {n: c for n, c in cls.constraints.items() if n not in cls._located}
        points = (0.0, -1.5, 1.5) if others else (0.0,)
        chart = Coordinates(cls, {}, frame, True)
        return [{n: chart.value(n, jnp.full_like(frame.center, u)) for n in others} for u in points]

    # What follows for a family as a `Model`.

    @classmethod
    @default
    def _start(cls, data: Data) -> Params:
        if cls._located:
            return starts.located_starts(cls, data)
        plain = cls.support == "positive" and defines(cls, *TAILS) and not ends.is_bounded(cls)
        return starts.searched_starts(cls, data, tabulated=plain)

    @classmethod
    def _chart(cls, data: Data, fixed: Params, covering: bool) -> Chart:
        return Coordinates.of(cls, data, fixed, covering)

    @classmethod
    def _faults(cls, data: Data, fixed: Params) -> Iterator[Fault]:
        yield from likelihood.support_faults(cls, data, fixed)
        free = len(cls.constraints) - len(fixed)
        if free:
            yield from super()._faults(data, fixed)
        if free > 1:
            yield likelihood.too_few_values(cls, data, free)

    @default
    def _loglik(self, data: Data) -> Array:
        return jnp.sum(likelihood.of_rows(self, data))

    def _simulate(self, key: Array, like: Data) -> Array:
        return evaluation.draws_like(self, key, like)


@describes_hooks(Hooks)
def _hook_calls(cls: type[Hooks], hook: str, arguments: Arguments) -> Calls | None:
    """An elementwise hook is traced at one point, so that the size of a sample does not matter."""
    member, number = example_member(cls, arguments), arguments.number
    match hook:
        case _ if hook in DEFINING:
            return [(member, number)]
        case "_log_slope" | "_log_reversed_hazard" | "_ppf" | "_axis_quantile" | "_log_moment":
            return [(member, number)]
        case "_support" | "_w_at_zero" | "_w_at_infinity" | "_outline" | "_center_spread":
            return [(member,)]
        case "_l_moment":
            return [(member, order) for order in range(2, max(len(cls.constraints), 4) + 1)]
        case "_from_location_scale":
            return [(cls, number, number)]
        case "_locate":
            others = {name: number for name in cls.constraints if name not in cls._located}
            return [(cls, number, number, others)]
        case "_paper":
            return [(cls,)]
        case "_shape_starts":
            frame = Frame._make([number] * len(Frame._fields))
            return [(cls, frame) for _ in example_samples(arguments)]
    return None


def _check_defined(dist: Hooks) -> None:
    if not defines(dist, *DEFINING):
        raise TypeError(f"{type(dist).__name__} must define one of {', '.join(DEFINING)}")


def _w_before(dist: Hooks, t: Array) -> Array:
    """The log cumulative hazard at the whole number before t."""
    w = ends.on_axis(dist, "_log_cumhazard", jnp.maximum(t - 1, 0))
    return jnp.where(t > 0, w, -jnp.inf)


def _with_log_derivative(
    dist: Hooks, hook: Callable[[Array], Array], t: Array
) -> tuple[Array, Array]:
    # Differentiating along log t keeps the derivative in range for tiny and huge t.
    direction = jnp.ones_like(t) if dist.support == "real" else t - ends.origin(dist)
    t, direction = jnp.broadcast_arrays(t, direction)
    value, derivative = jax.jvp(hook, (t,), (direction,))
    return value, log(derivative) - log(direction)

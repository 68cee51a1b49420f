"""The hooks that define a family, each with a default that follows from the others."""

import math
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Literal, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff.tail_derivatives import with_tail_derivatives
from jaxweib.data.checks import Fault
from jaxweib.data.data import Data
from jaxweib.distributions import evaluation, likelihood
from jaxweib.models import starts
from jaxweib.models.coordinates import Chart
from jaxweib.models.model import Model, Params
from jaxweib.models.sample_scale import Frame, FramedChart, LocatedChart, frame_of
from jaxweib.numerics.elementary import log, log1mexp, log1p
from jaxweib.numerics.roots import increasing_root
from jaxweib.numerics.tails import cdf_from_w, logcdf_from_w, w_from_logcdf, w_from_tails

DEFINING = ("_log_cumhazard", "_logsf", "_logcdf", "_cdf")

_SPREAD_POINTS = tuple(math.log(-math.log1p(-p)) for p in (0.14, 0.86))
"""Half the distance between these quantiles is close to the standard deviation, on the axis, of
the Weibull, the normal and the logistic alike."""


class Hooks(Model):
    """What a family supplies. Hooks see only times inside the support, and act elementwise.

    Attributes:
        support: `"positive"`; `"real"`; or `"nonnegative"`, for an atom at 0 that `_w_at_zero`
            describes. A `Threshold` parameter moves the start of a positive support.
    """

    support: ClassVar[Literal["positive", "real", "nonnegative"]] = "positive"

    _located: ClassVar[tuple[str, ...]] = ()
    """The location-like and the spread-like parameter, where `_from_location_scale` is given."""

    _threshold: ClassVar[str | None] = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        thresholds = [name for name, c in cls.constraints.items() if c.role == "threshold"]
        if len(thresholds) > 1:
            raise TypeError(f"{cls.__name__} has more than one threshold: {', '.join(thresholds)}")
        cls._threshold = thresholds[0] if thresholds else None

    @classmethod
    def _defines(cls, hook: str) -> bool:
        return getattr(cls, hook) is not getattr(Hooks, hook)

    def _lower(self) -> Any:
        if self._threshold is not None:
            return getattr(self, self._threshold)
        return -jnp.inf if self.support == "real" else 0.0

    def _log_cumhazard(self, t: Array) -> Array:
        """log(-log S(t)): the one function that is exact in both tails."""
        if self._defines("_logsf") and self._defines("_logcdf"):
            return w_from_tails(self._logcdf(t), self._logsf(t))
        if self._defines("_logcdf"):
            return w_from_logcdf(self._logcdf(t))
        if not any(map(self._defines, DEFINING)):
            raise TypeError(f"{type(self).__name__} must define one of {', '.join(DEFINING)}")
        return log(-self._logsf(t))

    def _logsf(self, t: Array) -> Array:
        if not self._defines("_log_cumhazard"):
            if self._defines("_logcdf"):
                return log1mexp(self._logcdf(t))
            if self._defines("_cdf"):
                return log1p(-self._cdf(t))
        return -jnp.exp(self._log_cumhazard(t))

    def _logcdf(self, t: Array) -> Array:
        if not self._defines("_log_cumhazard"):
            if self._defines("_logsf"):
                return log1mexp(self._logsf(t))
            if self._defines("_cdf"):
                return log(self._cdf(t))
        return logcdf_from_w(self._log_cumhazard(t))

    def _cdf(self, t: Array) -> Array:
        if self._defines("_logcdf"):
            return jnp.exp(self._logcdf(t))
        return cdf_from_w(self._log_cumhazard(t))

    def _log_slope(self, t: Array) -> Array:
        """The log of the derivative of `_log_cumhazard`."""
        return self._with_log_derivative(self._log_cumhazard, t)[1]

    def _log_hazard(self, t: Array) -> Array:
        if self._defines("_log_cumhazard"):
            return self._log_cumhazard(t) + self._log_slope(t)
        if self._defines("_logsf"):
            return self._with_log_derivative(lambda t: -self._logsf(t), t)[1]
        return self._logpdf(t) - self._logsf(t)

    def _log_reversed_hazard(self, t: Array) -> Array:
        """log(f / F), in an order that does not cancel far down the lower tail."""
        if self._defines("_log_slope"):
            excess = self._log_cumhazard(t) - self._logcdf(t)
            return excess + self._logsf(t) + self._log_slope(t)
        return self._logpdf(t) - self._logcdf(t)

    def _logpdf(self, t: Array) -> Array:
        if self._defines("_log_cumhazard") or self._defines("_logsf"):
            return self._log_hazard(t) + self._logsf(t)
        if self._defines("_logcdf"):
            logcdf, log_derivative = self._with_log_derivative(self._logcdf, t)
            return logcdf + log_derivative
        return self._with_log_derivative(with_tail_derivatives(self._cdf), t)[1]

    def _with_log_derivative(self, hook: Callable[[Array], Array], t: Array) -> tuple[Array, Array]:
        # Differentiating along log t keeps the derivative in range for tiny and huge t.
        direction = jnp.ones_like(t) if self.support == "real" else t - self._lower()
        t, direction = jnp.broadcast_arrays(t, direction)
        value, derivative = jax.jvp(hook, (t,), (direction,))
        return value, log(derivative) - log(direction)

    def _ppf(self, p: Array) -> Array:
        """A closed-form quantile. It starts the root search, which then needs one step."""
        raise NotImplementedError

    def _axis_quantile(self, w: Array) -> Array:
        """The inverse of `_log_cumhazard`, on the axis: t if real, else log(t - threshold)."""
        real = self.support == "real"
        w = jnp.broadcast_to(w, jnp.broadcast_shapes(jnp.shape(w), self.batch_shape))
        start = jnp.zeros_like(w)
        if self._defines("_ppf"):
            t = lax.stop_gradient(self._ppf(cdf_from_w(w)))
            start = jnp.arcsinh(t) if real else log(t - lax.stop_gradient(self._lower()))
            start = jnp.where(jnp.isfinite(start), start, 0)

        def excess(v: Array) -> Array:
            return self._log_cumhazard(jnp.sinh(v) if real else self._lower() + jnp.exp(v)) - w

        reach = -math.log(jnp.finfo(w.dtype).tiny) - 1
        root = increasing_root(excess, start, -reach, reach)
        return jnp.sinh(root) if real else root

    def _outline(self) -> list[Any]:
        """The distributions whose quantiles, taken together, mark every feature of the density."""
        return [self]

    @classmethod
    def _coarse(cls) -> bool:
        """Whether S is known only as 1 - F, which has no digits left in the far upper tail."""
        return not any(map(cls._defines, DEFINING[:-1]))

    def _log_moment(self, order: Any) -> Array:
        """log E[(T - threshold)^order] in closed form, infinite where it does not exist."""
        raise NotImplementedError

    @classmethod
    def _from_location_scale(cls, location: Array, scale: Array) -> dict[str, Array]:
        """The `_located` parameters that turn the standard member's Y into location + scale Y."""
        raise NotImplementedError

    def _center_spread(self) -> tuple[Array, Array]:
        """A location and a scale on the axis, near the mean and the standard deviation."""
        dtype = jnp.result_type(*self.params.values())
        low, high = (self._axis_quantile(jnp.asarray(w, dtype)) for w in _SPREAD_POINTS)
        return (low + high) / 2, (high - low) / 2

    @classmethod
    def _locate(cls, center: Array, spread: Array, others: Params) -> dict[str, Array]:
        """The `_located` parameters that, with the `others`, give this `_center_spread`."""
        own_center, own_spread = cls._standard(jnp.result_type(center), others)._center_spread()
        scale = spread / own_spread
        return cls._from_location_scale(center - scale * own_center, scale)

    @classmethod
    def _standard(cls, dtype: Any, others: Params | None = None) -> Self:
        """The member of location 0 and scale 1 on the axis."""
        unit = cls._from_location_scale(jnp.zeros((), dtype), jnp.ones((), dtype))
        return cls.from_params({**(others or {}), **unit})

    @classmethod
    def _paper(cls) -> Any:
        """The location-scale family on whose paper every member plots straight, or None."""
        return cls if cls._located and len(cls.constraints) == 2 else None

    def _location_scale(self) -> tuple[Array, Array]:
        """The intercept and slope of the quantiles against those of the paper's standard member."""
        center, spread = self._center_spread()
        own_center, own_spread = self._paper()._standard(center.dtype)._center_spread()
        return center - own_center * spread / own_spread, spread / own_spread

    @classmethod
    def _shape_starts(cls, frame: Frame) -> list[dict[str, Any]]:
        """Starts for the parameters that are not `_located`, best first."""
        others = {n: c for n, c in cls.constraints.items() if n not in cls._located}
        points = (0.0, -1.5, 1.5) if others else (0.0,)
        chart = FramedChart(cls, {}, frame, True)
        return [{n: chart.value(n, jnp.full_like(frame.center, u)) for n in others} for u in points]

    @classmethod
    def _start(cls, data: Data) -> Params:
        return (starts.located_starts if cls._located else starts.searched_starts)(cls, data)

    @classmethod
    def _chart(cls, data: Data, fixed: Params, covering: bool) -> Chart:
        located = cls._located and not fixed.keys() & set(cls._located)
        kind = LocatedChart if located else FramedChart
        return kind(cls, dict(fixed), frame_of(cls, data), covering)

    @classmethod
    def _faults(cls, data: Data, fixed: Params) -> Iterator[Fault]:
        yield from likelihood.support_faults(cls, data, fixed)
        free = len(cls.constraints) - len(fixed)
        if free:
            yield from super()._faults(data, fixed)
        if free > 1:
            yield likelihood.too_few_values(cls, data, free)

    def _loglik(self, data: Data) -> Array:
        return jnp.sum(likelihood.loglik_terms(data, likelihood.on_sample(self, data)))

    def _simulate(self, key: Array, like: Data) -> Array:
        cumhazard = evaluation.standard_exponentials(key, like.time.shape, like.time.dtype)
        if like.entry is not None:
            cumhazard -= evaluation.evaluate(self, "_logsf", like.entry)
        return evaluation.time_at(self, log(cumhazard))

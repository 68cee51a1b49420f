"""The distribution of the k-th gap."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from jaxweib.distributions.base import Distribution
from jaxweib.distributions.evaluation import evaluate, time_at
from jaxweib.distributions.properties import moments
from jaxweib.models.constraints import Constraint
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.elementary import log, log1mexp
from jaxweib.processes.building import Built, build

_NODES = 2 * np.sinh(np.linspace(math.asinh(-20), math.asinh(4.5), 128))


def log_quantile(dist: Any, w: Array) -> Array:
    """The log of the time at which a positive family's log cumulative hazard is `w`."""
    return (
        definition_of(dist).axis_quantile(dist, w)
        if definition_of(dist).threshold is None
        else log(time_at(dist, w))
    )


class PoweredGap(Distribution, Built):
    """X, where exp(log_factor) X^exponent follows the base family."""

    if TYPE_CHECKING:
        log_factor: Array
        exponent: Array

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # The base family's threshold is not where this support begins.
        cls.constraints = {k: dataclasses.replace(x, role=None) for k, x in cls.constraints.items()}

    def _log_residual(self, t: Array) -> Array:
        reach = -math.log(jnp.finfo(t.dtype).tiny) - 1
        return jnp.clip(self.log_factor + self.exponent * log(t), -reach, reach)

    def _log_cumhazard(self, t: Array) -> Array:
        return evaluate(self._base, "log_cumhazard", jnp.exp(self._log_residual(t)))

    def _log_hazard(self, t: Array) -> Array:
        y = self._log_residual(t)
        return evaluate(self._base, "log_hazard", jnp.exp(y)) + y + log(self.exponent) - log(t)

    def _axis_quantile(self, w: Array) -> Array:
        return (log_quantile(self._base, w) - self.log_factor) / self.exponent

    def _log_moment(self, order: Any) -> Array:
        base, power = self._base, order / self.exponent
        if definition_of(base).threshold is None:
            return moments.log_moment(base, power) - power * self.log_factor
        return log(moments.moment(base, power)) - power * self.log_factor


def gamma_rule(shape: Any, like: Array) -> tuple[Array, Array]:
    """Nodes and log weights, along a new first axis, for the mean over a gamma variable."""
    nodes = _NODES.astype(like.dtype).reshape(-1, *[1] * like.ndim)
    v = nodes / jnp.sqrt(shape)
    weight = shape * (v - jnp.expm1(v)) + jnp.log(jnp.hypot(nodes, 2))
    return shape * jnp.exp(v), weight - logsumexp(weight, 0)


class PoissonGap(Distribution, Built):
    """A Poisson process's gap, averaged over the age at which it begins.

    The cumulative intensity at the failure before is a gamma variable of shape `number` - 1.
    """

    if TYPE_CHECKING:
        number: Array

    def _beginnings(self, like: Array) -> tuple[Array, Array]:
        levels, weight = gamma_rule(jnp.maximum(self.number - 1, 1), like)
        return jnp.where(self.number > 1, levels, 0), weight

    def _given_age(self, t: Array) -> tuple[Array, Array, Array]:
        """At each node: the log weight, the age at the gap's end, and the gap's hazard so far."""
        levels, weight = self._beginnings(t + self.number)
        age = self._base._age_from_zero(levels)
        reached = age < jnp.inf
        age = jnp.where(reached, age, 0)
        hazard = self._base._cumhazard(self.number, age, t)
        return weight, age + t, jnp.where(reached, hazard, 0)

    def _logsf(self, t: Array) -> Array:
        weight, _, hazard = self._given_age(t)
        return jnp.minimum(logsumexp(weight - hazard, 0), 0)

    def _logcdf(self, t: Array) -> Array:
        weight, _, hazard = self._given_age(t)
        failed = jnp.where(hazard > 0, log1mexp(-jnp.where(hazard > 0, hazard, 1)), -jnp.inf)
        return jnp.minimum(logsumexp(weight + failed, 0), 0)

    def _logpdf(self, t: Array) -> Array:
        weight, end, hazard = self._given_age(t)
        terms = weight - hazard + self._base._log_intensity(end)
        return logsumexp(jnp.where((hazard > 0) & (hazard < jnp.inf), terms, -jnp.inf), 0)

    def _axis_quantile(self, w: Array) -> Array:
        # The failure may never come, and beyond its chance the search meets only rounding error.
        y, far = super()._axis_quantile(w), 0.99 * math.log(jnp.finfo(w.dtype).max)
        never = w >= self._log_cumhazard(jnp.full_like(y, math.exp(far / 2)))
        return jnp.where((y > far) | (never & jnp.isnan(y)), jnp.inf, y)

    def _log_moment(self, order: Any) -> Array:
        process, like = self._base, self.number + order
        levels, weight = self._beginnings(like)
        age = process._age_from_zero(levels)

        def given_rise(node: tuple[Array, Array]) -> Array:
            gap = process._age_from_zero(levels + node[0]) - age
            terms = order * log(jnp.maximum(gap, jnp.finfo(gap.dtype).tiny)) + weight + node[1]
            # Where a level is never reached, the system may never fail again.
            return logsumexp(jnp.where(gap < jnp.inf, terms, jnp.inf), 0)

        value = logsumexp(jax.lax.map(given_rise, gamma_rule(1.0, like)), 0)
        return jnp.where(process._bounded(), jnp.inf, value)


def _gap_family(family: Any) -> Any:
    name, positive = f"gap({family.name})", Constraint(lower=0.0)
    if issubclass(family, Distribution):
        own = {"log_factor": Constraint(), "exponent": positive}
        return build(_gap_family, (family,), PoweredGap, own, name=name)
    return build(_gap_family, (family,), PoissonGap, {"number": positive}, name=name)


def powered_gap(base: Distribution, log_factor: Array, log_exponent: Array) -> Distribution:
    family = _gap_family(type(base))
    own = {"log_factor": log_factor, "exponent": jnp.exp(log_exponent)}
    return family.from_params(own | family._as_own(base.params))


def poisson_gap(process: Any, k: Array) -> Distribution:
    family = _gap_family(type(process))
    return family.from_params({"number": k} | family._as_own(process.params))

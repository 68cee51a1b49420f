"""The chance of each cause of failure: at a time, as the likelihood needs, and by a time."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.autodiff.isolation import isolated_members
from jaxweib.data.data import Data, unchecked_data
from jaxweib.distributions import ends
from jaxweib.distributions.evaluation import evaluate, promote
from jaxweib.distributions.properties.breaks import breaks_of, stated_on_axis
from jaxweib.distributions.properties.quadrature import landmarks, over_batch
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.elementary import log
from jaxweib.numerics.logspace import log_sum, log_total
from jaxweib.numerics.panels import gauss_legendre
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program

_SHARES = np.array([1e-15, 1e-10, 1e-6, 1e-3, 0.05, 0.5, 0.97, 1 - 1e-4, 1 - 1e-9])
"""Panels end where each mode, alone, would have caused these shares of an interval's failures."""

_USUAL_AND_LAST = np.log([1.0, 45.0])
"""Log cumulative hazards among the units that fail. Beyond the second, 3e-20 of them are left."""


def log_shares(dist: Any, data: Data, evaluator: Callable[[Any], Callable[..., Array]]) -> Array:
    """For each row: 0 where the cause is unknown, and NaN where the family has no such mode."""
    rates = [evaluator(part)("log_hazard", data.time) for part in dist.components]
    if data.upper is not None:
        within = (data.cause != 0) & (data.upper > data.time)
        masses = _log_masses(dist, data, within, stated_on_axis(dist))
        rates = [jnp.where(within, x, y) for x, y in zip(masses, rates, strict=True)]
    rates = [jnp.where(data.cause != 0, x, 0) for x in rates]
    own = jnp.select([data.cause == j for j in range(1, len(rates) + 1)], rates, jnp.nan)
    return jnp.where(data.cause != 0, own - log_sum(rates), 0)


def _log_masses(dist: Any, data: Data, within: Array, breaks: list[Array]) -> list[Array]:
    """For each mode, the log of the integral over each interval of its hazard times S of all."""
    real, guide = dist.support == "real", lax.stop_gradient(dist)
    upper: Any = data.upper
    upper = upper if data.cutoff is None else jnp.minimum(upper, data.cutoff)
    lower = jnp.maximum(jnp.maximum(data.time, ends.survived(dist, data)), ends.origin(dist))
    # Other rows stand in with the ages below a typical one.
    typical = definition_of(guide).axis_quantile(guide, jnp.zeros((), lower.dtype))
    upper = jnp.where(within, upper, typical if real else jnp.exp(typical))
    lower = jnp.where(within, lower, ends.origin(dist))
    opens = lower > ends.origin(dist)

    shares = _SHARES.astype(lower.dtype).reshape(-1, *[1] * jnp.ndim(upper))
    last, marks = upper if real else log(upper), []
    for part in guide.components:
        before = -ends.on_axis(part, "logsf", jnp.where(opens, lower, upper)) * opens
        failing = -jnp.expm1(before + ends.on_axis(part, "logsf", upper))
        w = log(before - jnp.log1p(-jnp.minimum(shares * failing, 1 - 1e-7)))
        marks.append(definition_of(part).axis_quantile(part, w))
    inner = lax.stop_gradient(jnp.concatenate(marks))
    inner = jnp.where(jnp.isfinite(inner), inner, last)
    inner = inner if real else jnp.maximum(inner, 0.9 * np.log(jnp.finfo(inner.dtype).tiny))
    first = jnp.where(opens, lower if real else log(jnp.where(opens, lower, 1)), inner.min(0))
    inner = jnp.concatenate([inner, *(jnp.broadcast_to(y, inner[:1].shape) for y in breaks)])
    edges = jnp.concatenate([first[None], jnp.sort(jnp.clip(inner, first, last), 0), last[None]])

    y, weights = jax.vmap(gauss_legendre, 1, 1)(edges.reshape(len(edges), -1))
    y, weights = (x.reshape(-1, *edges.shape[1:]) for x in (y, weights))
    t = y if real else jnp.exp(y)
    weights = jnp.where(weights > 0, log(jnp.where(weights > 0, weights, 1)), -jnp.inf)
    common = weights + (0 if real else y) + ends.on_axis(dist, "logsf", t)
    terms = (common + ends.on_axis(part, "log_hazard", t) for part in dist.components)
    return [log_total(x, axis=0) for x in terms]


@program(least=Effort.LIGHT)
@isolated_members
def incidence(dist: Any, t: Array) -> Array:
    """The chance of having failed from each cause by `t`, along a new last axis."""
    return over_batch(_incidence, *promote(dist, t))


def _incidence(dist: Any, t: Array) -> Array:
    """The causes share out F(t), so that they add up to it exactly."""
    y = landmarks(lax.stop_gradient(dist), _USUAL_AND_LAST)[-1]
    usual, last = y if dist.support == "real" else jnp.exp(y)
    last = jnp.fmin(last, 0.01 * jnp.finfo(t.dtype).max)
    failed, at_once = evaluate(dist, "cdf", t), _at_zero(dist)
    begun = (t > ends.origin(dist)) & (failed > at_once.sum())
    upper = jnp.where(begun, jnp.where(t < last, t, last), usual)[None]
    so_far = unchecked_data(jnp.full_like(upper, -jnp.inf), upper=upper)
    masses = jnp.concatenate(_log_masses(dist, so_far, upper == upper, list(breaks_of(dist))))
    at_once *= t >= 0
    return at_once + (failed - at_once.sum()) * jax.nn.softmax(masses)


def _at_zero(dist: Any) -> Array:
    """Each cause's part of an atom at 0. Two that may strike at once share it by their hazards."""
    dtype = jnp.result_type(*dist.params.values())
    if not ends.has_atom(dist):
        return jnp.zeros(len(dist.components), dtype)
    hazards = jnp.array(
        [-ends.at_zero(part, "logsf") if ends.has_atom(part) else 0 for part in dist.components],
        dtype,
    )
    total = hazards.sum()
    return hazards * jnp.where(total > 0, -jnp.expm1(-total) / jnp.where(total > 0, total, 1), 1)

"""What the cause of a failure adds to its likelihood: the chance of that cause, given the time."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.data.data import Data
from jaxweib.distributions import ends
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.elementary import log
from jaxweib.numerics.logspace import log_sum, log_total
from jaxweib.numerics.panels import gauss_legendre

_SHARES = np.array([1e-15, 1e-10, 1e-6, 1e-3, 0.05, 0.5, 0.97, 1 - 1e-4, 1 - 1e-9])
"""Panels end where each mode, alone, would have caused these shares of an interval's failures."""


def log_shares(dist: Any, data: Data, evaluator: Callable[[Any], Callable[..., Array]]) -> Array:
    """For each row: 0 where the cause is unknown, and NaN where the family has no such mode."""
    rates = [evaluator(part)("log_hazard", data.time) for part in dist.components]
    if data.upper is not None:
        within = (data.cause != 0) & (data.upper > data.time)
        masses = _log_masses(dist, data, within)
        rates = [jnp.where(within, x, y) for x, y in zip(masses, rates, strict=True)]
    rates = [jnp.where(data.cause != 0, x, 0) for x in rates]
    own = jnp.select([data.cause == j for j in range(1, len(rates) + 1)], rates, jnp.nan)
    return jnp.where(data.cause != 0, own - log_sum(rates), 0)


def _log_masses(dist: Any, data: Data, within: Array) -> list[Array]:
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
    edges = jnp.concatenate([first[None], jnp.sort(jnp.clip(inner, first, last), 0), last[None]])

    y, weights = jax.vmap(gauss_legendre, 1, 1)(edges.reshape(len(edges), -1))
    y, weights = (x.reshape(-1, *edges.shape[1:]) for x in (y, weights))
    t = y if real else jnp.exp(y)
    weights = jnp.where(weights > 0, log(jnp.where(weights > 0, weights, 1)), -jnp.inf)
    common = weights + (0 if real else y) + ends.on_axis(dist, "logsf", t)
    terms = (common + ends.on_axis(part, "log_hazard", t) for part in dist.components)
    return [log_total(x, axis=0) for x in terms]

"""The Fisher information in one observation, by quadrature.

The mean of minus the Hessian of one unit's log-likelihood equals the integral of g g' dF over the
time that the unit is watched, where g is the gradient of the log hazard (Efron and Johnstone,
1990). That form needs no term for the survivors, and no second derivative.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.distributions import evaluation

_HIGHEST = math.log(45.0)
"""Beyond this log cumulative hazard, less than 3e-20 of the probability is left."""

# The first panels are graded for a family whose hazard dies out where the integral ends.
_PANELS = (0, *5.0 ** np.arange(-9, 0), *np.arange(0.5, 8, 0.5), 8, 9, 10, 12, 15, 20, 26, 34, 44)
_DEEP_PANELS = (*_PANELS, 60, 90, 140, 220, 330, 460, 600)


def _rule(panels: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    x, weights = np.polynomial.legendre.leggauss(12)
    left, half = np.array(panels[:-1])[:, None], np.diff(panels)[:, None] / 2
    return (left + half * (x + 1)).ravel(), (half * weights).ravel()


def hazard_information(
    log_hazard: Callable[[Array, Array], Array],
    theta: Array,
    time_at: Callable[[Array], Array],
    end: Array | float = math.inf,
    deep: bool = False,
) -> Array:
    """The information about the vector `theta` in one continuous lifetime.

    Args:
        log_hazard: A function of the vector and of an array of times.
        theta: Where to take the information.
        time_at: The times, under `theta`, at which the log cumulative hazard has given values.
        end: The log cumulative hazard at which the unit is suspended.
        deep: Whether to follow the lower tail far down, as a threshold needs. A parameter whose
            integral does not settle there gets infinite information.
    """
    depth, weights = (x.astype(theta.dtype) for x in _rule(_DEEP_PANELS if deep else _PANELS))
    w = jnp.minimum(end, _HIGHEST) - depth
    # Nodes at which the time or the hazard leaves the range of floats move to one that does not.
    t = lax.stop_gradient(time_at(w))
    usable = jnp.isfinite(lax.stop_gradient(log_hazard(theta, t)))
    if deep:
        usable &= t > float(jnp.finfo(theta.dtype).tiny) ** 0.33
    w = jnp.where(usable, w, w[jnp.argmax(usable)])
    scores = jax.jacfwd(log_hazard)(theta, time_at(w)) * jnp.exp((w - jnp.exp(w)) / 2)[:, None]
    information = jnp.dot(scores.T * jnp.where(usable, weights, 0), scores, precision="highest")
    if not deep:
        return information
    unsettled = scores[jnp.argmin(w)] ** 2 > 1e-6 * jnp.diagonal(information)
    return jnp.where(jnp.diag(unsettled), jnp.inf, information)


def observation_information(
    build: Callable[[Array], Any], theta: Array, censor_time: Array | float | None = None
) -> Array:
    """The information about the vector `theta` in one draw from the distribution `build(theta)`.

    Args:
        build: From the vector to a distribution with scalar parameters.
        theta: Where to take the information.
        censor_time: The age at which a unit that still runs is suspended.
    """
    dist = build(theta)
    threshold, end = dist._threshold, jnp.asarray(jnp.inf, theta.dtype)
    if censor_time is not None:
        end = evaluation.evaluate(dist, "_log_cumhazard", jnp.asarray(censor_time, theta.dtype))

    if dist._defective:
        end = jnp.minimum(end, dist._w_at_infinity())

    def member(theta: Array) -> Any:
        # Counting time from the threshold keeps the digits of the earliest failures.
        own = build(theta)
        if threshold is None:
            return own
        return own.from_params(own.params | {threshold: own._lower() - dist._lower()})

    def log_hazard(theta: Array, t: Array) -> Array:
        return member(theta)._log_hazard(t)

    def time_at(w: Array) -> Array:
        return evaluation.time_at(member(theta), w)

    watched = end != -jnp.inf
    end = jnp.where(watched, end, 0)
    if dist.support == "nonnegative":
        information = _with_atom(build, theta, log_hazard, time_at, end)
    else:
        information = hazard_information(log_hazard, theta, time_at, end, threshold is not None)
    return jnp.where(dist._valid() & ~jnp.isnan(end), jnp.where(watched, information, 0), jnp.nan)


def _with_atom(
    build: Callable[[Array], Any], theta: Array, log_hazard: Callable, time_at: Callable, end: Array
) -> Array:
    """A Bernoulli trial for the atom at 0, and then a continuous life for those that pass it."""
    log_passing, slope = jax.value_and_grad(lambda x: build(x)._at_zero("_logsf"))(theta)

    def time_after(w: Array) -> Array:
        return time_at(jnp.log(jnp.exp(w) - log_passing))

    end = jnp.log(jnp.exp(jnp.minimum(end, _HIGHEST)) + log_passing)
    after = hazard_information(log_hazard, theta, time_after, end)
    return jnp.exp(log_passing) * (after - jnp.outer(slope, slope) / jnp.expm1(log_passing))

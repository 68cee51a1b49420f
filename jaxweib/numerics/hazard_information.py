"""Fisher information as an integral over the hazard.

The mean of minus the Hessian of one unit's log-likelihood equals the integral of g g' dF over the
time that the unit is watched, where g is the gradient of the log hazard (Efron and Johnstone,
1990). That form needs no term for the survivors, and no second derivative.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.numerics.panels import gauss_legendre, roughness

HIGHEST = math.log(45.0)
"""Beyond this log cumulative hazard, less than 3e-20 of the probability is left."""

# The first panels are graded for a family whose hazard dies out where the integral ends.
_PANELS = (0, *5.0 ** np.arange(-9, 0), *np.arange(0.5, 8, 0.5), 8, 9, 10, 12, 15, 20, 26, 34, 44)
_DEEP_PANELS = (*_PANELS, 60, 90, 140, 220, 330, 460, 600)

_ROUGHEST = 1e-4
"""The error is about the square of the roughness if the integrand is smooth, and like it if not."""


class Weight(NamedTuple):
    """The chance that a failure is seen, as a function of its time and its cumulative hazard.

    It is smooth between the log cumulative hazards `marks`.
    """

    chance: Callable[[Array, Array], Array]
    marks: Array


def hazard_information(
    log_hazard: Callable[[Array, Array], Array],
    theta: Array,
    time_at: Callable[[Array], Array],
    end: Array | float = math.inf,
    deep: bool = False,
    breaks: Array | None = None,
    weight: Weight | None = None,
) -> Array:
    """The information about the vector `theta` in one continuous lifetime.

    Args:
        log_hazard: A function of the vector and of an array of times.
        theta: Where to take the information.
        time_at: The times, under `theta`, at which the log cumulative hazard has given values.
        end: The log cumulative hazard at which the unit is suspended.
        deep: Whether to follow the lower tail far down, as a threshold needs. A parameter whose
            integral does not settle there gets infinite information.
        breaks: For a formula that may not be smooth, the log cumulative hazards at which it is
            known to change. The result is then NaN if the panels do not resolve the rest.
        weight: For a unit that may be withdrawn before `end`.
    """
    top, edges = jnp.minimum(end, HIGHEST), np.array(_DEEP_PANELS if deep else _PANELS, theta.dtype)
    cuts: Array | np.ndarray = edges
    for levels in (breaks, weight and weight.marks):
        if levels is not None:
            cuts = jnp.sort(jnp.append(cuts, jnp.clip(top - levels, 0, edges[-1])))
    depth, weights = gauss_legendre(cuts)
    w = top - depth
    # Nodes at which the time or the hazard leaves the range of floats move to one that does not.
    t = lax.stop_gradient(time_at(w))
    usable = jnp.isfinite(lax.stop_gradient(log_hazard(theta, t)))
    if deep:
        usable &= t > float(jnp.finfo(theta.dtype).tiny) ** 0.33
    w = jnp.where(usable, w, w[jnp.argmax(usable)])
    t = time_at(w)
    scores = jax.jacfwd(log_hazard)(theta, t) * jnp.exp((w - jnp.exp(w)) / 2)[:, None]
    if weight is not None:
        weights *= weight.chance(t, jnp.exp(w))
    information = jnp.dot(scores.T * jnp.where(usable, weights, 0), scores, precision="highest")
    if breaks is not None:
        terms = scores**2 * jnp.where(usable, weights, 0)[:, None]
        rough = (roughness(terms) > _ROUGHEST * jnp.diagonal(information)).any()
        information *= jnp.where(rough, jnp.nan, 1)
    if not deep:
        return information
    unsettled = scores[jnp.argmin(w)] ** 2 > 1e-6 * jnp.diagonal(information)
    return jnp.where(jnp.diag(unsettled), jnp.inf, information)

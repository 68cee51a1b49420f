"""A lean rule for the moments inside a loss: the trapezoid rule over the quantiles.

It has a tenth of the nodes of a rule of panels, and its weights and probabilities are constants.
It needs a smooth quantile function. Every other node makes a second rule, which tells when the
nodes are too few.
"""

import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.numerics.panels import Axis, Rule


def _level(s: np.ndarray) -> np.ndarray:
    """Log cumulative hazards from -34 to 15, for whole s. They lie 0.15 apart in the bulk.

    They close up to 0.07 near 2, where a small power of F bends. They open to 0.36 far up a heavy
    tail, and without limit downwards.
    """
    closing, opening = 1 + np.tanh((s - 19) / 12), np.log1p(np.exp((s - 46) / 4))
    return 0.15 * s - 0.2 * np.exp(-s / 6) - closing + 0.84 * opening


_S = np.arange(-30.0, 74.0)
_W, _STEPS = _level(_S), _level(_S + 1e-20j).imag / 1e-20  # The derivative by a complex step.
_HAZARDS = np.exp(_W)
_MIDDLE, _TRUSTED = np.searchsorted(_W, [0, math.log(300)]).tolist()

_MOST_GAP = 1e-4
"""Between the sums over the odd and the even nodes. The error of both is about its square."""


class Trapezoid(Rule):
    """It has no times and no density, and serves positive orders alone."""

    def probabilities(self, cdf: Callable[[Array], Array]) -> Array:
        return jnp.asarray(-np.expm1(-_HAZARDS), self.v.dtype)

    def vouched(self, value: Array, terms: Array, exists: Array) -> Array:
        """`value`, the sum of `terms` if it `exists`; NaN if the nodes do not resolve them."""
        terms = lax.stop_gradient(terms)
        gap = jnp.abs(jnp.sum(terms * ((-1) ** _S).astype(terms.dtype)))
        return jnp.where(exists & (gap > _MOST_GAP * jnp.sum(jnp.abs(terms))), jnp.nan, value)


def trapezoid_rule(log_quantile: Callable[[Array], Array], dtype: Any) -> Trapezoid:
    """The rule for a positive variable, from the log of its quantile at log cumulative hazards."""
    y = log_quantile(jnp.asarray(_W[:_TRUSTED], dtype))
    # Between two nodes: a deviation of exactly 0 would have no derivative.
    center = lax.stop_gradient(y[_MIDDLE - 1] + y[_MIDDLE]) / 2
    # Beyond the trusted levels the tail goes on as a power of t.
    rises = (_HAZARDS[_TRUSTED - 2 :] - _HAZARDS[_TRUSTED - 1]).astype(dtype)
    stretch = (y[-2] - y[-1]) / rises[0]
    v = jnp.append(y, y[-1] + stretch * rises[2:]) - center
    # Nearer than this to the index, a moment has some of its weight past the last node.
    reach = 1 + math.log(jnp.finfo(dtype).eps) / float(_HAZARDS[-1])
    index = reach / jnp.maximum(lax.stop_gradient(stretch), 0)
    weights = jnp.asarray(np.log(_STEPS) + _W - _HAZARDS, dtype)
    unknown, indices = jnp.full_like(weights, jnp.nan), (jnp.zeros_like(index), index)
    return Trapezoid(Axis(center, None), unknown, v, weights, unknown, _TRUSTED, indices, False)

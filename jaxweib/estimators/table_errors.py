"""What moves a statistic of a table, at a cost that follows its rows and not their counts.

Each function gives independent effects along its last axis, whose squares add up to a variance.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.data.data import Data, unchecked_data
from jaxweib.numerics.elementary import log1p

_SUMMED = 8
"""After so many terms of a harmonic sum, three of the asymptotic series give eight digits."""

_LEVELS = np.exp(np.linspace(-6, 3.4, 256))
"""The cumulative hazards at the edges of a model's own table. With fewer, its errors run low."""


def by_counts(data: Data, statistic: Callable[[Data], Array]) -> Array:
    """The delta method, for counts that are multinomial."""
    used = data.weight > 0
    slopes = jax.jacrev(lambda count: statistic(data.replace(count=count)))(data.weight)
    slopes = jnp.where(used, slopes, 0)
    centred = slopes - jnp.sum(slopes * data.weight, -1, keepdims=True) / data.n
    return centred * root(data.weight)


def expected_table(model: Any, n: Array) -> Data:
    """Narrow bins, with the counts that a distribution expects of n units."""
    beyond = np.exp(-_LEVELS).astype(n.dtype)
    upper = model.isf(beyond)
    shares = -np.diff(beyond, prepend=np.ones(1, n.dtype))
    return unchecked_data(jnp.append(upper[:1], upper[:-1]), upper=upper, count=n * shares)


def root(x: Array) -> Array:
    """The square root, with the derivative 0 where a weight is 0."""
    return jnp.where(x > 0, jnp.sqrt(jnp.where(x > 0, x, 1)), 0)


class TiedSteps:
    """The rises of the cumulative hazard over sorted rows that may each hold many failures.

    Attributes:
        mean: Of each row's rise, the sum of 1 / k over the numbers k at risk at its failures.
        variance: The sum of 1 / k^2.
    """

    def __init__(self, units: Array, failed: Array) -> None:
        self.count = count = jnp.where(failed, units, 0)
        self.later = lax.cumsum(units, reverse=True) - count
        first = [jnp.where(count >= k, 1 / (self.later + k), 0) for k in range(1, _SUMMED + 1)]
        rest = jnp.maximum(count - _SUMMED, 0)
        low = self.later + _SUMMED + 0.5
        a, b = 1 / low, 1 / (low + rest)
        self.mean = sum(first) + log1p(rest * a) - (a**2 - b**2) / 24 + 7 * (a**4 - b**4) / 960
        tail = rest * a * b - (a**3 - b**3) / 12 + 7 * (a**5 - b**5) / 240
        self.variance = sum(x * x for x in first) + tail

    def effects(self, moves: Array) -> Array:
        """Given how each failure of a row moves the statistic, with a unit of cumulative hazard.

        A rise with k at risk moves it by `moves + offset / k`: the effects are the mean of that
        over the row, and the spread about it.
        """
        whole = moves * self.count
        offset = lax.cumsum(whole, reverse=True) - whole - self.later * moves
        each = self.mean / jnp.maximum(self.count, 1)
        spread = jnp.where(self.count > 1, self.variance - self.mean * each, 0)
        return jnp.concatenate([root(self.count) * (moves + offset * each), root(spread) * offset])

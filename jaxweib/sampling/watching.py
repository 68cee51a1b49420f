"""The chance that an item is still watched when it fails, from which the information follows.

Imagine that all n items run until they fail, withdrawn or not. If an item fails at the cumulative
hazard H, the number of others that failed before it is binomial. So the chance is a polynomial in
Bernstein's form, whose k-th coefficient is the chance that the k-th of the n failures is seen. Its
terms are all positive, whereas those of the usual sum over the stages cancel.
"""

import math
from collections.abc import Iterator, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln
from jax.tree_util import Partial

from jaxweib.numerics import scipy_special
from jaxweib.runtime.memory import require


def _on_test(removals: Sequence[int]) -> np.ndarray:
    """How many items are on test before each planned failure."""
    return np.cumsum(np.add(removals, 1)[::-1])[::-1]


def _seen_as(removals: Sequence[int]) -> Iterator[np.ndarray]:
    """For each of the n failures, the chances that it is seen as the first, the second, ..."""
    on_test = _on_test(removals)
    stage = np.eye(1, len(removals))[0]
    for left in range(on_test[0], 0, -1):
        seen = stage * np.minimum(on_test / left, 1)
        yield seen
        stage = stage - seen + np.append(0, seen[:-1])


def chances_seen(removals: Sequence[int]) -> np.ndarray:
    """For each of the n failures, the chance that it is seen."""
    if not any(removals[:-1]):
        return np.arange(len(removals) + removals[-1]) < len(removals)
    return np.array([seen.sum() for seen in _seen_as(removals)])


def _binomial_mean(values: Array, cumhazard: Array) -> Array:
    """The mean of `values[k]`, where k of `len(values) - 1` items have failed."""
    others = len(values) - 1
    width = min(others + 1, 10 * math.isqrt(others) + 60)
    counts = jnp.arange(others + 1, dtype=cumhazard.dtype)
    log_ways = -gammaln(counts + 1) - gammaln(others - counts + 1)

    def mean(cumhazard: Array) -> Array:
        cumhazard = jnp.clip(cumhazard, float(jnp.finfo(cumhazard.dtype).tiny) ** 0.2, 80)
        likeliest = -others * jnp.expm1(-lax.stop_gradient(cumhazard))
        k = jnp.clip(likeliest.astype(int) - width // 2, 0, others + 1 - width) + jnp.arange(width)
        chances = jax.nn.softmax(log_ways[k] + counts[k] * jnp.log(jnp.expm1(cumhazard)))
        return jnp.dot(chances, values[k].astype(chances.dtype), precision="highest")

    if cumhazard.size * width < 2**22:
        return jax.vmap(mean)(cumhazard)
    return lax.map(mean, cumhazard, batch_size=256)


def _steady(seen: Array, cumhazard: Array, breaks: Array) -> Array:
    return _binomial_mean(seen, cumhazard)


def steady(seen: np.ndarray) -> Partial:
    """For a test whose failures have these `chances_seen`."""
    return Partial(_steady, seen.astype(float))


def _switching(before: Array, after: Array, cumhazard: Array, breaks: Array) -> Array:
    early, late = _binomial_mean(before, cumhazard), _binomial_mean(after, cumhazard)
    return jnp.where(cumhazard <= breaks[0], early, late)


def switching(before: np.ndarray, after: np.ndarray) -> Partial:
    """For a test that is one `steady` test until a fixed time, and another after it."""
    return Partial(_switching, before.astype(float), after.astype(float))


def _adaptive(seen_as: Array, awaited: Array, cumhazard: Array, breaks: Array) -> Array:
    stage = _binomial_mean(seen_as, breaks)[0]
    seen_later = jnp.dot(awaited.astype(stage.dtype), stage, precision="highest")
    late = _binomial_mean(seen_later, cumhazard - breaks[0])
    return jnp.where(cumhazard <= breaks[0], _binomial_mean(seen_as.sum(1), cumhazard), late)


def adaptive(removals: Sequence[int]) -> Partial:
    """After the fixed time, the items on test make a type II test for the failures still due.

    The imagined test begins again there with all n items, of which only some are real.
    """
    on_test, stages = _on_test(removals), len(removals)
    others, real = on_test[0] - 1, on_test - 1
    require(8 * others * stages, f"the information of {stages:,} adaptive stages")
    due, place = np.arange(stages, 0, -1), np.arange(others + 1)[:, None]
    # The place among the others' failures of the last real one that is due: it ends the test.
    ways = _log_ways(place - 1, due - 1) + _log_ways(others - place, real - due)
    ending = np.exp(ways - _log_ways(others, real))
    awaited = np.maximum(1 - np.cumsum(ending, 0), 0)
    awaited = np.where((place - due >= others - real) & (real >= due), 0, awaited)
    return Partial(_adaptive, np.array(list(_seen_as(removals))), awaited)


def _log_ways(n: np.ndarray, k: np.ndarray) -> np.ndarray:
    """The logarithm of the binomial coefficient."""
    whole, part, rest = (scipy_special.gammaln(np.maximum(x, 0) + 1) for x in (n, k, n - k))
    return np.where((k >= 0) & (k <= n), whole - part - rest, -np.inf)


def resolving(n: int) -> np.ndarray:
    """Cumulative hazards, between any two of which such a polynomial for n items is smooth."""
    # The angle whose squared sine is the share that has failed has a steady standard deviation.
    angles = np.linspace(0, np.pi / 2, math.isqrt(n) + 3)[1:-1]
    even = -2 * np.log(np.cos(angles))
    return np.append(even[0] * np.exp([-14.0, -10, -7, -4.5, -2.5, -1]), even)

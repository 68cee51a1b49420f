"""`stress_strength`: the chance that a part is stronger than the stress that it meets."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri

from jaxweib.arguments import whole
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.evaluation import evaluate, promote, time_at
from jaxweib.distributions.properties.breaks import break_times
from jaxweib.distributions.properties.quadrature import over_batch, trusted_levels
from jaxweib.distributions.properties.rules import has_smooth_quantiles, level_nodes, rule_of
from jaxweib.engineering.arguments import distribution_of, require_one_order
from jaxweib.engineering.replacement import LEVELS
from jaxweib.errors import check_level
from jaxweib.estimators.result import Fit
from jaxweib.numerics.elementary import log
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program

_LEVELS = np.append(np.arange(-68.0, -36, 4), LEVELS)
"""Further into the lower tail, where a tiny probability is made."""

_SMOOTH_LEVELS = np.concatenate(
    [np.arange(-68.0, -12, 4), np.arange(-12, -6, 2), np.arange(-6, 0), np.arange(0, 7, 0.5)]
)
"""A third as many, which resolve a distribution whose quantiles have no sharp bend."""

MOST_PARTS = 1000
_FEW_PARTS = 12
"""Up to so many, powers of a chance are quicker than its logarithm."""


class System(NamedTuple):
    """It holds if at least `s` of its `k` parts do."""

    s: int
    k: int


class Reliability(NamedTuple):
    """The chance that the strength exceeds the stress, with its two-sided confidence limits.

    Attributes:
        estimate: The chance at the estimates.
        lower: Its lower limit.
        upper: Its upper limit.
    """

    estimate: Array
    lower: Array
    upper: Array


def stress_strength(
    stress: Any, strength: Any, level: float = 0.95, *, s: int = 1, k: int = 1
) -> Any:
    """Find the chance that a part is stronger than the independent stress that it meets.

    A system of `k` such parts under one stress holds if at least `s` of them are stronger.

    Args:
        stress: The distribution of the stress, or its fit.
        strength: The distribution of the strength, or its fit.
        level: The confidence of the limits, if either is a fit.
        s: How many of the strengths must exceed the stress.
        k: How many independent strengths there are.

    Returns:
        For two distributions, the probability, which works under `jit`, `vmap` and `grad`. If
        either is a fit, a result with `estimate`, `lower` and `upper`. The limits are the delta
        method's on the normal quantile of the probability, for fits to separate samples.

    Example:
        >>> import math
        >>> import jaxweib as jw
        >>> stress, strength = jw.Lognormal(math.log(300), 0.2), jw.Weibull(8.0, 520.0)
        >>> round(float(jw.stress_strength(stress, strength)), 8)
        0.96262763
        >>> stress, strength = jw.Weibull(2.0, 1.0), jw.Weibull(2.0, 1.5)
        >>> round(float(jw.stress_strength(stress, strength, s=2, k=4)), 8)
        0.82789916
    """
    check_level(level)
    k = whole("k", k, 1, MOST_PARTS)
    system = System(whole("s", s, 1, k), k)
    require_one_order(stress=stress, strength=strength)
    given = stress, strength
    dists = tuple(distribution_of(x, "stress_strength") for x in given)
    if not any(isinstance(x, Fit) for x in given):
        return _probability(*dists, system)
    free = tuple(x.free if isinstance(x, Fit) else () for x in given)
    covs = [x.cov if isinstance(x, Fit) else jnp.zeros((0, 0)) for x in given]
    return _with_limits(dists, covs, level, free, system)


def _system_tails(system: System, sf: Array, cdf: Array) -> Array:
    """The chances that it holds and that it fails, from those of one part."""
    s, k = system
    if k <= _FEW_PARTS:
        ways = [math.comb(k, i) * sf**i * cdf ** (k - i) for i in range(k + 1)]
        return jnp.stack([sum(ways[s:]), sum(ways[:s])])
    holding = np.arange(k + 1, dtype=sf.dtype)[:, None]
    log_ways = np.array([[math.log(math.comb(k, i))] for i in range(k + 1)], sf.dtype)
    logsf, logcdf = (log(jnp.maximum(x, jnp.finfo(x.dtype).tiny ** 0.45)) for x in (sf, cdf))
    terms = jnp.exp(log_ways + holding * logsf + (k - holding) * logcdf)
    return jnp.stack([terms[s:].sum(0), terms[:s].sum(0)])


def _deciding_levels(system: System) -> np.ndarray:
    """A part's log cumulative hazards across the range of the strength that decides, the s-th
    greatest, which is narrow in a large system."""
    s, k = system
    mean, variance = (np.sum(np.arange(s, k + 1.0) ** -power) for power in (1, 2))
    steps = np.arange(-8, 9) if k > _FEW_PARTS else np.zeros(0)
    return np.log(mean) + np.sqrt(variance) / mean * steps


def _over_whole_strengths(stress: Any, strength: Any, system: System) -> Array:
    """The mean is over the strength that decides."""
    rule = rule_of(strength)
    weight = jnp.exp(rule.log_weight)
    if system.k > 1:
        t = jnp.floor(rule.time)
        before, after = (_system_tails(system, strength.sf(x), strength.cdf(x)) for x in (t - 1, t))
        mass = jnp.where(before[0] < 0.5, before[0] - after[0], after[1] - before[1])
        # A node may stand for a group of whole numbers.
        weight = mass * jnp.exp(jnp.where(weight > 0, rule.log_weight - rule.logpdf, -jnp.inf))
    return jnp.stack([stress.cdf(rule.time), stress.sf(rule.time)]) @ weight


def _stress_nodes(stress: Any, strength: Any, system: System) -> tuple[Array, Array]:
    """Times and log weights for a mean over the stress."""
    if stress.support == "integer":
        rule = rule_of(stress)
        return rule.time, rule.log_weight
    # The panels follow both distributions, so that a narrow one is not stepped over.
    fixed, other = lax.stop_gradient((stress, strength))
    usual = _SMOOTH_LEVELS if all(map(has_smooth_quantiles, (stress, strength))) else _LEVELS
    levels = trusted_levels(other, np.append(usual, _deciding_levels(system)))
    marks = jnp.append(time_at(other, levels), jnp.array([0, jnp.inf]))
    marks = evaluate(fixed, "log_cumhazard", marks)
    if len(breaks := jnp.append(break_times(stress), break_times(strength))):
        marks = jnp.append(marks, evaluate(stress, "log_cumhazard", breaks))
    own = trusted_levels(fixed, usual)
    theirs = jnp.clip(jnp.nan_to_num(marks), own[0], own[-1])
    w, log_weight = level_nodes(jnp.sort(jnp.append(own, theirs)))
    return time_at(stress, w), log_weight


def _chances(stress: Any, strength: Any, system: System) -> Array:
    """That the system holds and that it fails, each to its own relative precision."""
    if strength.support == "integer" and stress.support != "integer":
        chances = _over_whole_strengths(stress, strength, system)
    else:
        t, log_weight = _stress_nodes(stress, strength, system)
        chances = _system_tails(system, strength.sf(t), strength.cdf(t)) @ jnp.exp(log_weight)
    return chances / chances.sum()


def _promoted(stress: Any, strength: Any) -> tuple[Any, Any]:
    return promote((stress, strength), 1.0)[0]


@program(static="system", least=Effort.LIGHT)
def _probability(stress: Distribution, strength: Distribution, system: System) -> Array:
    return over_batch(
        lambda pair: _chances(pair[0], pair[1], system)[0], _promoted(stress, strength)
    )


@program(static=("free", "system"), least=Effort.LIGHT)
def _with_limits(
    dists: Any, covs: list[Array], level: Array, free: Any, system: System
) -> Reliability:
    def index(pair: Any) -> tuple[Array, Array]:
        chances = _chances(pair[0], pair[1], system)
        safe = jnp.maximum(chances.min(), jnp.finfo(chances.dtype).tiny)
        value = jnp.where(chances[0] > 0.5, -1, 1) * ndtri(safe)
        return value, jnp.stack([value, chances[0]])

    def with_slopes(pair: Any) -> Any:
        slopes, values = jax.jacfwd(index, has_aux=True)(pair)
        return values, [
            jnp.array([x.params[k] for k in own]) for x, own in zip(slopes, free, strict=True)
        ]

    values, slopes = over_batch(with_slopes, _promoted(*dists))
    variance = sum(
        jnp.einsum("...i,...ij,...j", g, cov, g) for g, cov in zip(slopes, covs, strict=True)
    )
    reach = ndtri((1 + level) / 2) * jnp.sqrt(variance)
    return Reliability(values[..., 1], ndtr(values[..., 0] - reach), ndtr(values[..., 0] + reach))

"""`stress_strength`: the chance that a part is stronger than the stress that it meets."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri

from jaxweib.distributions.base import Distribution
from jaxweib.distributions.evaluation import evaluate, promote, time_at
from jaxweib.distributions.properties.quadrature import over_batch, trusted_levels
from jaxweib.distributions.properties.rules import level_nodes, rule_of
from jaxweib.engineering.arguments import distribution_of, require_one_order
from jaxweib.engineering.replacement import LEVELS
from jaxweib.errors import check_level
from jaxweib.estimators.result import Fit
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program

_LEVELS = np.append(np.arange(-68.0, -36, 4), LEVELS)
"""Further into the lower tail, where a tiny probability is made."""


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


def stress_strength(stress: Any, strength: Any, level: float = 0.95) -> Any:
    """Find the chance that a part is stronger than the independent stress that it meets.

    Args:
        stress: The distribution of the stress, or its fit.
        strength: The distribution of the strength, or its fit.
        level: The confidence of the limits, if either is a fit.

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
    """
    check_level(level)
    require_one_order(stress=stress, strength=strength)
    given = stress, strength
    dists = tuple(distribution_of(x, "stress_strength") for x in given)
    if not any(isinstance(x, Fit) for x in given):
        return _probability(*dists)
    free = tuple(x.free if isinstance(x, Fit) else () for x in given)
    covs = [x.cov if isinstance(x, Fit) else jnp.zeros((0, 0)) for x in given]
    return _with_limits(dists, covs, level, free)


def _chances(stress: Any, strength: Any) -> Array:
    """P(strength > stress) and its complement, each to its own relative precision."""
    whole = [x.support == "integer" for x in (stress, strength)]
    if any(whole):
        rule = rule_of(stress if whole[0] else strength)
        t, log_weight = rule.time, rule.log_weight
    else:
        # The panels follow both distributions, so that a narrow one is not stepped over.
        fixed, other = lax.stop_gradient((stress, strength))
        marks = jnp.append(time_at(other, trusted_levels(other, _LEVELS)), jnp.array([0, jnp.inf]))
        own = trusted_levels(fixed, _LEVELS)
        theirs = jnp.clip(jnp.nan_to_num(evaluate(fixed, "log_cumhazard", marks)), own[0], own[-1])
        w, log_weight = level_nodes(jnp.sort(jnp.append(own, theirs)))
        t = time_at(stress, w)
    tails = (
        (stress.cdf(t), stress.sf(t))
        if whole == [False, True]
        else (strength.sf(t), strength.cdf(t))
    )
    chances = jnp.stack(tails) @ jnp.exp(log_weight)
    return chances / chances.sum()


def _promoted(stress: Any, strength: Any) -> tuple[Any, Any]:
    return promote((stress, strength), 1.0)[0]


@program(least=Effort.LIGHT)
def _probability(stress: Distribution, strength: Distribution) -> Array:
    return over_batch(lambda pair: _chances(*pair)[0], _promoted(stress, strength))


@program(static="free", least=Effort.LIGHT)
def _with_limits(dists: Any, covs: list[Array], level: Array, free: Any) -> Reliability:
    def index(pair: Any) -> tuple[Array, Array]:
        chances = _chances(*pair)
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

"""The leading bias of maximum likelihood, from the first two derivatives of the log density.

With the score U and the Hessian H of one unit, and the information K = E[U U'], Firth (1993) adds

    A = E[U (U' inv(K) U + trace(inv(K) H))] / 2

to a sample's score. The bias that Cox and Snell (1968) give for n units is -inv(K) A / n.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxweib.distributions import ends
from jaxweib.distributions.definition import Lifetime
from jaxweib.distributions.properties.quadrature import LEVELS
from jaxweib.distributions.properties.rules import rule_of
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.matrices import inverse

Vector = Float[Array, "free"]


class Adjustment(NamedTuple):
    """Firth's A, and inv(K). A is NaN for a family that is not regular enough to have one."""

    score: Vector
    covariance: Float[Array, "free free"]


def adjustment(build: Callable[[Vector], Lifetime], theta: Vector, end: Array | None) -> Adjustment:
    """For the distribution `build(theta)`, whose units are suspended at any time `end`."""
    dist = build(theta)
    threshold = definition_of(dist).threshold
    if threshold is not None and end is not None:
        end = end - ends.origin(dist)

    def member(theta: Vector) -> Lifetime:
        # Counting time from the threshold keeps the digits of the earliest failures.
        own = build(theta)
        if threshold is None:
            return own
        return own.from_params(own.params | {threshold: ends.origin(own) - ends.origin(dist)})

    outcomes, weights, outermost = _outcomes(member(theta), end)

    def score(theta: Vector) -> tuple[Array, Array]:
        return (jax.jacfwd(lambda theta: outcomes(member(theta)))(theta),) * 2

    hessians, scores = jax.jacfwd(score, has_aux=True)(theta)

    def mean(terms: Array) -> Array:
        return (weights.reshape(-1, *[1] * (terms.ndim - 1)) * terms).sum(0)

    squares = scores[:, :, None] * scores[:, None, :]
    information = mean(squares)
    covariance = inverse(information)
    terms = scores * (covariance * (squares + hessians)).sum((1, 2))[:, None] / 2

    # Bartlett's identities fail if the quadrature does, or if the support moves with a parameter.
    sizes = jnp.sqrt(jnp.diagonal(information))
    errors = [mean(scores) / sizes, mean(squares + hessians) / jnp.outer(sizes, sizes)]
    errors.append(mean(jnp.where(outermost[:, None], jnp.abs(terms), 0)) / sizes)
    tolerance = float(jnp.finfo(theta.dtype).eps) ** 0.35
    vouched = jnp.stack([(jnp.abs(x) < tolerance).all() for x in errors]).all()
    return Adjustment(mean(terms) * jnp.where(vouched, 1, jnp.nan), covariance)


def _outcomes(
    dist: Lifetime, end: Array | None
) -> tuple[Callable[[Lifetime], Array], Array, Array]:
    """What can be seen of one unit, at the nodes of a quadrature.

    Returns:
        The log-likelihood of each outcome as a function of a member; its probability under `dist`;
        and whether it is so rare that a mean must owe nothing to it.
    """
    definition, dtype = definition_of(dist), jnp.result_type(*jax.tree.leaves(dist))
    # A threshold's score is unbounded in the lower tail, which must then be followed far down.
    depth = min(-math.log(jnp.finfo(dtype).tiny), 250.0 if definition.threshold else 54.0)
    levels = LEVELS[(-depth <= LEVELS) & (math.log(depth) >= LEVELS)]
    levels = levels if definition.threshold else levels[(len(levels) + 1) % 2 :: 2]
    seen_end: Any = None if end is None else (end > ends.origin(dist)) & (end < jnp.inf)
    rule = rule_of(dist, levels, None if end is None else _on_axis(dist, end, seen_end)[None])

    time, log_weight = rule.time[: rule.panels], rule.log_weight[: rule.panels]
    usual = lax.stop_gradient(time[jnp.argmax(log_weight)])
    counted = ~(log_weight < -depth) & (True if end is None else ~(time > end))
    time = jnp.where(counted, jnp.floor(time) if dist.support == "integer" else time, usual)
    weights = jnp.where(counted, jnp.exp(jnp.where(counted, log_weight, 0)), 0)

    def atoms(member: Lifetime) -> list[Array]:
        """The log probabilities of a failure at 0, and of outlasting the test."""
        found = [ends.at_zero(member, "logpdf")] if dist.support == "nonnegative" else []
        never = ends.log_never_failing(member) if definition.defective else None
        if end is None:
            return found if never is None else [*found, never]
        at_end = ends.on_axis(member, "logsf", jnp.where(seen_end, end, usual))
        return [*found, at_end if never is None else jnp.where(seen_end, at_end, never)]

    masses = [jnp.exp(x) for x in atoms(dist)]
    if end is not None and not definition.defective:
        masses[-1] = jnp.where(seen_end, masses[-1], 0)

    def logliks(member: Lifetime) -> Array:
        return jnp.hstack([ends.on_axis(member, "logpdf", time), *atoms(member)])

    rare = jnp.hstack([log_weight < -0.6 * depth, *[False] * len(masses)])
    return logliks, jnp.hstack([weights, *masses]), rare


def _on_axis(dist: Lifetime, end: Array, is_finite: Array) -> Array:
    at = jnp.where(is_finite, end, 1)
    return at if dist.support == "real" else jnp.log(at)

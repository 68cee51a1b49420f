"""Metropolis-Hastings as an estimator: a chain for each sample, summarised as it runs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.bayes.density import Density
from jaxweib.bayes.estimator import BayesEstimator, member_at, own_key, posterior_draws, report
from jaxweib.bayes.losses import as_loss
from jaxweib.bayes.peaks import find_peak
from jaxweib.bayes.priors import as_prior
from jaxweib.bayes.walk import WINDOW, Walk, as_walk, run
from jaxweib.estimators.estimator import Errors, Estimate, Problem
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.runtime.slabs import few_at_a_time, map_in_slabs

_CHAINS_AT_ONCE, _BATCHES = 128, 20
_LEAST_EFFECTIVE = 50
"""By batch means, a chain that never settles seems to have about `_BATCHES` effective draws."""


class Metropolis(BayesEstimator):
    """Bayes estimates from one Metropolis-Hastings chain a sample, for `fit` and `study`.

    Each chain starts at its posterior's peak, or at `start=`, and only its running sums are kept
    (the `"absolute"` loss holds the draws of 128 samples at a time). `stderr` and `cov` are the
    posterior's. A chain worth fewer than 50 independent draws is `NOT_CONVERGED`.

    Args:
        prior: As for `jw.posterior`.
        loss: `"squared"`, `"absolute"`, `"linex"`, `"entropy"` or `"precautionary"`.
        c: The constant of the LINEX and general entropy losses.
        draws: Sweeps to keep, rounded up to a multiple of 50.
        burn_in: Sweeps to discard first, rounded likewise. The steps are tuned during these.
        update: `"block"` or `"componentwise"`.
        proposal: As for `jw.posterior`.

    Example:
        >>> import jaxweib as jw
        >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1, 1, 1, 1, 1, 0], count=[3, 5, 6, 4, 3, 4])
        >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
        >>> fit = jw.fit(jw.Weibull, data, jw.Metropolis(prior), seed=1)
        >>> round(float(fit.params["shape"]), 1)
        1.6
    """

    walk: Walk

    name = "metropolis"
    _random = True
    _block = _CHAINS_AT_ONCE

    def __init__(
        self,
        prior: Any,
        loss: str = "squared",
        c: float | None = None,
        *,
        draws: int = 5000,
        burn_in: int = 1000,
        update: str = "block",
        proposal: Any = None,
    ) -> None:
        self.prior, self.loss = as_prior(prior), as_loss(loss, c)
        self.walk = as_walk(draws, burn_in, update, proposal)

    def _options(self) -> list[str]:
        usual, walk = as_walk(), self.walk
        names = [x for x in ("draws", "burn_in", "update") if getattr(walk, x) != getattr(usual, x)]
        options = super()._options() + [f"{name}={getattr(walk, name)}" for name in names]
        return options if walk.proposal is None else [*options, "proposal"]

    def _estimate(self, problem: Problem, invalid: Array) -> Estimate:
        return few_at_a_time(Metropolis._chain, _CHAINS_AT_ONCE)(self, problem, invalid)

    def _posterior_draws(self, problem: Problem) -> Model:
        return posterior_draws(self.walk, self.prior, problem)

    def _estimate_of(self, problem: Problem, targets: Callable[[Model], Array]) -> Array:
        chain = run_chain(self, problem, jnp.bool(False), keep_draws=True)
        log_weights = _log_weights(Density.of(problem, self.prior), chain.draws.T)
        return self.loss.of_draws(chain.of_targets(problem, targets), log_weights)

    def _chain(self, problem: Problem, invalid: Array) -> Estimate:
        chain = run_chain(self, problem, invalid, keep_draws=self.loss.name == "absolute")
        return report(problem, chain.values, chain.errors, chain.sound, chain.steps)

    def _advice(self, fit: Any) -> str:
        return (
            "The chain did not mix, the prior has no mass where the data are possible, or the loss "
            "is undefined: raise draws=, or look at jw.posterior with the same prior."
        )


class Chain(NamedTuple):
    """What one sample's chain gives.

    Attributes:
        values: The estimates of the free parameters.
        sound: Whether it mixed.
        draws: If they were kept, a row of the free parameters for each.
    """

    values: Array
    errors: Errors
    sound: Array
    steps: Array
    draws: Any

    def of_targets(self, problem: Problem, targets: Callable[[Model], Array]) -> Array:
        """A row of the targets for each draw."""
        return map_in_slabs(lambda values: targets(member_at(problem, values)), self.draws)


def run_chain(method: Metropolis, problem: Problem, invalid: Array, keep_draws: bool) -> Chain:
    """Without `keep_draws`, the chain holds only the sums that its loss needs."""
    density, loss = Density.of(problem, method.prior), method.loss
    fixed = lax.stop_gradient(density)
    peak = find_peak(fixed, skip=invalid)
    # Sums are of distances from the peak, in its own units, so that no digits cancel.
    unit = jnp.where(peak.values == 0, 1, jnp.abs(peak.values))

    def reduce(draws: Array) -> tuple:
        x, tilt = (draws - peak.values[:, None]) / unit[:, None], _log_weights(density, draws)
        extra = draws if keep_draws else None
        if loss.exponential and not keep_draws:
            extra = jax.nn.logsumexp(loss.exponent(draws) + tilt, -1)
        weight = jnp.exp(tilt)
        return weight.mean(), (weight * x).mean(-1), (weight * x[:, None] * x).mean(-1), extra

    key = own_key(problem)
    (weights, means, squares, extra), _ = run(method.walk, fixed, peak, peak.begin, key, reduce)
    total = weights.mean()
    mean = means.mean(0) / total
    cov = squares.mean(0) / total - mean[:, None] * mean
    variance = jnp.diagonal(cov)
    draws = None
    if keep_draws:
        draws = jnp.where(peak.found, extra.swapaxes(1, 2).reshape(-1, len(mean)), jnp.nan)
        values = loss.of_draws(draws, _log_weights(density, draws.T))
    elif loss.exponential:
        values = loss.inverse(jax.nn.logsumexp(extra, 0) - jnp.log(total * len(means) * WINDOW))
    else:
        values = peak.values + unit * mean

    length = max(len(means) // _BATCHES, 1)
    batches = means[len(means) % length :].reshape(-1, length, len(mean)).mean(1)
    mixed = len(batches) * variance > _LEAST_EFFECTIVE * batches.var(0, ddof=1)
    sound = peak.found & (mixed & (batches.max(0) > batches.min(0))).all()
    steps = jnp.int32(sum(method.walk.windows) * WINDOW)
    errors = Errors(unit * jnp.sqrt(variance), cov * unit * unit[:, None])
    return Chain(values.astype(unit.dtype), errors, sound, steps, draws)


@jax.custom_jvp
def _log_weights(density: Density, draws: Array) -> Array:
    """Zeros, with the derivatives of the log posterior at the draws.

    A chain's steps have no derivative. Weighted so, its means have those of the posterior's means.
    """
    return jnp.zeros_like(draws[0])


@_log_weights.defjvp
def _(primals: tuple[Density, Array], tangents: tuple[Density, Array]) -> tuple[Array, Array]:
    (density, draws), family = primals, primals[0].problem.family

    def heights(density: Density) -> Array:
        return jax.vmap(lambda values: density.natural(list(values)), 1)(draws)

    change = jax.jvp(heights, (density,), (tangents[0],))[1]
    # Where the data bound a parameter, the edge of the posterior moves too, which this misses.
    bounded = definition_of(family).threshold or definition_of(family).bounded
    return _log_weights(density, draws), change * jnp.nan if bounded else change

"""Metropolis-Hastings as an estimator: a chain for each sample, summarised as it runs."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.bayes.density import Density
from jaxweib.bayes.estimator import BayesEstimator
from jaxweib.bayes.losses import as_loss
from jaxweib.bayes.peaks import find_peak
from jaxweib.bayes.priors import as_prior
from jaxweib.bayes.walk import WINDOW, Walk, as_walk, run
from jaxweib.estimators.estimator import Errors, Estimate, Problem
from jaxweib.models.model import Model
from jaxweib.runtime.slabs import few_at_a_time

_BLOCK, _BATCHES = 128, 20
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
    _block = _BLOCK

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
        return few_at_a_time(Metropolis._chain, _BLOCK)(self, problem, invalid)

    def _chain(self, problem: Problem, invalid: Array) -> Estimate:
        density, loss = Density.of(problem, self.prior), self.loss
        peak = find_peak(density, skip=invalid)
        # Sums are of distances from the peak, in its own units, so that no digits cancel.
        unit = jnp.where(peak.values == 0, 1, jnp.abs(peak.values))

        def reduce(draws: Array) -> tuple:
            x = (draws - peak.values[:, None]) / unit[:, None]
            extra = draws if loss.name == "absolute" else None
            if loss.exponential:
                extra = jax.nn.logsumexp(loss.exponent(draws), -1)
            return x.mean(-1), (x[:, None] * x).mean(-1), extra

        key = _own_key(problem)
        (means, squares, extra), _ = run(self.walk, density, peak, peak.begin, key, reduce)
        mean = means.mean(0)
        cov = squares.mean(0) - mean[:, None] * mean
        variance = jnp.diagonal(cov)
        if loss.exponential:
            values = loss.inverse(jax.nn.logsumexp(extra, 0) - math.log(len(means) * WINDOW))
        else:
            values = peak.values + unit * mean if extra is None else jnp.median(extra, (0, 2))

        length = max(len(means) // _BATCHES, 1)
        batches = means[len(means) % length :].reshape(-1, length, len(mean)).mean(1)
        mixed = len(batches) * variance > _LEAST_EFFECTIVE * batches.var(0, ddof=1)
        sound = peak.found & (mixed & (batches.max(0) > batches.min(0))).all()
        steps = jnp.int32(sum(self.walk.windows) * WINDOW)
        errors = Errors(unit * jnp.sqrt(variance), cov * unit * unit[:, None])
        return self._report(problem, values.astype(unit.dtype), errors, sound, steps)

    def _advice(self, family: type[Model], status: int) -> str:
        return (
            "The chain did not mix, the prior has no mass where the data are possible, or the loss "
            "is undefined: raise draws=, or look at jw.posterior with the same prior."
        )


def _own_key(problem: Problem) -> Array:
    """The seed's key, stirred with the sample.

    With one stream for a whole batch, the chains would err alike and their errors would not
    average out. The sample's values tell it apart, where its position would depend on the batch.
    """
    data = problem.data
    digits = jnp.frexp(lax.stop_gradient(data.time))[0].astype(jnp.float32)
    counts = (data.weight * (1 + data.failed)).astype(jnp.uint32)
    digest = (lax.bitcast_convert_type(digits, jnp.uint32) * counts).sum(dtype=jnp.uint32)
    return jax.random.fold_in(jax.random.wrap_key_data(problem.key), digest)  # type: ignore[arg-type]

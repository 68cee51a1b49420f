"""Lindley's approximation, with every derivative from autodiff."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.autodiff.staging import stage
from jaxweib.bayes.estimator import BayesEstimator, member_at, report
from jaxweib.bayes.losses import Loss, as_loss
from jaxweib.bayes.priors import Prior, as_prior
from jaxweib.estimators import minimiser
from jaxweib.estimators.estimator import Estimate, Problem
from jaxweib.estimators.mle import MaximumLikelihood
from jaxweib.models.definition import loglik_of
from jaxweib.models.model import Model
from jaxweib.numerics.matrices import inverse
from jaxweib.solvers.objective import Quadratic, expand
from jaxweib.solvers.status import Status

BREAKDOWN = 3.0
"""A correction of more standard errors than this is no longer a correction."""


class Terms(NamedTuple):
    """The posterior of a quantity u, to the first order beyond the normal.

    Attributes:
        value: u at the MLE.
        shift: Lindley's correction: the posterior mean less `value`.
        spread: The standard deviation, by the delta method.
        skew: The third cumulant over six times the variance: the mean less the median.
    """

    value: Any
    shift: Any
    spread: Any
    skew: Any

    def estimate(self, loss: Loss) -> Any:
        if loss.exponential:
            return loss.expanded(self.value, self.shift, self.spread)
        return self.value + self.shift - (self.skew if loss.name == "absolute" else 0)


class Expansion(NamedTuple):
    """The log posterior about the MLE, in x = (free parameters - MLE) / standard errors.

    Lindley's formula is unchanged by that rescaling, which keeps its terms near 1.

    Attributes:
        drift: The posterior mean of x. NaN where the prior is zero at the MLE.
        weight: The prior's curvature against the likelihood's.
    """

    mle: Array
    stderr: Array
    cov: Array
    third: Array
    drift: Array
    weight: Array

    def terms(self, value: Any, gradient: Any, hessian: Any) -> Terms:
        """For quantities with these derivatives in x, along the last axes."""
        size = jnp.abs(gradient).max(-1)
        unit = jnp.where(size > 0, size, 1)
        gradient, hessian = gradient / unit[..., None], hessian / unit[..., None, None]
        a = (self.cov * gradient[..., None, :]).sum(-1)
        square = a[..., :, None] * a[..., None, :]
        shift = (hessian * self.cov).sum((-2, -1)) / 2 + (gradient * self.drift).sum(-1)
        variance = (a * gradient).sum(-1)
        bend = (self.third * a[..., None, None, :]).sum(-1) + 3 * hessian
        skew = (bend * square).sum((-2, -1)) / (6 * jnp.where(size > 0, variance, 1))
        return Terms(value, unit * shift, unit * jnp.sqrt(variance), unit * skew)

    def of_parameters(self) -> Terms:
        return self.terms(self.mle, jnp.diag(self.stderr), jnp.zeros_like(self.third))


def expansion_at(problem: Problem, prior: Prior, mle: Array, stderr: Array) -> Expansion:
    """The expansion for one sample, given its free parameters' MLE and standard errors."""
    origin = jnp.zeros_like(mle)

    def quadratic(function: Callable[[dict], Array]) -> Callable[[Array], Quadratic]:
        def outputs(x: list[Array]) -> list[Array]:
            free = {name: mle[i] + stderr[i] * x[i] for i, name in enumerate(problem.free)}
            return [function(problem.fixed | free).astype(mle.dtype), jnp.bool(False)]

        staged = stage(outputs, origin)
        return lambda x: expand(staged, x)[0]

    loglik = quadratic(lambda params: loglik_of(problem.family.from_params(params), problem.data))
    third, hessian = jax.jacfwd(lambda x: (loglik(x).hessian,) * 2, has_aux=True)(origin)
    rho = quadratic(lambda params: prior.log_density(params, problem.free))(origin)
    cov = inverse(-hessian)
    pull = rho.gradient + (third * cov[:, :, None]).sum((0, 1)) / 2
    drift = jnp.where(jnp.isfinite(rho.value), (cov * pull).sum(-1), jnp.nan)
    return Expansion(mle, stderr, cov, third, drift, -(rho.hessian * cov).sum())


class Lindley(BayesEstimator):
    r"""Bayes estimates by Lindley's approximation, as a method for `fit` and `study`.

    At the MLE, let $l$ be the log-likelihood, $\rho$ the log prior, and $s$ the inverse of minus
    the Hessian of $l$. Subscripts on $u$, $\rho$ and $l$ are derivatives. Then

    $$
    E[u] = u + \frac{1}{2} \sum_{ij} (u_{ij} + 2 u_i \rho_j) s_{ij} +
    \frac{1}{2} \sum_{ijkm} l_{ijk} s_{ij} s_{km} u_m
    $$

    with an error of order $1 / n^2$. `stderr` and `cov` are those of the MLE, which are the
    posterior's to first order. A sample without an interior MLE keeps that status. One whose
    estimate is out of range, or over 3 standard errors from the MLE, is `NOT_CONVERGED`.

    Args:
        prior: As for `jw.posterior`.
        loss: `"squared"`, `"absolute"`, `"linex"`, `"entropy"` or `"precautionary"`.
        c: The constant of the LINEX and general entropy losses.

    Example:
        >>> import jaxweib as jw
        >>> data = jw.Data([16, 34, 53, 75, 93, 120], [1, 1, 1, 1, 1, 0], count=[3, 5, 6, 4, 3, 4])
        >>> prior = {"shape": jw.Gamma(2.0, 1.0), "scale": jw.Gamma(2.0, 50.0)}
        >>> fit = jw.fit(jw.Weibull, data, jw.Lindley(prior))
        >>> round(float(fit.params["shape"]), 3)
        1.642
    """

    name = "lindley"

    def __init__(self, prior: Any, loss: str = "squared", c: float | None = None) -> None:
        self.prior, self.loss = as_prior(prior), as_loss(loss, c)

    def _estimate(self, problem: Problem, invalid: Array) -> Estimate:
        fit = minimiser.estimate(MaximumLikelihood(), problem, invalid)
        mle = jnp.stack([fit.params[name] for name in problem.free])
        expansion = expansion_at(problem, self.prior, mle, fit.errors.stderr)
        values = expansion.of_parameters().estimate(self.loss)
        sound = (jnp.abs(expansion.drift) < BREAKDOWN).all()
        corrected = report(problem, values, fit.errors, sound, fit.iterations)
        interior = fit.status == Status.CONVERGED
        fit = fit._replace(loss=corrected.loss, better_edge=False)
        return jax.tree.map(lambda new, old: jnp.where(interior, new, old), corrected, fit)

    def _estimate_of(self, problem: Problem, targets: Callable[[Model], Array]) -> Array:
        fit = minimiser.estimate(MaximumLikelihood(), problem, jnp.bool(False))
        mle = jnp.stack([fit.params[name] for name in problem.free])
        expansion = expansion_at(problem, self.prior, mle, fit.errors.stderr)

        def at(x: Array) -> Array:
            return targets(member_at(problem, mle + expansion.stderr * x))

        origin = jnp.zeros_like(mle)
        derivatives = jax.jacfwd(at)(origin), jax.jacfwd(jax.jacfwd(at))(origin)
        return expansion.terms(at(origin), *derivatives).estimate(self.loss)

    def _advice(self, fit: Any) -> str:
        if fit.status == Status.BOUNDARY:
            cause = "expands about the maximum of the likelihood, and there is none"
        else:
            cause = "needs the MLE, a prior that is not zero there, and data that outweigh it"
        return f"Lindley's approximation {cause}; jw.Metropolis(prior) does not."

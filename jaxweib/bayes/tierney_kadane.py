"""Tierney and Kadane's approximation: a posterior mean as a ratio of two Laplace integrals."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.autodiff.staging import stage
from jaxweib.bayes.density import Density
from jaxweib.bayes.estimator import BayesEstimator, member_at, report
from jaxweib.bayes.lindley import BREAKDOWN
from jaxweib.bayes.losses import Loss, as_loss
from jaxweib.bayes.peaks import find_peak
from jaxweib.bayes.priors import as_prior
from jaxweib.estimators.estimator import Errors, Estimate, Problem
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import namespace
from jaxweib.numerics.matrices import inverse, product
from jaxweib.solvers.implicit import at_optimum
from jaxweib.solvers.search import minimum_from
from jaxweib.solvers.status import Status

Target = Callable[[Array], Array]
"""From the vector of the free parameters to a vector of quantities u."""

_TILT = 0.02
"""The step of the cumulant function's slope, in the reciprocal of a standard deviation."""


class Mode(NamedTuple):
    """The posterior's mode in a density's coordinates, and a target's normal approximation."""

    point: Array
    log_mass: Array
    value: Array
    cov: Array


def _laplace(density: Density, start: Array, tilt: Callable[[Array], Any]) -> tuple[Array, ...]:
    """The log of the integral of exp(tilt) times the density, on the natural scale; its peak; and
    the covariance there. They are NaN if there is no peak."""
    problem, size = density.problem, jnp.maximum(density.problem.data.failures, 1)

    def objective(u: list[Array]) -> list[Array]:
        height, *values = density.evaluate(u, 0)
        edge = density.chart.at_edge(problem.fixed | dict(zip(problem.free, values, strict=True)))
        return [-(height + tilt(jnp.stack(values))) / size, edge]

    staged = stage(objective, start)
    solution = minimum_from(start, staged)
    u, _, hessian = at_optimum(staged, solution)
    u *= jnp.where(solution.status == Status.CONVERGED, 1, jnp.nan)
    # At a peak, the Jacobian of the coordinates is all that tells the two scales apart.
    height, *values = density.evaluate(list(u), 1)
    log_mass = height + tilt(jnp.stack(values)) - jnp.linalg.slogdet(size * hessian)[1] / 2
    return log_mass + 0 * u[0], u, inverse(size * hessian)


def mode_of(density: Density, start: Array, target: Target) -> Mode:
    log_mass, u, cov = _laplace(density, start, lambda _: 0)

    def at(u: Array) -> Array:
        return target(jnp.stack(density.values(list(u))))

    slopes = jax.jacfwd(at)(u)
    return Mode(u, log_mass, at(u), product(product(slopes, cov), slopes.T))


def log_means(density: Density, mode: Mode, target: Target, a: Array, b: Array) -> Array:
    """log E[|u|^a exp(b u)], for matrices a and b with a column for each of the target's u."""
    center = lax.stop_gradient(mode.value)

    def one(index: Array, a: Array, b: Array) -> Array:
        def tilt(values: Array) -> Array:
            u = target(values)[index]
            return a * jnp.log(jnp.where(a == 0, 1, jnp.abs(u))) + b * (u - center[index])

        return _laplace(density, mode.point, tilt)[0]

    indices = jnp.broadcast_to(jnp.arange(len(center)), a.shape)
    return jax.vmap(jax.vmap(one))(indices, a, b) - mode.log_mass + b * center


def estimates(means: Callable[[Any, Any], Any], mode: Mode, positive: Any, loss: Loss) -> Any:
    """The Bayes estimates, given `log_means`. The mean of a quantity that is not `positive` is the
    slope of its cumulant function (Tierney, Kass and Kadane, 1989)."""
    xp = namespace(mode, loss.c)
    zero = xp.zeros_like(mode.value)
    if loss.exponential:
        a, b = (0, -loss.c) if loss.name == "linex" else (loss.power, 0)
        found = loss.inverse(means(a + zero[None], b + zero[None])[0])
        return xp.where((mode.value > 0) | (loss.name != "entropy"), found, np.nan)
    spread = xp.sqrt(xp.diagonal(mode.cov))
    step = _TILT / xp.where(spread > 0, spread, 1)
    up, down = means(
        xp.stack([positive + zero, zero]), xp.stack([xp.where(positive, 0, step), -step])
    )
    return xp.where(positive, xp.exp(xp.where(positive, up, 0)), (up - down) / (2 * step))


def is_clearly_positive(mode: Mode) -> Any:
    """Whether a target lies so far above 0 that its mean can be taken through its logarithm."""
    return mode.value > 2 * mode.cov.diagonal() ** 0.5


def positive_parameters(problem: Problem) -> np.ndarray:
    return np.array([problem.family.constraints[name].lower >= 0 for name in problem.free])


class TierneyKadane(BayesEstimator):
    r"""Bayes estimates by Tierney and Kadane's approximation, as a method for `fit` and `study`.

    Let $L$ be the log posterior and $L_u = L + \log u$, and let $S$ and $S_u$ be the inverses of
    minus their Hessians at their maxima. Then

    $$E[u] = \sqrt{\det S_u / \det S} \, \exp(\max L_u - \max L)$$

    with an error of order $1 / n^2$. It needs a posterior mode, but no MLE. `stderr` and `cov` are
    those of $S$. An estimate over 3 standard errors from the mode is `NOT_CONVERGED`, unless the
    loss is LINEX.

    Args:
        prior: As for `jw.posterior`.
        loss: `"squared"`, `"linex"`, `"entropy"` or `"precautionary"`.
        c: The constant of the LINEX and general entropy losses.

    Example:
        >>> import jaxweib as jw
        >>> method = jw.TierneyKadane(lambda p: 0 * p["scale"])
        >>> round(float(jw.fit(jw.Exponential, range(1, 21), method).params["scale"]), 1)
        11.6
    """

    name = "tierney_kadane"

    def __init__(self, prior: Any, loss: str = "squared", c: float | None = None) -> None:
        if loss == "absolute":
            raise ValueError(
                "Tierney and Kadane's method gives means: for a median, use Metropolis"
            )
        self.prior, self.loss = as_prior(prior), as_loss(loss, c)

    def _estimate(self, problem: Problem, invalid: Array) -> Estimate:
        density = Density.of(problem, self.prior)
        start = find_peak(lax.stop_gradient(density), 0, invalid).point
        mode = mode_of(density, start, lambda values: values)

        def means(a: Array, b: Array) -> Array:
            return log_means(density, mode, lambda values: values, a, b)

        values = estimates(means, mode, positive_parameters(problem), self.loss)
        errors = Errors(jnp.sqrt(jnp.diagonal(mode.cov)), mode.cov)
        # The LINEX loss may rightly move an estimate any distance.
        most = np.inf if self.loss.name == "linex" else BREAKDOWN
        sound = (jnp.abs(values - mode.value) < most * errors.stderr).all()
        return report(problem, values, errors, sound, jnp.int32(0))

    def _estimate_of(self, problem: Problem, targets: Callable[[Model], Array]) -> Array:
        def target(values: Array) -> Array:
            return targets(member_at(problem, values))

        density = Density.of(problem, self.prior)
        mode = mode_of(density, find_peak(lax.stop_gradient(density), 0).point, target)
        means = functools.partial(log_means, density, mode, target)
        return estimates(means, mode, is_clearly_positive(mode), self.loss)

    def _advice(self, fit: Any) -> str:
        return (
            "Tierney and Kadane's approximation needs an interior mode of the posterior, and of "
            "the posterior times each parameter, and little skew; jw.Metropolis(prior) does not."
        )

"""Maximum likelihood, with the bias taken out of the shape."""

import functools
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.data.data import Data, unchecked_data
from jaxweib.data.tables import has_frequencies
from jaxweib.distributions.location_scale import standard
from jaxweib.estimators import minimiser
from jaxweib.estimators.batches import fit_rows
from jaxweib.estimators.estimator import Estimate, Estimator, Problem
from jaxweib.estimators.mle import MaximumLikelihood
from jaxweib.models.definition import loglik_of
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.arrays import default_float
from jaxweib.runtime.jobs import Hints

_SIZES = np.array([24, 12, 8, 6, 5, 4, 3])
"""The sample sizes that are simulated. Between and beyond them, n (1 - factor) is nearly level."""

_SAMPLES = 2**16
"""So many quasi-random samples give a factor to three decimals."""


class Unbiased(Estimator):
    """The MLE, with its shape times the factor that makes it unbiased, as in ASTM C1239.

    In a log-location-scale family, the ratio of the estimated shape to the true one has a law that
    depends on the size of a complete sample alone. The factor is 1 over its mean.
    """

    name = "unbiased"
    _takes = ("count",)
    _ordered = False

    def _for(self, family: Any, free: tuple[str, ...]) -> Self:
        if not _has_pivotal_shape(family):
            raise ValueError(
                f"unbiased has no exact factor for {family.name}: it needs a family of a scale and "
                "a shape that is the slope on its probability paper, as the Weibull's is"
            )
        if len(free) < 2:
            raise ValueError("the factor of unbiased is exact only if no parameter is fixed")
        _shortfalls(family)  # The simulation cannot run inside the program that needs it.
        return self

    def _faults(self, family: Any, data: Data) -> list[tuple[Any, str]]:
        return [
            (has_frequencies(data), "unbiased needs the number of units, not fractional counts"),
            (data.n < 3, "unbiased needs 3 failures: with fewer, the shape's bias is infinite"),
        ]

    def _estimate(self, problem: Problem, invalid: Array) -> Estimate:
        found, n = minimiser.estimate(MaximumLikelihood(), problem, invalid), problem.data.n
        factor = (1 - _between_sizes(_shortfalls(problem.family), n) / n).astype(n.dtype)
        params = found.params | {"shape": factor * found.params["shape"]}
        stretch = jnp.array([factor if name == "shape" else 1 for name in problem.free], n.dtype)
        stderr, cov = found.errors
        return found._replace(
            params=params,
            errors=(stderr * stretch, cov * jnp.outer(stretch, stretch)),
            loss=jnp.nan * found.loss,
            loglik=loglik_of(problem.family.from_params(params), problem.data),
        )


def _between_sizes(values: np.ndarray, n: Array) -> Array:
    """Interpolate in 1 / n."""
    shares = (1 / n - 1 / _SIZES[:-1]) / np.diff(1 / _SIZES)
    return values[0] + jnp.sum(np.diff(values) * jnp.clip(shares, 0, 1))


@functools.lru_cache(maxsize=64)
def _has_pivotal_shape(family: Any) -> bool:
    """Whether stretching the log times divides the shape, and leaves the other parameter."""
    own = definition_of(family)
    if not (own.iid and family.support == "positive" and own.paper() is family):
        return False
    if len(family.constraints) != 2 or "shape" not in family.constraints:
        return False
    with jax.core.eval_context():
        wide, narrow = (own.from_location_scale(jnp.ones(()), jnp.array(x)) for x in (1.0, 0.5))
        return all(np.isclose(narrow[x] / wide[x], 2 if x == "shape" else 1) for x in wide)


@functools.lru_cache(maxsize=64)
def _shortfalls(family: Any) -> np.ndarray:
    """n (1 - factor) at each of the `_SIZES`."""
    from scipy.stats import qmc

    levels = qmc.Sobol(int(_SIZES.max()), seed=0).random(_SAMPLES) + 2.0**-31
    factors = []
    with jax.core.eval_context():
        truth: Any = standard(family, default_float())
        times = np.asarray(truth.ppf(levels.clip(max=1 - np.finfo(default_float()).eps)))
        for n in _SIZES:
            problem = Problem(family, unchecked_data(times[:, :n].copy()), {}, {})
            fits = fit_rows(MaximumLikelihood(), problem, Hints(), errors=False)[0]
            factors.append(float(truth.shape) / fits["model"].shape[fits["converged"]].mean())
    return _SIZES * (1 - np.array(factors))

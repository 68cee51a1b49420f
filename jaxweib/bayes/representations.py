"""The four forms that a computed posterior takes. Each yields the marginal of any quantity."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from jaxweib.bayes import diagnostics
from jaxweib.bayes.density import Density
from jaxweib.bayes.lindley import Expansion, Terms
from jaxweib.bayes.losses import Loss
from jaxweib.bayes.marginals import Cloud, Series
from jaxweib.bayes.quadrature import Nodes
from jaxweib.bayes.tierney_kadane import (
    Mode,
    estimates,
    is_clearly_positive,
    log_means,
    mode_of,
    positive_parameters,
)
from jaxweib.estimators.estimator import Problem
from jaxweib.estimators.examples import example_problem
from jaxweib.models.examples import example_member
from jaxweib.recognition.example_calls import Arguments, Calls, describes_functions
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program
from jaxweib.runtime.rows import map_rows
from jaxweib.solvers.status import Status

_RESAMPLED = 4000
_PROBES = np.array([-4.0, -2.0, -1.0, 1.0, 2.0, 4.0])
"""How far each parameter is moved, in standard errors, to see whether a target varies."""


class ModelFunction(NamedTuple):
    """A function of the model, whose posterior is wanted."""

    function: Partial


@describes_functions(ModelFunction)
def _target_calls(target: ModelFunction, arguments: Arguments) -> Calls:
    return [(target.function, example_member(example_problem(arguments).family, arguments))]


def _at(problem: Problem, target: ModelFunction, values: Array) -> Array:
    params = problem.fixed | dict(zip(problem.free, values, strict=True))
    return jnp.asarray(target.function(problem.family.from_params(params))) * 1.0


def _at_point(shared: tuple[Problem, ModelFunction], values: Array) -> Array:
    return _at(*shared, values)


def _stepped(
    problem: Problem, target: ModelFunction, center: ArrayLike, stderr: ArrayLike, slope: Any
) -> Any:
    """Where a target has no slope at the `center` and yet varies nearby, as a step function does.

    An expansion would take it for a constant.
    """
    if np.all(slope > 0):
        return False
    moves = np.kron(_PROBES[:, None], np.diag(stderr))
    points = np.vstack([center, center + moves]).astype(problem.data.time.dtype)
    value, *others = map_rows(_at_point, (problem, target), points)
    varies = ~np.isclose(others, value, rtol=1e3 * np.finfo(value.dtype).eps, atol=0)
    return ~(slope > 0) & (varies & ~np.isnan(others)).any(0)


def _undefined(where: Any, terms: Terms) -> Terms:
    return Terms(*(np.where(where, np.nan, x) for x in terms))


class _Points:
    @property
    def cloud(self) -> Cloud:
        raise NotImplementedError

    def of_parameters(self, index: int | slice) -> Cloud:
        return dataclasses.replace(self.cloud, values=self.cloud.values[index])

    def of_function(self, problem: Problem, target: ModelFunction) -> Cloud:
        points = self.cloud.values.T.astype(problem.data.time.dtype)
        values = map_rows(_at_point, (problem, target), points)
        return dataclasses.replace(self.cloud, values=np.moveaxis(values.astype(float), 0, -1))


@dataclasses.dataclass(frozen=True)
class Chains(_Points):
    """Draws of shape (parameters, chains, draws), and for NUTS which of them diverged."""

    draws: np.ndarray
    acceptance_rates: np.ndarray
    divergent: np.ndarray

    @property
    def cloud(self) -> Cloud:
        values = self.draws.reshape(len(self.draws), -1)
        return Cloud(values, np.full(values.shape[1], 1 / values.shape[1]), None)

    def _diagnosed(self, measure: Callable[[np.ndarray], float]) -> np.ndarray:
        return np.array([measure(chains) for chains in self.draws])

    errors = functools.cached_property(lambda self: self._diagnosed(diagnostics.mcse))
    rhat = functools.cached_property(lambda self: self._diagnosed(diagnostics.rhat))
    ess = functools.cached_property(lambda self: self._diagnosed(diagnostics.ess))


@dataclasses.dataclass(frozen=True)
class Lattice(_Points):
    """The nodes of a quadrature, and the data of the key that resamples them."""

    nodes: Nodes
    key: np.ndarray

    @property
    def cloud(self) -> Cloud:
        return Cloud(self.nodes.values, self.nodes.weights, self.nodes.fringe)

    @property
    def errors(self) -> np.ndarray:
        return self.nodes.errors

    @property
    def draws(self) -> np.ndarray:
        weights = self.nodes.weights
        chosen = np.random.default_rng(self.key).choice(len(weights), (1, _RESAMPLED), p=weights)
        return self.nodes.values[:, chosen]


@program
def _terms(problem: Problem, expansion: Expansion, target: ModelFunction) -> Terms:
    def slopes(x: Array) -> tuple[Array, tuple[Array, Array]]:
        gradient, value = jax.jacfwd(
            lambda x: (_at(problem, target, expansion.mle + expansion.stderr * x),) * 2,
            has_aux=True,
        )(x)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(slopes, has_aux=True)(jnp.zeros_like(expansion.mle))
    return expansion.terms(value, gradient, hessian)


@dataclasses.dataclass(frozen=True)
class Expanded:
    """Lindley's expansion, its terms for the parameters, and the status of the MLE."""

    expansion: Expansion
    parameters: Terms
    status: Status

    @property
    def errors(self) -> np.ndarray:
        return 0 * self.parameters.shift

    @property
    def draws(self) -> np.ndarray:
        raise ValueError(
            "Lindley's approximation has no draws: use method='metropolis', 'nuts' or 'quadrature'"
        )

    def of_parameters(self, index: int | slice) -> Series:
        return Series(Terms(*(term[index] for term in self.parameters)))

    def of_function(self, problem: Problem, target: ModelFunction) -> Series:
        terms = jax.device_get(_terms(problem, self.expansion, target))
        stepped = _stepped(problem, target, self.expansion.mle, self.expansion.stderr, terms.spread)
        return Series(_undefined(stepped, terms))


def _flat_target(density: Density, target: ModelFunction | None) -> Callable[[Array], Array]:
    return lambda x: x if target is None else _at(density.problem, target, x).ravel()


@program(least=Effort.LIGHT)
def _mode(density: Density, start: Array, target: ModelFunction | None) -> tuple[Mode, Array]:
    like = start if target is None else _at(density.problem, target, start)
    return mode_of(density, start, _flat_target(density, target)), jnp.zeros_like(like)


@program(least=Effort.LIGHT)
def _log_means(
    density: Density, mode: Mode, target: ModelFunction | None, a: Array, b: Array
) -> Array:
    return log_means(density, mode, _flat_target(density, target), a, b)


@dataclasses.dataclass(frozen=True)
class Ratios(Series):
    """Means by Tierney and Kadane's ratios. The `terms` come from the cumulant function.

    Attributes:
        normal_spread: The standard deviation by the curvature at the mode.
    """

    mean_under: Callable[[Loss], np.ndarray]
    normal_spread: np.ndarray

    def estimate(self, loss: Loss) -> np.ndarray:
        return super().estimate(loss) if loss.name == "absolute" else self.mean_under(loss)


@dataclasses.dataclass(frozen=True)
class Laplace:
    """A density, and the point from which its mode is found."""

    density: Density
    start: np.ndarray

    @property
    def errors(self) -> np.ndarray:
        return np.zeros(len(self.start))

    @property
    def draws(self) -> np.ndarray:
        raise ValueError(
            "Tierney and Kadane's approximation has no draws: use method='metropolis', 'nuts' or "
            "'quadrature'"
        )

    def of_parameters(self, index: int | slice) -> Ratios:
        return self._ratios(None, index)

    def of_function(self, problem: Problem, target: ModelFunction) -> Ratios:
        ratios = self._ratios(target, ...)
        if np.all(ratios.normal_spread > 0):
            return ratios
        mode, _ = jax.device_get(_mode(self.density, self.start, None))
        stderr = np.sqrt(np.diagonal(mode.cov))
        stepped = _stepped(problem, target, mode.value, stderr, ratios.normal_spread)
        return Ratios(
            _undefined(stepped, ratios.terms),
            lambda loss: np.where(stepped, np.nan, ratios.mean_under(loss)),
            ratios.normal_spread,
        )

    def _ratios(self, target: ModelFunction | None, index: Any) -> Ratios:
        mode, like = jax.device_get(_mode(self.density, self.start, target))

        def means(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            # With as many rows as the differences below, every call shares one program.
            rows = [np.resize(x.astype(self.start.dtype), (4, *x.shape[1:])) for x in (a, b)]
            return np.asarray(_log_means(self.density, mode, target, *rows))[: len(a)]

        def shaped(x: np.ndarray) -> np.ndarray:
            return x.reshape(like.shape)[index]

        spread = np.sqrt(np.diagonal(mode.cov))
        step = 0.1 / np.where(spread > 0, spread, 1)
        b = np.array([[-2], [-1], [1], [2]]) * step
        k = means(0 * b, b) - b * mode.value
        shift = np.dot([1, -8, 8, -1], k) / (12 * step)
        variance = np.maximum(np.dot([-1, 16, 16, -1], k), 0) / (12 * step**2)
        third = np.dot([-1, 2, -2, 1], k) / (2 * step**3)
        skew = third / (6 * np.where(variance > 0, variance, np.inf))
        problem = self.density.problem
        positive = positive_parameters(problem) if target is None else is_clearly_positive(mode)
        terms = Terms(*map(shaped, (mode.value, shift, np.sqrt(variance), skew)))
        return Ratios(
            terms, lambda loss: shaped(estimates(means, mode, positive, loss)), shaped(spread)
        )

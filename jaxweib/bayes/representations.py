"""The three forms that a computed posterior takes. Each yields the marginal of any quantity."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from jaxweib.bayes import diagnostics
from jaxweib.bayes.lindley import Expansion, Terms
from jaxweib.bayes.marginals import Cloud, Series
from jaxweib.bayes.quadrature import Nodes
from jaxweib.estimators.estimator import Problem
from jaxweib.runtime.layouts import layout_for
from jaxweib.runtime.programs import program
from jaxweib.runtime.rows import map_rows
from jaxweib.solvers.status import Status

_RESAMPLED = 4000


def _at(problem: Problem, target: Partial, values: Array) -> Array:
    params = problem.fixed | dict(zip(problem.free, values, strict=True))
    return jnp.asarray(target(problem.family.from_params(params))) * 1.0


def _at_point(shared: tuple[Problem, Partial], values: Array) -> Array:
    return _at(*shared, values)


class _Points:
    @property
    def cloud(self) -> Cloud:
        raise NotImplementedError

    def of_parameters(self, index: int | slice) -> Cloud:
        return dataclasses.replace(self.cloud, values=self.cloud.values[index])

    def of_function(self, problem: Problem, target: Partial) -> Cloud:
        points = self.cloud.values.T.astype(problem.data.time.dtype)
        values = map_rows(_at_point, (problem, target), points, layout_for(len(points), 1))
        return dataclasses.replace(self.cloud, values=np.moveaxis(values.astype(float), 0, -1))


@dataclasses.dataclass(frozen=True)
class Chains(_Points):
    """Draws of shape (parameters, chains, draws), and for NUTS which of them diverged."""

    draws: np.ndarray
    acceptance_rate: float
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
def _terms(problem: Problem, expansion: Expansion, target: Partial) -> Terms:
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

    def of_function(self, problem: Problem, target: Partial) -> Series:
        return Series(jax.device_get(_terms(problem, self.expansion, target)))

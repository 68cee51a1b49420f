"""The posterior density of one sample, on the natural scale and in unconstrained coordinates."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.autodiff.graphs import Step
from jaxweib.autodiff.staging import Staged, stage
from jaxweib.bayes.priors import Prior
from jaxweib.estimators.estimator import Problem
from jaxweib.models.coordinates import Chart
from jaxweib.models.definition import is_valid, loglik_of
from jaxweib.models.resolution import definition_of
from jaxweib.models.sample_scale import Coordinates
from jaxweib.numerics.elementary import log, log1mexp, softplus


class Density(eqx.Module):
    """Prior times likelihood, in the coordinates that the model is fitted in.

    There a posterior is far closer to normal than on the natural scale, in any unit of time.
    """

    problem: Problem
    prior: Prior
    chart: Chart

    @classmethod
    def of(cls, problem: Problem, prior: Prior) -> Self:
        return cls(
            problem, prior, definition_of(problem.family).chart(problem.data, problem.fixed, True)
        )

    @property
    def origin(self) -> Array:
        return jnp.zeros(len(self.problem.free), self.problem.data.time.dtype)

    def natural(self, values: Sequence[Array]) -> Array:
        """The log density at these values of the free parameters; -inf where it is undefined."""
        problem = self.problem
        params = problem.fixed | dict(zip(problem.free, values, strict=True))
        model = problem.family.from_params(params)
        total = loglik_of(model, problem.data) + self.prior.log_density(params, problem.free)
        return _defined(jnp.where(is_valid(model), total, jnp.nan).astype(self.origin.dtype))

    def values(self, u: Sequence[Array]) -> list[Array]:
        """The free parameters at the coordinates `u`."""
        u = list(u)
        for i, wall in self._walls().items():
            u[i] = wall - softplus(wall - u[i])
        params = self.chart.params(u)
        return [params[name] for name in self.problem.free]

    def from_chart(self, u: Array) -> Array:
        """The coordinates of a point of the model's chart; near the wall if it is beyond one."""
        for i, wall in self._walls().items():
            u = u.at[i].set(jnp.where(u[i] < wall, u[i] - log1mexp(u[i] - wall), wall))
        return u

    def evaluate(self, u: Sequence[Array], jacobian: Any = 1) -> list[Array]:
        """The log density of the coordinates, followed by the free parameters."""
        values = self.values(u)
        return [_defined(self.natural(values) + jacobian * _log_volume(self.values, u)), *values]

    def staged(self) -> Staged:
        """`evaluate`, with the work on the data and on the prior's parameters done once."""
        return stage(self.evaluate, self.origin)

    def _walls(self) -> dict[int, Array]:
        """The coordinate at which a threshold's prior begins.

        The density jumps there, which defeats gradients and quadrature, so it is moved to infinity.
        """
        name = definition_of(self.problem.family).threshold
        if name not in self.problem.free or type(self.chart) is not Coordinates:
            return {}
        lower = self.prior.lower(name)
        if lower is None:
            return {}
        lower = jnp.asarray(lower, self.origin.dtype)
        return {self.chart.names.index(name): self.chart.coordinate(name, lower)}


def _defined(x: Array) -> Array:
    return jnp.where(x < jnp.inf, x, -jnp.inf)


def _log_volume(function: Callable[[Sequence[Array]], list[Array]], u: Sequence[Array]) -> Array:
    """log |det J|. Charts are nearly triangular, and only the entries that count are formed."""

    def entry(row: int, column: int) -> Array:
        def along(x: Array) -> Array:
            return function([*u[:column], x, *u[column + 1 :]])[row]

        return jax.jvp(along, (u[column],), (jnp.ones_like(u[column]),))[1]

    rows, total = dict(enumerate(_dependencies(function, u))), jnp.zeros_like(u[0])
    while single := [row for row, columns in rows.items() if len(columns) == 1]:
        (column,) = rows.pop(single[0])
        total += log(jnp.abs(entry(single[0], column)))
        rows = {row: columns - {column} for row, columns in rows.items()}
    if not rows:
        return total
    rest = sorted(set().union(*rows.values()))
    block = jax.jacfwd(
        lambda x: jnp.stack([_moved(function, u, rest, x)[row] for row in rows]),
    )(jnp.stack([u[column] for column in rest]))
    return total + jnp.linalg.slogdet(block)[1]


def _moved(function: Callable, u: Sequence[Array], columns: list[int], x: Array) -> list[Array]:
    return function([x[columns.index(i)] if i in columns else old for i, old in enumerate(u)])


def _dependencies(function: Callable, u: Sequence[Array]) -> list[set[int]]:
    """The arguments that each output depends on."""

    def merge(step: Step, inputs: list[Any]) -> list[set[int]]:
        return [set().union(*(x for x in inputs if isinstance(x, set)))] * len(step.outputs)

    return stage(function, jnp.stack(list(u))).run([{i} for i in range(len(u))], merge)

"""From an estimator's loss to what a solver minimises: a function of coordinates, scaled."""

import dataclasses
from collections.abc import Sequence

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxweib.autodiff.staging import stage
from jaxweib.data.data import Data
from jaxweib.estimators.estimator import Estimator, loss_of, loss_terms
from jaxweib.models.coordinates import Chart
from jaxweib.models.definition import Scalar, is_valid
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.solvers.objective import Objective, Profile

Point = Float[Array, "free"]


@dataclasses.dataclass(frozen=True)
class ScaledLoss:
    """The loss of one sample over its `magnitude`, so that any loss has the same tolerances."""

    estimator: Estimator
    data: Data
    chart: Chart
    magnitude: Scalar

    @classmethod
    def near(cls, start: Point, estimator: Estimator, data: Data, chart: Chart) -> "ScaledLoss":
        """The magnitude is the estimator's own, or else the curvature at `start`."""
        if (stated := definition_of(estimator).magnitude) is not None:
            first, *others = (
                stated(estimator, *x) for x in loss_terms(estimator, chart.family, data)
            )
            magnitude = sum(others, first)
        else:
            loss = stage(lambda u: [loss_of(estimator, chart_member(chart, u), data)], start)
            step = float(jnp.finfo(start.dtype).eps) ** 0.125
            low, here, high = (loss(start.at[0].add(k * step))[0] for k in (-1, 0, 1))
            size = jnp.abs(low - 2 * here + high) / step**2 + jnp.abs(high - low) / (2 * step)
            magnitude = jnp.where((size > 0) & (size < jnp.inf), size, 1)
        return cls(estimator, data, chart, lax.stop_gradient(magnitude))

    def outputs(self, model: Model, loss: Scalar) -> list[Array]:
        """The scaled loss, which is NaN for a model of no use; and whether that is at an edge."""
        definition = definition_of(model)
        usable = is_valid(model) & definition.keeps_digits(model, self.data)
        at_edge = self.chart.at_edge(model.params)
        if definition_of(self.estimator).covering:
            at_edge |= definition.touches_data(model, self.data)
        value = jnp.where(usable, loss / self.magnitude, jnp.nan)
        return [value.astype(self.data.time.dtype), at_edge]

    def objective(self, with_residuals: bool) -> Objective:
        """A least-squares solver wants the residuals too, if the estimator has any."""
        residuals = definition_of(self.estimator).residuals

        def function(u: Sequence[Array]) -> list[Array]:
            model = chart_member(self.chart, u)
            outputs = self.outputs(model, loss_of(self.estimator, model, self.data))
            if with_residuals and residuals is not None:
                pairs = loss_terms(self.estimator, model, self.data)
                terms = jnp.concatenate([residuals(self.estimator, *pair) for pair in pairs])
                outputs.append(terms / jnp.sqrt(self.magnitude))
            return outputs

        return Objective(stage(function, jnp.zeros(len(self.chart.names), self.data.time.dtype)))


def chart_member(chart: Chart, u: Sequence[Array]) -> Model:
    return chart.family.from_params(chart.params(u))


def profiled(objective: Objective, likelihood: ScaledLoss) -> Objective:
    """The same minimum in one coordinate fewer, if one parameter's best value has a closed form."""
    chart, data = likelihood.chart, likelihood.data
    definition = definition_of(chart.family)
    if definition.profiled not in chart.names or len(chart.names) == 1:
        return objective
    position = chart.names.index(definition.profiled)

    def member(u: Sequence[Array]) -> Model:
        """With any value for the profiled parameter."""
        return chart_member(chart, [*u[:position], jnp.zeros_like(u[0]), *u[position:]])

    def function(u: Sequence[Array]) -> list[Array]:
        if (found := definition.profile(model := member(u), data)) is None:
            return []
        return [*likelihood.outputs(model, -found[1]), found[0]]

    def full_point(point: Array) -> Point:
        u = list(point)
        params = member(u).params | {definition.profiled: reduced(point)[2]}
        return jnp.stack([*u[:position], chart.coordinates(params)[position], *u[position:]])

    reduced = stage(function, jnp.zeros(len(chart.names) - 1, data.time.dtype))
    if not reduced.graph.outputs:
        return objective  # There is no closed form for data of this kind.
    return objective._replace(profile=Profile(position, reduced, full_point))

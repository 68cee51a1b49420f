"""Coordinates for a regression in which the covariates' origins, units and correlations vanish."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from jaxweib.data.data import Data
from jaxweib.models.coordinates import Chart
from jaxweib.models.sample_scale import frame_of
from jaxweib.regression.design import INTERCEPT, Predictor


class Basis(NamedTuple):
    """Orthonormal directions, in mean square over the sample, for some of a predictor's columns.

    Attributes:
        unfold: The coefficients that give each direction, one direction to a column.
        shadow: How far each of the predictor's columns, fixed or free, lies along each direction.
        constant: The same for a column of ones.
        means: The mean of each column.
    """

    unfold: Array
    shadow: Array
    constant: Array
    means: Array

    @classmethod
    def of(cls, columns: list[Any], free: list[int], data: Data) -> "Basis":
        root = jnp.sqrt(data.weight / data.n)
        matrix = lax.stop_gradient(jnp.stack([root * column for column in columns], -1))
        q, r = jnp.linalg.qr(matrix[:, jnp.array(free, int)])
        sign = jnp.sign(jnp.diagonal(r))
        q, r = q * sign, r * sign[:, None]
        unfold = solve_triangular(r, jnp.eye(len(free), dtype=r.dtype))
        return cls(unfold, q.T @ matrix, root @ q, root @ matrix)


def _dot(row: Array, values: Sequence[Any]) -> Any:
    return sum(row[j] * value for j, value in enumerate(values) if value is not None)


class RegressionChart(Chart):
    """The family's own chart at the mean covariates, and orthonormal contrasts about that mean.

    Attributes:
        base: The family's chart. It holds any parameter whose predictor has no free intercept
            at a typical value, from which all that predictor's coordinates are then measured.
        units: For each predictor, a change in it that the data would notice.
    """

    base: Chart
    bases: dict[str, Basis]
    units: dict[str, Array]

    @classmethod
    def of(cls, model: Any, data: Data, fixed: Mapping[str, Array], covering: bool) -> Chart:
        family, data = model._family, lax.stop_gradient(data)
        held, frame = model._unregressed(fixed), frame_of(family, data)
        bases, units = {}, {}
        for predictor, columns in zip(model._predictors, model._columns(data), strict=True):
            name, role = predictor.parameter, family.constraints[predictor.parameter].role
            free = [j for j, key in enumerate(predictor.coefficients) if key not in fixed]
            bases[name] = Basis.of(columns, free, data)
            located = role == "location" or (name,) == family._located[:1]
            units[name] = frame.spread if located else jnp.ones_like(frame.spread)
            if role == "threshold":
                units[name] = jnp.exp(frame.center) / 10
            # The family's chart would keep the mean threshold below the first failure.
            if role == "threshold" or predictor.columns[0] != INTERCEPT or 0 not in free:
                held[name] = jnp.asarray(family._start(data)[name], data.time.dtype).ravel()[0]
        return cls(model, dict(fixed), family._chart(data, held, covering), bases, units)

    @property
    def names(self) -> tuple[str, ...]:
        first = [f"{x}:{INTERCEPT}" if x in self.bases else x for x in self.base.names]
        return (*first, *(name for name in self.free if name not in first))

    def _free(self, predictor: Predictor) -> list[str]:
        return [name for name in predictor.coefficients if name not in self.fixed]

    def params(self, u: Sequence[Array]) -> dict[str, Array]:
        count = len(self.base.names)
        typical = self.base.params(u[:count])
        contrasts = dict(zip(self.names[count:], u[count:], strict=True))
        params = self.fixed | self.family._unregressed(typical)
        for predictor in self.family._predictors:
            name, free = predictor.parameter, self._free(predictor)
            basis, level = self.bases[name], self.family._link(name).to_real(typical[name])
            held = [self.fixed.get(key) for key in predictor.coefficients]
            along = []
            for i, key in enumerate(free):
                own = contrasts[key] * self.units[name] if key in contrasts else level
                if name in self.base.fixed:
                    own += level * basis.constant[i]
                along.append(own - _dot(basis.shadow[i], held))
            for i, key in enumerate(free):
                params[key] = _dot(basis.unfold[i, i:], along[i:])
        return params

    def _typical(self, params: Mapping[str, Array]) -> dict[str, Array]:
        """The family's parameters at the mean covariates."""
        typical = self.family._unregressed(params)
        for predictor in self.family._predictors:
            name = predictor.parameter
            level = _dot(self.bases[name].means, [params[key] for key in predictor.coefficients])
            typical[name] = self.family._link(name).from_real(level)
        return typical

    def coordinates(self, params: Mapping[str, Array]) -> list[Array]:
        contrasts = {}
        for predictor in self.family._predictors:
            name = predictor.parameter
            basis, values = self.bases[name], [params[key] for key in predictor.coefficients]
            for i, key in enumerate(self._free(predictor)):
                along = _dot(basis.shadow[i], values)
                if name in self.base.fixed:
                    level = self.family._link(name).to_real(self.base.fixed[name])
                    along -= level * basis.constant[i]
                contrasts[key] = along / self.units[name]
        base = self.base.coordinates(self._typical(params))
        return [*base, *(contrasts[name] for name in self.names[len(base) :])]

    def at_edge(self, params: Mapping[str, Array]) -> Array:
        return super().at_edge(params) | self.base.at_edge(self._typical(params))

"""Coordinates for a regression in which the covariates' origins, units and correlations vanish."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from jaxweib.data.data import Data
from jaxweib.models.coordinates import Chart
from jaxweib.models.resolution import definition_of
from jaxweib.models.sample_scale import frame_of
from jaxweib.numerics.matrices import product, sum_over_slabs, times
from jaxweib.regression.design import INTERCEPT, Predictor

_SAMPLED = 256
"""So many rows show the size of a covariate."""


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
    def of(cls, design: Array, free: Sequence[int], data: Data) -> "Basis":
        return cls._of(design, data.weight / data.n, tuple(free))

    # As one call, it is computed once for the starts and the chart.
    @staticmethod
    @functools.partial(jax.jit, static_argnums=2)
    def _of(design: Array, share: Array, free: tuple[int, ...]) -> "Basis":
        def moments(design: Array, share: Array) -> tuple[Array, Array]:
            return product(design * share, design.T), times(design, share)

        design, share = lax.stop_gradient((design, share))
        # Squares must not overflow, whatever the covariates' units.
        size = times(jnp.abs(design[:, :_SAMPLED]), jnp.ones_like(share[:_SAMPLED]))
        size = jnp.where(size > 0, size, 1)
        gram, means = sum_over_slabs(lambda x, w: moments(x / size[:, None], w), design, share)
        index = np.array(free, int)
        own = gram if len(free) == len(design) else gram[index][:, index]
        # The directions need be only roughly orthonormal, so rounding may be swamped.
        slack = 32 * len(index) * jnp.finfo(gram.dtype).eps * (np.arange(len(index)) > 0)
        lower = jnp.linalg.cholesky(own + jnp.diag(slack * jnp.diagonal(own)))
        fold = solve_triangular(lower, jnp.eye(len(index), dtype=gram.dtype), lower=True)
        shadow = lower.T
        if len(index) < len(design):
            shadow = product(fold, gram[index]).at[:, index].set(shadow)
        unfold = fold.T / size[index, None]
        return Basis(unfold, shadow * size, times(fold, means[index]), means * size)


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
        for predictor, design in zip(model._predictors, model._designs(data), strict=True):
            name, role = predictor.parameter, family.constraints[predictor.parameter].role
            free = [j for j, key in enumerate(predictor.coefficients) if key not in fixed]
            bases[name] = Basis.of(design, free, data)
            located = role == "location" or (name,) == definition_of(family).located[:1]
            units[name] = frame.spread if located else jnp.ones_like(frame.spread)
            if role == "threshold":
                units[name] = jnp.exp(frame.center) / 10
            # The family's chart would keep the mean threshold below the first failure.
            if role == "threshold" or predictor.columns[0] != INTERCEPT or 0 not in free:
                held[name] = jnp.asarray(
                    definition_of(family).start(data)[name], data.time.dtype
                ).ravel()[0]
        return cls(
            model, dict(fixed), definition_of(family).chart(data, held, covering), bases, units
        )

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
        for predictor in filter(self._free, self.family._predictors):
            name, free = predictor.parameter, self._free(predictor)
            basis, level = self.bases[name], self.family._link(name).to_real(typical[name])
            own = [contrasts[key] for key in free if key in contrasts]
            along = jnp.stack(own) * self.units[name] if own else jnp.zeros(0, level.dtype)
            if name in self.base.fixed:
                along += level * basis.constant
            else:
                along = jnp.append(level, along)
            if held := {j: x for j, x in enumerate(predictor.coefficients) if x in self.fixed}:
                values = jnp.stack([self.fixed[key] for key in held.values()])
                along -= times(basis.shadow[:, np.array([*held])], values)
            params.update(zip(free, jnp.unstack(times(basis.unfold, along)), strict=True))
        return params

    def _typical(self, params: Mapping[str, Array]) -> dict[str, Array]:
        """The family's parameters at the mean covariates."""
        typical = self.family._unregressed(params)
        for predictor in self.family._predictors:
            name = predictor.parameter
            level = jnp.sum(self.bases[name].means * predictor.vector(params))
            typical[name] = self.family._link(name).from_real(level)
        return typical

    def coordinates(self, params: Mapping[str, Array]) -> list[Array]:
        contrasts: dict[str, Array] = {}
        for predictor in filter(self._free, self.family._predictors):
            name = predictor.parameter
            along = times(self.bases[name].shadow, predictor.vector(params))
            if name in self.base.fixed:
                level = self.family._link(name).to_real(self.base.fixed[name])
                along -= level * self.bases[name].constant
            along /= self.units[name]
            contrasts.update(zip(self._free(predictor), jnp.unstack(along), strict=True))
        base = self.base.coordinates(self._typical(params))
        return [*base, *(contrasts[name] for name in self.names[len(base) :])]

    def at_edge(self, params: Mapping[str, Array]) -> Array:
        # A coefficient has no end that it could reach before the parameter that it moves does.
        return self.base.at_edge(self._typical(params))

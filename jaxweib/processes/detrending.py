"""Starts and coordinates for the geometric processes, from a straight line through the logs.

Given b, the values h(k) log x_k scatter about a line in the process's steps (k - 1, or log k),
whose slope is minus its growth (log a, or alpha). The likelihood's valley follows that line as b
moves, and is sharply curved in the parameters themselves. Measuring from the line makes it nearly
straight.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.data.data import Data
from jaxweib.distributions.families.exponential import SpecialCase
from jaxweib.models.coordinates import Chart
from jaxweib.models.resolution import definition_of
from jaxweib.models.sample_scale import Coordinates, Frame, failed_rows
from jaxweib.models.starts import start_vectors
from jaxweib.numerics.elementary import log
from jaxweib.processes import layout

_GRID = np.array([-4, -2.5, -1.5, -1, -0.5, -0.2, 0, 0.2, 0.5, 1, 1.5, 2, 3, 4, 4.5, 5, 5.5, 6, 7])
"""The values of b among which the starts are chosen. Near 0 and near 5 the usual h is itself
close to a line in k, so gaps far from 1 give the likelihood a narrow peak at each."""


class Line(NamedTuple):
    """The least-squares line through h(k) log x_k, and the variance about it."""

    mean: Array
    slope: Array
    variance: Array


class Logs(NamedTuple):
    """The gaps that ended in a failure, ready for fitting lines."""

    k: Array
    log_gap: Array
    share: Array
    mean_steps: Array
    steps_variance: Array

    @classmethod
    def of(cls, family: Any, data: Data) -> "Logs":
        data = lax.stop_gradient(data)
        k, used = jnp.asarray(layout.numbers(data)), failed_rows(data)
        gaps = data.time if used is None else jnp.where(used, data.time, 1)
        share = (jnp.ones_like(k) if used is None else used) / data.failures
        steps = family._steps(k)
        mean = jnp.sum(share * steps)
        variance = jnp.sum(share * (steps - mean) ** 2)
        return cls(k, log(gaps), share, mean, jnp.where(variance > 1e-9, variance, 1))

    def line(self, family: Any, b: Any) -> Line:
        v, centered = self.powered(family, b), family._steps(self.k) - self.mean_steps
        mean = jnp.sum(self.share * v)
        slope = jnp.sum(self.share * centered / self.steps_variance * v)
        scatter = v - mean - slope * centered
        variance = jnp.sum(self.share * scatter * scatter)
        # Gaps that lie on the line have no spread of their own to measure in.
        exact = variance <= (100 * jnp.finfo(v.dtype).eps) ** 2 * (1 + mean * mean)
        return Line(mean, slope, jnp.where(exact, 1, variance))

    def powered(self, family: Any, b: Any) -> Array:
        return self.log_gap if b is None else jnp.exp(family._log_h(self.k, b)) * self.log_gap


def starts(family: Any, data: Data) -> dict[str, Array]:
    """The base family's starts on the residuals of each promising line."""
    logs = Logs.of(family, data)

    def given(b: Array | None) -> dict[str, Array]:
        own = family._from_growth(-logs.line(family, b).slope) | ({} if b is None else {"b": b})
        unknown = dict.fromkeys(family.constraints)
        residuals = family.from_params(unknown | own)._residual_data(data)
        params = own | family._as_own(start_vectors(family._family, residuals))
        return dict(zip(params, jnp.broadcast_arrays(*params.values()), strict=True))

    if "b" not in family._own:
        return given(None)
    return jax.tree.map(jnp.ravel, jax.vmap(given, out_axes=1)(_peaks(family, logs)))


def _peaks(family: Any, logs: Logs) -> Array:
    """The two best peaks in b of the likelihood with a lognormal base. The second may be NaN."""

    def profile(b: Array) -> Array:
        stretch = jnp.sum(logs.share * family._log_h(logs.k, b))
        return stretch - log(logs.line(family, b).variance) / 2

    grid = jnp.asarray(_GRID, logs.k.dtype)
    height = jax.vmap(profile)(grid)
    height = jnp.where(jnp.isfinite(height), height, -jnp.inf)
    around = jnp.pad(height, 1, constant_values=-jnp.inf)
    best = jnp.argmax(height)
    other = (height > around[:-2]) & (height > around[2:]) & (jnp.arange(len(grid)) != best)
    second = grid[jnp.argmax(jnp.where(other, height, -jnp.inf))]
    # One very short gap, which a Weibull takes in its stride, can wipe out the peak near 0.
    spare = jnp.where(grid[best] > 1, 0, jnp.nan)
    return jnp.stack([grid[best], jnp.where(other.any(), second, spare)])


class _ScaledChart(Coordinates):
    """For a family that is not `_located`: its scale, if it has one, in the sample's unit."""

    def _unit(self, name: str) -> Any:
        is_scale = name == "scale" or issubclass(self.family, SpecialCase)
        return (
            jnp.exp(self.frame.center)
            if is_scale and definition_of(self.family).threshold is None
            else 1
        )

    def value(self, name: str, u: Array) -> Array:
        return super().value(name, u) * self._unit(name)

    def coordinate(self, name: str, value: Array) -> Array:
        return super().coordinate(name, value / self._unit(name))


class DetrendedChart(Chart):
    """The growth measured from the line's slope, and the base family from the residuals' frame."""

    logs: Logs
    base: Chart

    @classmethod
    def of(cls, family: Any, data: Data, fixed: Mapping[str, Array]) -> "DetrendedChart":
        base = definition_of(family._family).chart(data, family._as_base(fixed), True)
        if type(base) is Coordinates and not base.located:
            base = _ScaledChart(base.family, base.fixed, base.frame, True)
        return cls(family, dict(fixed), Logs.of(family, data), base)

    @property
    def names(self) -> tuple[str, ...]:
        base = self.family._as_own(dict.fromkeys(self.base.names))
        return (*base, *(name for name in self.free if name not in base))

    def _step(self, line: Line) -> Array:
        """The change in the growth that moves a typical residual by the base family's spread."""
        variance = line.variance if self.base.located else 1
        return jnp.sqrt(variance / self.logs.steps_variance)

    def _base_at(self, line: Line, growth: Array, b: Any) -> Chart:
        if not isinstance(self.base, Coordinates):
            return self.base
        logs = self.logs
        center = line.mean + growth * logs.mean_steps
        spread = jnp.sqrt(line.variance + (growth + line.slope) ** 2 * logs.steps_variance)
        frame = Frame(center, spread, center, center, 0.0)
        if definition_of(self.base.family).threshold is not None:
            y = logs.powered(self.family, b) + growth * self.family._steps(logs.k)
            first = jnp.exp(jnp.where(logs.share > 0, y, jnp.inf).min())
            frame = Frame(center + log(spread), jnp.ones_like(spread), center, center, first)
        return dataclasses.replace(self.base, frame=frame)

    def params(self, u: Sequence[Array]) -> dict[str, Array]:
        count = len(self.base.names)
        own = dict(zip(self.names[count:], u[count:], strict=True))
        b = self.family._as_b(self.fixed | own)
        line = self.logs.line(self.family, b)
        if (name := self.family._own[0]) in own:
            growth = own[name] * self._step(line) - line.slope
            own |= self.family._from_growth(growth)
        else:
            growth = self.family._growth(self.fixed)
        base = self._base_at(line, growth, b).params(u[:count])
        return self.fixed | own | self.family._as_own(base)

    def coordinates(self, params: Mapping[str, Array]) -> list[Array]:
        b, growth = self.family._as_b(params), self.family._growth(params)
        line = self.logs.line(self.family, b)
        own = {self.family._own[0]: (growth + line.slope) / self._step(line), "b": b}
        base = self._base_at(line, growth, b).coordinates(self.family._as_base(params))
        return [*base, *(own[name] for name in self.names[len(base) :])]

    def at_edge(self, params: Mapping[str, Array]) -> Array:
        edge = super().at_edge(params)
        if definition_of(self.base.family).threshold is None:
            return edge
        b = self.family._as_b(params)
        base = self._base_at(self.logs.line(self.family, b), self.family._growth(params), b)
        return edge | base.at_edge(self.family._as_base(params))

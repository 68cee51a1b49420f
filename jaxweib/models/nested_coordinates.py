"""The chart of a family that has other families inside it."""

from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
from jax import Array

from jaxweib.models.coordinates import Chart
from jaxweib.models.sample_scale import Coordinates

Naming = tuple[tuple[str, str], ...]
"""Each parameter of an inner family, with its name in the outer one."""


def inward(naming: Naming, params: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `params` that belong to the inner family, by its names for them."""
    return {inner: params[outer] for inner, outer in naming if outer in params}


def outward(naming: Naming, params: Mapping[str, Any]) -> dict[str, Any]:
    return {outer: params[inner] for inner, outer in naming if inner in params}


class NestedChart(Coordinates):
    """Each inner family keeps its own coordinates; those of the other parameters follow."""

    charts: tuple[Chart, ...]
    namings: tuple[Naming, ...] = eqx.field(static=True)

    @property
    def _inner(self) -> tuple[str, ...]:
        pairs = zip(self.charts, self.namings, strict=True)
        return tuple(dict(naming)[name] for chart, naming in pairs for name in chart.names)

    @property
    def _own(self) -> tuple[str, ...]:
        return tuple(name for name in self.free if name not in self._inner)

    @property
    def names(self) -> tuple[str, ...]:
        return self._inner + self._own

    def _own_params(self, u: Sequence[Array]) -> dict[str, Array]:
        return {name: self.value(name, x) for name, x in zip(self._own, u, strict=True)}

    def _own_coordinates(self, params: Mapping[str, Array]) -> list[Array]:
        return [self.coordinate(name, params[name]) for name in self._own]

    def params(self, u: Sequence[Array]) -> dict[str, Array]:
        params = dict(self.fixed)
        for chart, naming in zip(self.charts, self.namings, strict=True):
            size = len(chart.names)
            params |= outward(naming, chart.params(u[:size]))
            u = u[size:]
        return params | self._own_params(u)

    def coordinates(self, params: Mapping[str, Array]) -> list[Array]:
        pairs = zip(self.charts, self.namings, strict=True)
        inner = [u for chart, naming in pairs for u in chart.coordinates(inward(naming, params))]
        return inner + self._own_coordinates(params)

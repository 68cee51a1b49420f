"""Charts: the unconstrained coordinates in which a model's free parameters are solved for."""

from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array


class Chart(eqx.Module):
    """The base class of `jw.Coordinates`, and the plainest coordinates to solve in.

    Each free parameter is mapped onto the real line by its constraint.

    Attributes:
        family: The model's class.
        fixed: The parameters that are held, by name.
    """

    family: Any = eqx.field(static=True)
    fixed: dict[str, Array]

    @property
    def free(self) -> tuple[str, ...]:
        """The free parameters, in the order of declaration."""
        return tuple(name for name in self.family.constraints if name not in self.fixed)

    @property
    def located(self) -> bool:
        """Whether the first two coordinates are the distribution's centre and spread."""
        return False

    @property
    def names(self) -> tuple[str, ...]:
        """The parameter that each coordinate stands for. The best determined should come first."""
        return self.free

    def params(self, u: Sequence[Array]) -> dict[str, Array]:
        """Map coordinates to parameters.

        Args:
            u: One real number for each of `names`.

        Returns:
            All the parameters by name, fixed ones included.

        Example:
            >>> chart = jw.Coordinates.of(jw.Gamma, jw.datasets.load("aarset"), {}, True)
            >>> float(chart.params(jnp.zeros(2))["shape"])
            1.0
        """
        free = {name: self.value(name, x) for name, x in zip(self.names, u, strict=True)}
        return self.fixed | free

    def coordinates(self, params: Mapping[str, Array]) -> list[Array]:
        """Map parameters to coordinates. This is the inverse of `params`.

        Args:
            params: All the parameters by name.

        Returns:
            One real number for each of `names`.

        Example:
            >>> chart = jw.Coordinates.of(jw.Gamma, jw.datasets.load("aarset"), {}, True)
            >>> [round(float(u), 4) for u in chart.coordinates(jw.Gamma(1.0, 10.0).params)]
            [0.0, 2.3026]
        """
        return [self.coordinate(name, params[name]) for name in self.names]

    def value(self, name: str, u: Array) -> Array:
        """Map one coordinate to its parameter.

        Args:
            name: The parameter's name.
            u: Its coordinate, which may be any real number.

        Returns:
            The parameter's value.

        Example:
            >>> chart = jw.Coordinates.of(jw.Gamma, jw.datasets.load("aarset"), {}, True)
            >>> float(chart.value("shape", jnp.array(0.0)))
            1.0
        """
        return self.family.constraints[name].from_real(u)

    def coordinate(self, name: str, value: Array) -> Array:
        """Map one parameter to its coordinate. This is the inverse of `value`.

        Args:
            name: The parameter's name.
            value: Its value.

        Returns:
            Its coordinate.

        Example:
            >>> chart = jw.Coordinates.of(jw.Gamma, jw.datasets.load("aarset"), {}, True)
            >>> round(float(chart.coordinate("scale", jnp.array(10.0))), 4)
            2.3026
        """
        return self.family.constraints[name].to_real(value)

    def resolves(self, params: Mapping[str, Array], time: Array) -> Array | bool:
        """Test whether the coordinates have the digits to place these parameters among the times.

        Args:
            params: All the parameters by name.
            time: The sample's times.

        Returns:
            False if a free threshold, which may lie among the times, is too near one to tell them
            apart. Otherwise True.

        Example:
            >>> data = jw.datasets.load("aarset")
            >>> chart = jw.Coordinates.of(jw.Weibull3, data, {}, False)
            >>> bool(chart.resolves(jw.Weibull3(1.0, 40.0, loc=1.0).params, data.time))
            False
        """
        return True

    def at_edge(self, params: Mapping[str, Array]) -> Array:
        """Test whether a free parameter is about as near an end of its range as a float can be.

        Args:
            params: All the parameters by name.

        Returns:
            True if any free parameter is.

        Example:
            >>> chart = jw.Coordinates.of(jw.Gamma, jw.datasets.load("aarset"), {}, True)
            >>> bool(chart.at_edge(jw.Gamma(1e-300, 10.0).params))
            True
        """
        edge = jnp.asarray(False)
        for name in self.free:
            value, constraint = params[name], self.family.constraints[name]
            info = jnp.finfo(jnp.result_type(value))
            tiny = float(info.tiny) ** 0.92
            edge |= jnp.abs(value) > 1 / tiny
            for end in (constraint.lower, constraint.upper):
                if abs(end) < float("inf"):
                    edge |= jnp.abs(value - end) < max(tiny, 64 * float(info.eps) * abs(end))
        return edge

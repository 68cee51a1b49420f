"""Charts: the unconstrained coordinates in which a model's free parameters are solved for."""

from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jax import Array


class Chart(eqx.Module):
    """The plain chart: each free parameter is mapped onto the real line by its constraint."""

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
        """All the parameters, fixed ones included, at the coordinates `u`."""
        free = {name: self.value(name, x) for name, x in zip(self.names, u, strict=True)}
        return self.fixed | free

    def coordinates(self, params: Mapping[str, Array]) -> list[Array]:
        """The inverse of `params`."""
        return [self.coordinate(name, params[name]) for name in self.names]

    def value(self, name: str, u: Array) -> Array:
        return self.family.constraints[name].from_real(u)

    def coordinate(self, name: str, value: Array) -> Array:
        return self.family.constraints[name].to_real(value)

    def resolves(self, params: Mapping[str, Array], time: Array) -> Array | bool:
        """Whether the coordinates have the digits to place these parameters among the times."""
        return True

    def at_edge(self, params: Mapping[str, Array]) -> Array:
        """Whether a free parameter is about as near an end of its range as a float can be."""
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

"""The range of a parameter, declared by its annotation."""

import dataclasses
import math
from typing import Annotated, Any, Literal

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.numerics.elementary import log


@dataclasses.dataclass(frozen=True)
class Constraint:
    """An interval for a parameter: `p: Annotated[Array, jw.Constraint(upper=1.0)]`.

    Attributes:
        lower: The lower end.
        upper: The upper end.
        role: `"location"` for a position on the family's axis (time, or log time for a positive
            family), which the solver measures in units of the data's spread; `"threshold"` for
            the time at which the support begins.
        closed: Whether the finite ends belong to it. A fit is then compared with the best on each
            end, and is that one, as `BOUNDARY`, if it is better.
    """

    lower: float = -math.inf
    upper: float = math.inf
    role: Literal["location", "threshold"] | None = None
    closed: bool = False

    def __post_init__(self) -> None:
        if not self.lower < self.upper:
            raise ValueError(f"a range must rise, and this is from {self.lower} to {self.upper}")

    @property
    def ends(self) -> tuple[float, ...]:
        """The ends that a parameter may lie on."""
        return tuple(filter(math.isfinite, (self.lower, self.upper))) if self.closed else ()

    def holds(self, x: Any) -> Any:
        inside = (x > self.lower) & (x < self.upper)
        for end in self.ends:
            inside = inside | (x == end)
        return inside

    def from_real(self, u: Array) -> Array:
        """The increasing map from the real line onto the interval."""
        if math.isinf(self.lower):
            return u if math.isinf(self.upper) else self.upper - jnp.exp(-u)
        if math.isinf(self.upper):
            return self.lower + jnp.exp(u) if self.lower else jnp.exp(u)
        return self.lower + (self.upper - self.lower) * jax.nn.sigmoid(u)

    def to_real(self, x: Array) -> Array:
        """The inverse of `from_real`."""
        if math.isinf(self.lower):
            return x if math.isinf(self.upper) else -log(self.upper - x)
        if math.isinf(self.upper):
            return log(x - self.lower)
        return log(x - self.lower) - log(self.upper - x)

    def __str__(self) -> str:
        if self.ends:
            words = {self.lower: "at least", self.upper: "at most"}
            return " and ".join(f"{words[end]} {end:g}" for end in self.ends)
        if math.isinf(self.lower):
            return "finite" if math.isinf(self.upper) else f"finite and below {self.upper:g}"
        if math.isinf(self.upper):
            return f"finite and above {self.lower:g}" if self.lower else "positive and finite"
        return f"between {self.lower:g} and {self.upper:g}"


# `Any`, so that a type checker accepts floats and arrays alike as arguments.
Positive = Annotated[Any, Constraint(lower=0.0)]
Real = Annotated[Any, Constraint()]
Probability = Annotated[Any, Constraint(0.0, 1.0)]
Location = Annotated[Any, Constraint(role="location")]
Threshold = Annotated[Any, Constraint(role="threshold")]

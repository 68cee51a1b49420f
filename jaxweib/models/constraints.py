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
    """The range of a parameter, for where `jw.Positive` and its like do not serve.

    A family declares it in an annotation, as in `p: Annotated[Any, jw.Constraint(upper=1.0)]`.

    Args:
        lower: The lower end.
        upper: The upper end.
        role: `"location"` for a position on the family's axis (time, or log time for a positive
            family), which the solver measures in units of the data's spread; `"threshold"` for
            the time at which the support begins.
        closed: Whether the finite ends belong to it. A fit is then compared with the best on each
            end, and is that one, as `BOUNDARY`, if it is better. The other parameters then have
            the standard errors that they would have with this one held there.

    Example:
        >>> import jaxweib as jw
        >>> print(jw.Constraint(-1, 1, closed=True))
        at least -1 and at most 1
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
        """Test whether values lie in the range.

        Args:
            x: A number or an array.

        Returns:
            True or False for each value. NaN and the infinities are never in range.

        Example:
            >>> jw.Constraint(0, 1).holds(np.array([0.0, 0.5])).tolist()
            [False, True]
        """
        above = x >= self.lower if self.lower in self.ends else x > self.lower
        return above & (x <= self.upper if self.upper in self.ends else x < self.upper)

    def from_real(self, u: Array) -> Array:
        """Map the real line onto the range, by an increasing function.

        Args:
            u: Any real numbers.

        Returns:
            Values in the range. The map is logistic between two ends, exponential beside one, and
            otherwise the identity.

        Example:
            >>> float(jw.Constraint(0, 10).from_real(jnp.array(0.0)))
            5.0
        """
        if math.isinf(self.lower):
            return u if math.isinf(self.upper) else self.upper - jnp.exp(-u)
        if math.isinf(self.upper):
            return self.lower + jnp.exp(u) if self.lower else jnp.exp(u)
        return self.lower + (self.upper - self.lower) * jax.nn.sigmoid(u)

    def to_real(self, x: Array) -> Array:
        """Map the range onto the real line. This is the inverse of `from_real`.

        Args:
            x: Values in the range.

        Returns:
            The real number that stands for each.

        Example:
            >>> round(float(jw.Constraint(lower=0).to_real(jnp.array(10.0))), 4)
            2.3026
        """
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


@dataclasses.dataclass(frozen=True)
class Share(Constraint):
    """The range of a share of the units, from 0 to 1 with both ends.

    Attributes:
        searched: The ends that a fit tries, each with the parameters that have no effect there.
        most_idle: An end is passed over if more of those are free. Each takes a search of its own.
        symmetric: Whether the ends differ only in the names of the parameters.
    """

    lower: float = 0.0
    upper: float = 1.0
    closed: bool = True
    searched: tuple[tuple[float, tuple[str, ...]], ...] = ()
    most_idle: float = math.inf
    symmetric: bool = False


# `Any`, so that a type checker accepts floats and arrays alike as arguments.
Positive = Annotated[Any, Constraint(lower=0.0)]
"""The annotation of a parameter that is above 0.

Example:
    >>> import jaxweib as jw
    >>> class Rate(jw.Model):
    ...     rate: jw.Positive
    >>> print(Rate.constraints["rate"])
    positive and finite
"""

Real = Annotated[Any, Constraint()]
"""The annotation of a parameter that may be any finite number.

Example:
    >>> import jaxweib as jw
    >>> class Drift(jw.Model):
    ...     slope: jw.Real
    >>> print(Drift.constraints["slope"])
    finite
"""

Probability = Annotated[Any, Constraint(0.0, 1.0)]
"""The annotation of a parameter that is strictly between 0 and 1.

Example:
    >>> import jaxweib as jw
    >>> class Demand(jw.Model):
    ...     chance: jw.Probability
    >>> print(Demand.constraints["chance"])
    between 0 and 1
"""

Location = Annotated[Any, Constraint(role="location")]
"""The annotation of a position on a family's axis, which is log time for a positive family.

The solver measures it in units of the data's spread.

Example:
    >>> import jaxweib as jw
    >>> class Gumbel(jw.Distribution):
    ...     loc: jw.Location
    ...     scale: jw.Positive
    ...     support = "real"
    ...
    ...     def _logcdf(self, t):
    ...         return -jnp.exp((self.loc - t) / self.scale)
    >>> Gumbel.constraints["loc"].role
    'location'
"""

Threshold = Annotated[Any, Constraint(role="threshold")]
"""The annotation of the time at which a family's support begins.

The hooks subtract it from the time themselves.

Example:
    >>> import jaxweib as jw
    >>> class Delayed(jw.Distribution):
    ...     scale: jw.Positive
    ...     delay: jw.Threshold
    ...
    ...     def _logsf(self, t):
    ...         return -(t - self.delay) / self.scale
    >>> Delayed.constraints["delay"].role
    'threshold'
"""

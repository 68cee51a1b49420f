"""The five losses, and the estimate that minimises the posterior expectation of each."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.errors import unknown_name
from jaxweib.numerics.arrays import is_traced, namespace
from jaxweib.numerics.elementary import replaced

LOSSES = ("squared", "absolute", "linex", "entropy", "precautionary")


class Loss(eqx.Module):
    """A loss by name. The last three give h^-1(log E[exp h(u)]) for a function h of their own."""

    name: str = eqx.field(static=True)
    c: Any

    @property
    def label(self) -> str:
        return self.name if self.c is None else f"{self.name} {float(self.c):g}"

    @property
    def exponential(self) -> bool:
        return self.name in LOSSES[2:]

    @property
    def power(self) -> Any:
        return 2.0 if self.name == "precautionary" else -self.c

    def exponent(self, u: Any) -> Any:
        """h(u): NaN where the loss is undefined."""
        xp = namespace(u, self.c)
        if self.name == "linex":
            return -self.c * u
        return self.power * xp.log(xp.abs(u) if self.name == "precautionary" else u)

    def inverse(self, y: Any) -> Any:
        xp = namespace(y, self.c)
        return -y / self.c if self.name == "linex" else xp.exp(y / self.power)

    def of_draws(self, values: Array, log_weights: Array | None = None) -> Array:
        """The estimate of each column, from a row for each draw. The weights carry derivatives."""
        tilt = jnp.zeros_like(values[:, 0]) if log_weights is None else log_weights
        weights = jnp.exp(tilt)
        if self.exponential:
            total = jax.nn.logsumexp(self.exponent(values) + tilt[:, None], 0)
            return self.inverse(total - jnp.log(weights.sum())).astype(values.dtype)
        mean = (weights[:, None] * values).sum(0) / weights.sum()
        # The weights say nothing of how a median moves.
        return replaced(mean, True, jnp.median(values, 0)) if self.name == "absolute" else mean

    def expanded(self, u: Any, shift: Any, spread: Any) -> Any:
        """The estimate by Lindley's formula for exp h, given that formula's terms for u itself.

        With g = exp h, the chain rule turns it into g + g' shift + g'' spread^2 / 2.
        """
        xp = namespace(u, self.c)
        if self.name == "linex":
            change = (self.c * spread) ** 2 / 2 - self.c * shift
        else:
            change = self.power * (shift / u + (self.power - 1) * (spread / u) ** 2 / 2)
        return self.inverse(self.exponent(u) + xp.log1p(change))


def as_loss(name: str, c: Any = None) -> Loss:
    if name not in LOSSES:
        raise unknown_name("loss", name, LOSSES)
    if name not in ("linex", "entropy"):
        if c is not None:
            raise ValueError(f"c belongs to the 'linex' and 'entropy' losses, not to {name!r}")
    elif not is_traced(c):
        if c is None or not math.isfinite(c) or c == 0:
            raise ValueError(f"the {name!r} loss needs c, a number other than 0, not {c!r}")
        c = float(c)
    return Loss(name, c)

"""Probability at the ends of the support: an atom at 0, or a share that never fails."""

from collections.abc import Callable
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from jaxweib.distributions.hooks import Hooks
from jaxweib.numerics.tails import cdf_from_w, logcdf_from_w


class Ends(Hooks):
    """The hooks of a family whose distribution function does not run from 0 to 1."""

    _defective: ClassVar[bool] = False
    """Whether F stays below 1, at the level that `_w_at_infinity` gives."""

    def _w_at_zero(self) -> Array:
        """The log cumulative hazard at 0 of a family whose support is `"nonnegative"`."""
        raise NotImplementedError

    def _w_at_infinity(self) -> Array:
        raise NotImplementedError

    @classmethod
    def _regular(cls) -> bool:
        return cls.support != "nonnegative" and not cls._defective

    def _at_zero(self, hook: str) -> Array:
        """What `hook` gives at the atom of a nonnegative family; the density there is its mass."""
        return self._from_w(hook, self._w_at_zero())

    @staticmethod
    def _from_w(hook: str, w: Array) -> Array:
        """What a hook gives where all the probability so far lies in one atom."""
        if hook == "_log_cumhazard":
            return w
        if hook == "_logsf":
            return -jnp.exp(w)
        return cdf_from_w(w) if hook == "_cdf" else logcdf_from_w(w)

    def _between_ends(self, quantile: Callable[[Array], Array], w: Array) -> Array:
        """An `_axis_quantile` that is infinite inside the atom and past the last failure."""
        if self._regular():
            return quantile(w)
        low = self._w_at_zero() if self.support == "nonnegative" else None
        high = self._w_at_infinity() if self._defective else None
        if low is None or high is None:
            middle = high - 1 if low is None else low + 1  # type: ignore[operator]
        else:
            middle = (low + high) / 2
        before, after = False if low is None else w <= low, False if high is None else w >= high
        y = quantile(jnp.where(before | after, middle, w))
        return jnp.where(before, -jnp.inf, jnp.where(after, jnp.inf, y))

"""F = the sum of weight_j G_j."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.distributions.base import Distribution
from jaxweib.distributions.ends import has_atom, on_axis, support
from jaxweib.distributions.generators.composite import Composite, OrderedChart
from jaxweib.models.definition import Params
from jaxweib.models.resolution import definition_of, delegated
from jaxweib.numerics.elementary import log
from jaxweib.numerics.expectations import Order
from jaxweib.numerics.logspace import log_sum, w_from_smaller_tail
from jaxweib.numerics.tails import logcdf_from_w, w_from_logcdf


class _WeightedChart(OrderedChart):
    """Each free weight's coordinate is the log of its ratio to the last component's weight."""

    def _own_params(self, u: Sequence[Array]) -> dict[str, Array]:
        if not u:
            return {}
        held = sum(self.fixed.get(name, 0) for name in self.family._weight_names())
        total = log_sum([jnp.zeros_like(u[0]), *u])
        return {n: (1 - held) * jnp.exp(x - total) for n, x in zip(self._own, u, strict=True)}

    def _own_coordinates(self, params: Mapping[str, Array]) -> list[Array]:
        last = 1 - sum(params[name] for name in self.family._weight_names())
        # A start that the user gave in part may leave nothing for the last component.
        return [log(params[name] / jnp.where(last > 0, last, 0.01)) for name in self._own]


class Mixture(Composite):
    """F = the sum of weight_j G_j. The last weight is what the others leave."""

    _chart_kind = _WeightedChart

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls._defective = any(definition_of(family).defective for family in cls._families)

    @classmethod
    def _weight_names(cls) -> list[str]:
        return [f"weight_{j}" for j in range(1, len(cls._families))]

    @property
    def weights(self) -> Array:
        """The weights of all the components, along the last axis."""
        return jnp.stack(jnp.broadcast_arrays(*self._shares()), -1)

    def _shares(self) -> list[Any]:
        weights = [getattr(self, name) for name in self._weight_names()]
        return [*weights, 1 - sum(weights)]

    @classmethod
    def _from_shares(cls, shares: Sequence[Any]) -> dict[str, Array]:
        return dict(zip(cls._weight_names(), shares[:-1], strict=True))

    def _joint_constraints(self) -> dict[str, Any]:
        rule = f"{' + '.join(self._weight_names())} must be below 1"
        return super()._joint_constraints() | {rule: self._shares()[-1] > 0}

    def _weighted(self, terms: Sequence[Array | None]) -> Array:
        """The log of the weighted sum of exp(term). A term of None adds nothing."""
        pairs = zip(self._shares(), terms, strict=True)
        return log_sum(log(weight) + term for weight, term in pairs if term is not None)

    def _each(self, hook: str, t: Array) -> list[Array]:
        return [on_axis(part, hook, t) for part in self.components]

    def _log_cumhazard(self, t: Array) -> Array:
        logcdf, logsf = (self._weighted(self._each(hook, t)) for hook in ("logcdf", "logsf"))
        return w_from_smaller_tail(logcdf, logsf)

    def _cdf(self, t: Array) -> Array:
        pairs = zip(self._shares(), self._each("cdf", t), strict=True)
        total = sum(weight * cdf for weight, cdf in pairs)
        return jnp.where(total > 1, 1, total)

    def _logpdf(self, t: Array) -> Array:
        return self._weighted(self._each("logpdf", t))

    def _among(self, tail: str, rate: str, t: Array) -> Array:
        """The components' mean rate among the units in a tail, however few they are."""
        logs = jnp.broadcast_arrays(*self._each(tail, t))
        largest = lax.stop_gradient(jnp.max(jnp.stack(logs), 0))
        shares = [x - largest for x in logs]
        rates = [
            jnp.where(share > -jnp.inf, share + x, -jnp.inf)
            for share, x in zip(shares, self._each(rate, t), strict=True)
        ]
        mean = self._weighted(rates) - self._weighted(shares)
        # Where every tail is beyond even its logarithm, the slowest component is the last left.
        slowest = jnp.min(jnp.stack(jnp.broadcast_arrays(*self._each(rate, t))), 0)
        return jnp.where(largest == -jnp.inf, slowest, mean)

    def _log_hazard(self, t: Array) -> Array:
        return self._among("logsf", "log_hazard", t)

    def _log_reversed_hazard(self, t: Array) -> Array:
        return self._among("logcdf", "log_reversed_hazard", t)

    def _w_at_zero(self) -> Array:
        atoms = [
            logcdf_from_w(part._w_at_zero()) if has_atom(part) else None for part in self.components
        ]
        return w_from_logcdf(self._weighted(atoms))

    def _w_at_infinity(self) -> Array:
        ends = [p._w_at_infinity() if definition_of(p).defective else None for p in self.components]
        logcdf = self._weighted([jnp.zeros(()) if w is None else logcdf_from_w(w) for w in ends])
        logsf = self._weighted([None if w is None else -jnp.exp(w) for w in ends])
        return w_from_smaller_tail(logcdf, logsf)

    @delegated(any)
    def _support(self) -> tuple[Any, Any]:
        lowers, uppers = zip(*map(support, self.components), strict=True)
        return functools.reduce(jnp.minimum, lowers), functools.reduce(jnp.maximum, uppers)

    @delegated(all)
    def _log_moment(self, order: Order) -> Array:
        return self._weighted([part._log_moment(order) for part in self.components])

    @classmethod
    def _pinned(cls, j: int, fixed: Params) -> bool:
        return super()._pinned(j, fixed) or f"weight_{j + 1}" in fixed

    @staticmethod
    def _rank(component: Distribution) -> Array:
        dtype = jnp.result_type(*jax.tree.leaves(component))
        return component._axis_quantile(jnp.asarray(math.log(math.log(2)), dtype))

    @classmethod
    def _memberships(cls, rank: Any) -> list[list[Any]]:
        """Slices of the sorted sample, even and uneven; then its core against its tails."""
        k = len(cls._families)
        positions = [rank, rank**0.43, 1 - (1 - rank) ** 0.43, rank**0.23, abs(2 * rank - 1)]
        slices = [
            [(x * k >= j) & ((x * k < j + 1) | (j == k - 1)) for j in range(k)] for x in positions
        ]
        return cls._arrangements(slices)

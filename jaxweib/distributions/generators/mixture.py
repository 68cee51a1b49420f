"""F = the sum of weight_j G_j."""

import functools
import math
import operator
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.distributions.base import Distribution, Values
from jaxweib.distributions.ends import has_atom, on_axis, support
from jaxweib.distributions.generators.composite import Composite, OrderedChart
from jaxweib.errors import unknown_name
from jaxweib.models.definition import Params
from jaxweib.models.factory import build_class
from jaxweib.models.model import as_parameter
from jaxweib.models.resolution import definition_of, delegated
from jaxweib.numerics.elementary import log
from jaxweib.numerics.expectations import Order
from jaxweib.numerics.logspace import log_sum, log_weighted_sum, w_from_smaller_tail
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

    @classmethod
    def from_logits(cls, logits: Values, **params: Any) -> Self:
        """Build a member whose weights are the softmax of `logits`, as a network gives them.

        The member keeps the logits, so a weight that rounds to 0 or 1 loses nothing. Its functions
        and their gradients are finite at any logits, in float32 too.

        Args:
            logits: One for each component, along the last axis. Its other axes broadcast against
                the parameters. A logit of `-inf` leaves its component out.
            **params: The parameters of the components, by name.

        Returns:
            A member of the family. As a pytree, it holds the logits in place of the weights.

        Example:
            >>> two = jw.mixture("exponential", "exponential")
            >>> d = two.from_logits([0.0, -200.0], scale_1=1.0, scale_2=1000.0)
            >>> round(float(d.logsf(1000.0)), 6)
            -201.0
        """
        names, count = cls._component_names(), len(cls._families)
        for name in params.keys() - set(names):
            raise unknown_name("parameter of a component", name, names)
        if missing := [name for name in names if name not in params]:
            raise TypeError(f"from_logits needs a value for {', '.join(missing)}")
        array = as_parameter("logits", logits)
        if array.shape[-1:] != (count,):
            raise ValueError(
                f"the last axis of the logits must have an entry for each of the {count} "
                f"components, and their shape is {array.shape}"
            )
        return _by_logits(getattr(cls, "_mixture", cls))(
            **params, logits=tuple(jnp.unstack(array, axis=-1))
        )

    @classmethod
    def _component_names(cls) -> list[str]:
        return [name for name in cls.constraints if name not in cls._weight_names()]

    @property
    def weights(self) -> Array:
        """The weights of all the components, along the last axis."""
        return jnp.stack(jnp.broadcast_arrays(*self._shares()), -1)

    def _shares(self) -> list[Any]:
        weights = [getattr(self, name) for name in self._weight_names()]
        last: Any = 1 - sum(weights)
        if len(weights) > 1:
            # Weights that add up to 1 may round to a little more.
            last -= lax.stop_gradient(jnp.minimum(last, 0))
        return [*weights, last]

    def _factors(self) -> list[tuple[Any, Any]]:
        """Each weight as a number, and the logarithm of a further factor."""
        return [(share, 0.0) for share in self._shares()]

    @classmethod
    def _from_shares(cls, shares: Sequence[Any]) -> dict[str, Array]:
        return dict(zip(cls._weight_names(), shares[:-1], strict=True))

    def _joint_constraints(self) -> dict[str, Any]:
        return super()._joint_constraints() | self._rule_of_weights()

    def _rule_of_weights(self) -> dict[str, Any]:
        names = self._weight_names()
        total = sum(getattr(self, name) for name in names)
        rounding = len(names) * float(jnp.finfo(jnp.result_type(total)).eps)
        return {f"{' + '.join(names)} must be at most 1": total <= 1 + rounding}

    def _weighted(self, terms: Sequence[Array | None], of_one: bool = False) -> Array:
        """The log of the weighted sum of exp(term). A term of None adds nothing."""
        pairs = zip(self._factors(), terms, strict=True)
        given = [(weight, term + rest) for (weight, rest), term in pairs if term is not None]
        weights, logs = zip(*given, strict=True)
        return log_weighted_sum(weights, logs, of_one)

    def _of_present(self, values: Sequence[Any], otherwise: float) -> list[Array]:
        """A value for each component, with another in its place where the weight is 0."""
        pairs = zip(self._factors(), values, strict=True)
        return [jnp.where((x > 0) & (rest > -jnp.inf), y, otherwise) for (x, rest), y in pairs]

    def _each(self, hook: str, t: Array) -> list[Array]:
        return [on_axis(part, hook, t) for part in self.components]

    def _log_cumhazard(self, t: Array) -> Array:
        logcdf, logsf = (self._weighted(self._each(hook, t)) for hook in ("logcdf", "logsf"))
        return w_from_smaller_tail(logcdf, logsf)

    def _logsf(self, t: Array) -> Array:
        return self._weighted(self._each("logsf", t), of_one=True)

    def _cdf(self, t: Array) -> Array:
        pairs = zip(self._shares(), self._each("cdf", t), strict=True)
        total = sum(weight * cdf for weight, cdf in pairs)
        return jnp.where(total > 1, 1, total)

    def _logpdf(self, t: Array) -> Array:
        return self._weighted(self._each("logpdf", t))

    def _log_observed(self, t: Array, failed: Array) -> Array:
        pairs = zip(self._each("logpdf", t), self._each("logsf", t), strict=True)
        return self._weighted([jnp.where(failed, *pair) for pair in pairs], of_one=True)

    def _among(self, tail: str, rate: str, t: Array) -> Array:
        """The components' mean rate among the units in a tail, however few they are."""
        logs = self._each(tail, t)
        largest = lax.stop_gradient(functools.reduce(jnp.maximum, self._of_present(logs, -jnp.inf)))
        shares = [x - largest for x in logs]
        rates = [
            jnp.where(share > -jnp.inf, share + x, -jnp.inf)
            for share, x in zip(shares, self._each(rate, t), strict=True)
        ]
        mean = self._weighted(rates) - self._weighted(shares)
        # Where every tail is beyond even its logarithm, the slowest component is the last left.
        slowest = functools.reduce(jnp.minimum, self._of_present(self._each(rate, t), jnp.inf))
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
        lower = functools.reduce(jnp.minimum, self._of_present(lowers, jnp.inf))
        return lower, functools.reduce(jnp.maximum, self._of_present(uppers, -jnp.inf))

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


class _Logits:
    """What a mixture's members do otherwise if they hold logits in place of weights."""

    _mixture: ClassVar[type[Mixture]]

    def __post_init__(self: Any) -> None:
        self._convert_and_check(self._component_names())

    @classmethod
    def from_params(cls, params: Params) -> Any:
        return cls._mixture.from_params(params)

    @property
    def params(self: Any) -> OrderedDict[str, Array]:
        own = OrderedDict((name, getattr(self, name)) for name in self._component_names())
        return own | self._from_shares(self._shares())

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(self)))

    def _rule_of_weights(self: Any) -> dict[str, Any]:
        greatest = functools.reduce(jnp.maximum, self.logits)
        return {"no logit may be NaN, and not all may be -inf": greatest > -jnp.inf}

    def _valid(self: Any) -> Array:
        """The weights are in range by their making, and are not computed to check it."""
        ranges = [self.constraints[x].holds(getattr(self, x)) for x in self._component_names()]
        return functools.reduce(operator.and_, [*ranges, *self._joint_constraints().values()])

    def _relative_logits(self: Any) -> list[Array]:
        """Less the greatest of them, which may be infinite."""
        logits = [jnp.where(x == jnp.inf, jnp.finfo(x.dtype).max, x) for x in self.logits]
        greatest = lax.stop_gradient(functools.reduce(jnp.maximum, logits))
        return [x - greatest for x in logits]

    def _factors(self) -> list[tuple[Any, Any]]:
        logits = self._relative_logits()
        floor = math.log(jnp.finfo(logits[0].dtype).tiny) / 2
        sizes = [jnp.exp(jnp.where(x < floor, floor, x)) for x in logits]
        rests = [jnp.where(x < floor, x - floor, 0) for x in logits]
        scale = 1 / sum(sizes)
        return [(size * scale, rest) for size, rest in zip(sizes, rests, strict=True)]

    def _shares(self) -> list[Any]:
        return [weight * jnp.exp(rest) for weight, rest in self._factors()]


def _weight(j: int, member: Mixture) -> Array:
    return member._shares()[j]


def _by_logits(family: type[Mixture]) -> Any:
    """The subclass of a mixture whose leaves are logits, and whose weights follow from those."""
    weights = family._weight_names()
    attributes = {name: property(functools.partial(_weight, j)) for j, name in enumerate(weights)}
    return build_class(
        _by_logits,
        (family,),
        family,
        family.constraints,
        mixins=(_Logits,),
        constraints=family.constraints,
        __annotations__=dict.fromkeys(weights, ClassVar) | {"logits": tuple},
        name=family.name,
        _mixture=family,
        **attributes,
    )

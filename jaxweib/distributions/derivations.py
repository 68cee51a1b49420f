"""How each function of a family follows from those that it has written."""

import dataclasses
from collections.abc import Callable, Collection

import jax
import jax.numpy as jnp

from jaxweib.autodiff.tail_derivatives import log_complement_of, with_tail_derivatives
from jaxweib.distributions import ends, from_rates
from jaxweib.distributions.definition import DEFINING, TAILS, Function, Lifetime, Points
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.elementary import log, log1mexp
from jaxweib.numerics.tails import cdf_from_w, logcdf_from_w, w_from_logcdf, w_from_tails


@dataclasses.dataclass(frozen=True)
class _At:
    """A distribution at some times. `at.logsf` is its log S there, and so on."""

    dist: Lifetime
    t: Points

    def __getattr__(self, name: str) -> Points:
        return self.function(name)(self.t)

    def function(self, name: str) -> Callable[[Points], Points]:
        return lambda t: getattr(definition_of(self.dist), name)(self.dist, t)

    def log_derivative(self, function: Callable[[Points], Points]) -> Points:
        # Differentiating along log t keeps the derivative in range for tiny and huge t.
        real = self.dist.support == "real"
        direction = jnp.ones_like(self.t) if real else self.t - ends.origin(self.dist)
        t, direction = jnp.broadcast_arrays(self.t, direction)
        return log(jax.jvp(function, (t,), (direction,))[1]) - log(direction)

    def w_before(self) -> Points:
        """The log cumulative hazard at the whole number before."""
        w = ends.on_axis(self.dist, "log_cumhazard", jnp.maximum(self.t - 1, 0))
        return jnp.where(self.t > 0, w, -jnp.inf)


def _whole_log_hazard(at: _At) -> Points:
    now, before = ends.on_axis(at.dist, "log_cumhazard", at.t), at.w_before()
    first = before == -jnp.inf
    gap = jnp.where(first, 0, log1mexp(jnp.where(first, -1, before - now)))
    return logcdf_from_w(now + gap)


def _undefined(dist: Lifetime, t: Points) -> Points:
    hooks = ", ".join(f"_{name}" for name in DEFINING)
    raise TypeError(f"{type(dist).__name__} must define one of {hooks}")


Rules = list[tuple[Collection[str], Callable[[_At], Points]]]
"""Formulas, the most accurate first. The first is used for which one of these hooks is written."""

_CONTINUOUS: dict[str, Rules] = {
    "log_cumhazard": [
        (["both tails"], lambda at: w_from_tails(at.logcdf, at.logsf)),
        (["logcdf"], lambda at: w_from_logcdf(at.logcdf)),
        (TAILS, lambda at: log(-at.logsf)),
        (DEFINING, lambda at: from_rates.log_cumhazard(at.dist, at.t)),
    ],
    "logsf": [
        (["log_cumhazard"], lambda at: -jnp.exp(at.log_cumhazard)),
        (["logcdf"], lambda at: log1mexp(at.logcdf)),
        (["cdf"], lambda at: log_complement_of(at.function("cdf"), at.t)),
        (DEFINING, lambda at: -jnp.exp(at.log_cumhazard)),
    ],
    "logcdf": [
        (["log_cumhazard"], lambda at: logcdf_from_w(at.log_cumhazard)),
        (["logsf"], lambda at: log1mexp(at.logsf)),
        (["cdf"], lambda at: log(at.cdf)),
        (DEFINING, lambda at: logcdf_from_w(at.log_cumhazard)),
    ],
    "cdf": [
        (["logcdf"], lambda at: jnp.exp(at.logcdf)),
        (DEFINING, lambda at: cdf_from_w(at.log_cumhazard)),
    ],
    "log_hazard": [
        (["log_cumhazard"], lambda at: at.log_cumhazard + at.log_slope),
        (["logsf"], lambda at: at.log_derivative(lambda t: -at.function("logsf")(t))),
        (DEFINING, lambda at: at.logpdf - at.logsf),
    ],
    "logpdf": [
        (["log_cumhazard", "logsf"], lambda at: at.log_hazard + at.logsf),
        (["logcdf"], lambda at: at.logcdf + at.log_derivative(at.function("logcdf"))),
        (["cdf"], lambda at: at.log_derivative(with_tail_derivatives(at.function("cdf")))),
        (DEFINING, lambda at: at.log_hazard + at.logsf),
    ],
    "log_slope": [
        (TAILS, lambda at: at.log_derivative(at.function("log_cumhazard"))),
        (DEFINING, lambda at: at.log_hazard - at.log_cumhazard),
    ],
    "log_reversed_hazard": [
        # In this order the terms do not cancel far down the lower tail.
        (["log_slope"], lambda at: (at.log_cumhazard - at.logcdf) + at.logsf + at.log_slope),
        (DEFINING, lambda at: at.logpdf - at.logcdf),
    ],
}

_ON_WHOLE_NUMBERS: dict[str, Rules] = _CONTINUOUS | {
    "log_hazard": [
        (["logpdf"], lambda at: at.logpdf + jnp.exp(at.w_before())),
        (DEFINING, _whole_log_hazard),
    ],
    "logpdf": [(DEFINING, lambda at: at.log_hazard - jnp.exp(at.w_before()))],
}

DERIVED = tuple(_CONTINUOUS)


def derivations(written: frozenset[str], support: str) -> dict[str, Function]:
    """For each of the `DERIVED` functions, the best way to it from the others."""
    if {"logcdf", "logsf"} <= written:
        written |= {"both tails"}

    def best(rules: Rules) -> Function:
        formula = next((f for needs, f in rules if not written.isdisjoint(needs)), None)
        return _undefined if formula is None else lambda dist, t: formula(_At(dist, t))

    table = _ON_WHOLE_NUMBERS if support == "integer" else _CONTINUOUS
    return {name: best(rules) for name, rules in table.items()}


def derive(dist: Lifetime, name: str, t: Points) -> Points:
    """A function as if it were not written. Through `super()`, that is the parent's function."""
    family = type(dist)
    while (definition := definition_of(family)).replaces and name in definition.written:
        family = definition.replaces
    member = dist if family is type(dist) else family.from_params(dist.params)
    return definition.derivations[name](member, t)

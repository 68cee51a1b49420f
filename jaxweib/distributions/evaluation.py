"""A family's hooks made total: right outside the support, at its ends, and in their derivatives."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.data.data import Data
from jaxweib.distributions.definition import is_integrated
from jaxweib.distributions.ends import (
    ABOVE_SUPPORT,
    BELOW_SUPPORT,
    RATES,
    at_atom,
    at_zero,
    has_atom,
    inner_ends,
    is_bounded,
    on_axis,
    origin,
    support,
)
from jaxweib.distributions.interface import Lifetime
from jaxweib.numerics.elementary import expm1, log, log1p
from jaxweib.runtime.programs import program
from jaxweib.runtime.settings import INSIDE_LOSS

Tree = TypeVar("Tree")


def as_float(x: Any) -> Any:
    """Numbers, lists and pandas Series as something that JAX takes."""
    if isinstance(x, jax.Array | int | float):
        return x
    if isinstance(x, list | tuple):
        return jnp.asarray(x)
    return jax.device_put(x.to_numpy() if hasattr(x, "to_numpy") else x)


def promote(dist: Tree, x: Array | float) -> tuple[Tree, Array]:
    """The distribution and `x` in their common floating-point type."""
    dtype = jnp.result_type(*jax.tree.leaves(dist), x, 1.0)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (dist, x))


def unshifted(dist: Lifetime) -> Lifetime:
    """The distribution of T - threshold."""
    if dist._threshold is None:
        return dist
    return dist.from_params(dist.params | {dist._threshold: jnp.zeros_like(origin(dist))})


def _with_flat_parts(function: Callable[[Any, Array], tuple[Array, Array]]) -> Callable:
    """The first result of `function`, with zero derivatives wherever the second is true.

    Where a value has overflowed or underflowed, the chain rule multiplies 0 by infinity. Masking
    the result would not stop that NaN in reverse mode; masking the inputs does.
    """

    @jax.custom_jvp
    def value(dist: Lifetime, x: Array) -> Array:
        return function(dist, x)[0]

    @value.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        result, flat = function(*lax.stop_gradient(primals))

        def masked(*inputs: Any) -> Array:
            inputs = jax.tree.map(lambda x: jnp.where(flat, lax.stop_gradient(x), x), inputs)
            return jnp.where(flat, result, function(*inputs)[0])

        return jax.jvp(masked, primals, tangents)

    return value


def _limit(dist: Lifetime, hook: str, sign: int, dtype: Any) -> Array:
    """A log density's or log hazard's limit at the lower (-1) or upper (1) end of the support."""
    info, dist = jnp.finfo(dtype), unshifted(lax.stop_gradient(dist))
    points = jnp.array([float(info.max) ** (sign * share) for share in (0.8, 0.9)], dtype)
    near, nearer = jax.vmap(lambda t: on_axis(dist, hook, t))(points)
    # Only a hazard that grows faster than any power overflows to NaN at the upper end.
    grows = (nearer > near) | ((sign > 0) & ~(nearer < jnp.inf))
    level = jnp.abs(nearer - near) < 2e4 * info.eps
    return jnp.where(level, near, jnp.where(grows, jnp.inf, -jnp.inf))


def _log_value(dist: Lifetime, hook: str, t: Array) -> Array:
    lower = origin(dist)
    inside = (t > lower) & (t < jnp.inf)
    at = jnp.where(inside, t, 0 if dist.support == "real" else lower + 1)
    if is_bounded(dist) and hook in RATES and dist.support != "integer":
        # On an end, the density is that just inside.
        for end, inner in zip(support(dist), inner_ends(dist, 1.0), strict=True):
            at = jnp.where(at == end, inner, at)
    value = on_axis(dist, hook, at)
    if hook == "_logpdf" and not is_integrated(dist):
        # A hazard and a cumulative hazard that both overflow leave no density.
        overflowed = jnp.isnan(value) & (jnp.exp(dist._logsf(t)) * jnp.exp(dist._logcdf(t)) == 0)
        value = jnp.where(overflowed, -jnp.inf, value)
    below: Any = BELOW_SUPPORT[hook]
    if has_atom(dist):
        below = jnp.where(t == 0, at_zero(dist, hook), below)
    elif dist.support != "real" and hook in RATES:
        below = jnp.where(t == lower, _limit(dist, hook, -1, t.dtype), below)
    above = _limit(dist, hook, 1, t.dtype) if hook == "_log_hazard" else ABOVE_SUPPORT[hook]
    if dist._defective and hook not in RATES:
        above = at_atom(hook, dist._w_at_infinity())
    return jnp.where(inside, value, jnp.where(t == jnp.inf, above, jnp.where(t == t, below, t)))


_WATCHED: ContextVar[list[tuple] | None] = ContextVar("jaxweib_probabilities", default=None)


@contextlib.contextmanager
def watching_probabilities() -> Iterator[list[tuple]]:
    """Each `sf` and `cdf` that is computed within: its result, hook, distribution and times."""
    token = _WATCHED.set(seen := list[tuple]())
    try:
        yield seen
    finally:
        _WATCHED.reset(token)


def evaluate(dist: Lifetime, hook: str, t: Array, exponentiate: bool = False) -> Array:
    """A log-space hook at any times, or its exponential."""
    if not INSIDE_LOSS.get():
        value, seen = _evaluate(dist, hook, t, exponentiate), _WATCHED.get()
        if seen is not None and exponentiate and hook in ("_logsf", "_logcdf"):
            seen.append((value, hook, dist, t))
        return value
    # The solver checks the parameters, and its forward derivatives need no guard.
    dist, t = promote(dist, t)
    if exponentiate and hook == "_logcdf":
        return _log_value(dist, "_cdf", t)
    value = _log_value(dist, hook, t)
    return jnp.exp(value) if exponentiate else value


@program(static=("hook", "exponentiate"))
def _evaluate(dist: Lifetime, hook: str, t: Array, exponentiate: bool) -> Array:
    def function(dist: Lifetime, t: Array) -> tuple[Array, Array]:
        value = jnp.where(dist._valid(), _log_value(dist, hook, t), jnp.nan)
        flat = jnp.isinf(value)
        if not has_atom(dist):
            flat |= t <= origin(dist)
        if hook in ("_logsf", "_logcdf"):
            flat |= value == 0
        if exponentiate:
            value = jnp.exp(value)
            flat |= (value == 0) | jnp.isinf(value)
        return value, flat | (t == -jnp.inf if dist._defective else jnp.isinf(t))

    return _with_flat_parts(function)(*promote(dist, t))


def time_at(dist: Lifetime, w: Array) -> Array:
    """The time at which the log of the cumulative hazard is the finite number `w`."""
    y = dist._axis_quantile(w)
    if dist.support == "integer":
        return jnp.round(jnp.exp(y))
    return y if dist.support == "real" else origin(dist) + jnp.exp(y)


@program(static="upper_tail")
def quantile(dist: Lifetime, p: Array, upper_tail: bool) -> Array:
    """The time with probability `p` below it, or above it."""
    dist, p = promote(dist, p)
    inside = (p > 0) & (p < 1)
    safe = jnp.where(inside, p, 0.5)
    t = time_at(dist, log(-log(safe) if upper_tail else -log1p(-safe)))
    lower, upper = support(dist)
    t = jnp.where(inside, t, jnp.where(p == int(upper_tail), lower, upper))
    return jnp.where(dist._valid() & (p >= 0) & (p <= 1), t, jnp.nan)


def standard_exponentials(key: Array, shape: tuple[int, ...], dtype: Any) -> Array:
    """Draws that are never 0, as JAX's own can be."""
    return -log(jax.random.uniform(key, shape, dtype, minval=jnp.finfo(dtype).tiny))


@program(static="shape")
def draw(dist: Lifetime, key: Array, shape: tuple[int, ...]) -> Array:
    """Samples by inversion: the cumulative hazard of a lifetime is a standard exponential."""
    dist, one = promote(dist, 1.0)
    t = time_at(dist, log(standard_exponentials(key, shape, one.dtype)))
    return jnp.where(dist._valid(), t, jnp.nan)


def draws_like(dist: Lifetime, key: Array, like: Data) -> Array:
    """A life for each row of one sample, between its entry and its cutoff."""
    rise = standard_exponentials(key, like.time.shape, like.time.dtype)
    spent = 0 if like.entry is None else -evaluate(dist, "_logsf", like.entry)
    if like.cutoff is not None:
        seen = -expm1(evaluate(dist, "_logsf", like.cutoff) + spent)
        rise = -log1p(seen * expm1(-rise))
    t = time_at(dist, log(rise + spent))
    return t if like.cutoff is None else jnp.minimum(t, like.cutoff)

"""A family's hooks made total: right outside the support, at its ends, and in their derivatives."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff.guards import with_flat_parts
from jaxweib.autodiff.isolation import isolated_members
from jaxweib.data.data import Data
from jaxweib.distributions import ends
from jaxweib.distributions.definition import Lifetime, Points
from jaxweib.distributions.ends import RATES, has_atom, on_axis, origin, support
from jaxweib.models.definition import is_valid
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.arrays import owned
from jaxweib.numerics.elementary import expm1, log, log1p
from jaxweib.runtime.programs import is_worth_sharing, leading_elements, program

Tree = TypeVar("Tree")


def as_float(x: Any) -> Any:
    """Numbers, lists and pandas Series as something that JAX takes."""
    if isinstance(x, jax.Array | int | float):
        return x
    if isinstance(x, list | tuple):
        return jnp.asarray(x)
    # JAX would go on reading the caller's memory after the call has returned.
    return jax.device_put(owned(x.to_numpy() if hasattr(x, "to_numpy") else x))


def promote(dist: Tree, x: Array | float) -> tuple[Tree, Array]:
    """The distribution and `x` in their common floating-point type."""
    dtype = jnp.result_type(*jax.tree.leaves(dist), x, 1.0)
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), (dist, x))


def unshifted(dist: Lifetime) -> Lifetime:
    """The distribution of T - threshold."""
    if (threshold := definition_of(dist).threshold) is None:
        return dist
    return dist.from_params(dist.params | {threshold: jnp.zeros_like(origin(dist))})


def _limit(dist: Lifetime, hook: str, sign: int, dtype: Any) -> Array:
    """A log density's or log hazard's limit at the lower (-1) or upper (1) end of the support."""
    info, dist = jnp.finfo(dtype), unshifted(lax.stop_gradient(dist))
    points = jnp.array([float(info.max) ** (sign * share) for share in (0.8, 0.9)], dtype)
    near, nearer = jax.vmap(lambda t: on_axis(dist, hook, t))(points)
    # Only a hazard that grows faster than any power overflows to NaN at the upper end.
    grows = (nearer > near) | ((sign > 0) & ~(nearer < jnp.inf))
    level = jnp.abs(nearer - near) < 2e4 * info.eps
    return jnp.where(level, near, jnp.where(grows, jnp.inf, -jnp.inf))


def _everywhere(dist: Lifetime, hook: str, t: Points) -> Points:
    definition, lower = definition_of(dist), origin(dist)
    inside = (t > lower) & (t < jnp.inf)
    at = jnp.where(inside, t, 0 if dist.support == "real" else lower + 1)
    if definition.bounded and hook in RATES and dist.support != "integer":
        # On an end, the density is that just inside.
        for end, inner in zip(support(dist), ends.inner_ends(dist, 1.0), strict=True):
            at = jnp.where(at == end, inner, at)
    value = on_axis(dist, hook, at)
    if hook == "logpdf" and not definition.integrated:
        # A hazard and a cumulative hazard that both overflow leave no density.
        tails = jnp.exp(definition.logsf(dist, t)) * jnp.exp(definition.logcdf(dist, t))
        value = jnp.where(jnp.isnan(value) & (tails == 0), -jnp.inf, value)
    below: Any = ends.BELOW_SUPPORT[hook]
    if has_atom(dist):
        below = jnp.where(t == 0, ends.at_zero(dist, hook), below)
    elif dist.support != "real" and hook in RATES:
        below = jnp.where(t == lower, _limit(dist, hook, -1, t.dtype), below)
    above = _limit(dist, hook, 1, t.dtype) if hook == "log_hazard" else ends.ABOVE_SUPPORT[hook]
    if definition.defective and hook not in RATES:
        above = ends.at_atom(hook, definition.w_at_infinity(dist))
    return jnp.where(inside, value, jnp.where(t == jnp.inf, above, jnp.where(t == t, below, t)))


_WATCHED: ContextVar[list[tuple] | None] = ContextVar("jaxweib_probabilities", default=None)


@contextlib.contextmanager
def watching_probabilities() -> Iterator[list[tuple]]:
    """Each `sf` and `cdf` that is computed within: its result, name, distribution and times."""
    token = _WATCHED.set(seen := list[tuple]())
    try:
        yield seen
    finally:
        _WATCHED.reset(token)


def evaluate(dist: Lifetime, name: str, t: Points) -> Points:
    """One of the family's functions at any times, by its name: `"sf"`, `"logpdf"` and so on."""
    value = _evaluate(dist, name, t)
    if name in ("sf", "cdf") and (seen := _WATCHED.get()) is not None:
        seen.append((value, name, dist, t))
    return value


_LOGARITHMS = {"pdf": "logpdf", "hazard": "log_hazard", "sf": "logsf", "cdf": "logcdf"}


@program(static="name", elementwise=True)
@isolated_members
def _evaluate(dist: Lifetime, name: str, t: Points) -> Points:
    logarithm = _LOGARITHMS.get(name, name)

    def function(dist: Lifetime, t: Points) -> Points:
        value = _everywhere(dist, "cdf" if name == "cdf" else logarithm, t)
        value = value if name in ("cdf", logarithm) else jnp.exp(value)
        return value + jnp.where(is_valid(dist), 0, jnp.nan)

    def is_flat(dist: Lifetime, t: Points) -> Array:
        value = _everywhere(dist, logarithm, t)
        flat = ~is_valid(dist) | jnp.isinf(value)
        if not has_atom(dist):
            flat |= t <= origin(dist)
        if logarithm in ("logsf", "logcdf"):
            flat |= value == 0
        if name != logarithm:
            flat |= (jnp.exp(value) == 0) | jnp.isinf(jnp.exp(value))
        return flat | (t == -jnp.inf if definition_of(dist).defective else jnp.isinf(t))

    return with_flat_parts(function, is_flat)(*promote(dist, t))


def time_at(dist: Lifetime, w: Array) -> Array:
    """The time at which the log of the cumulative hazard is the finite number `w`."""
    y = definition_of(dist).axis_quantile(dist, w)
    if dist.support == "integer":
        return jnp.round(jnp.exp(y))
    return y if dist.support == "real" else origin(dist) + jnp.exp(y)


@program(static="upper_tail", elementwise=True)
@isolated_members
def quantile(dist: Lifetime, p: Array, upper_tail: bool) -> Array:
    """The time with probability `p` below it, or above it."""
    dist, p = promote(dist, p)
    inside = (p > 0) & (p < 1)
    safe = jnp.where(inside, p, 0.5)
    cumhazard = -log(safe) if upper_tail else -log1p(-safe)
    if upper_tail and dist.support == "integer":
        # `isf(sf(k))` is k, although a probability near 1 was rounded.
        cumhazard = jnp.maximum(cumhazard - jnp.finfo(p.dtype).eps, cumhazard / 2)
    t = time_at(dist, log(cumhazard))
    if "axis_quantile" not in definition_of(dist).written:
        # A search that runs to the end of the floats has found that F never gets so far.
        t = jnp.where(t > 0.04 * jnp.finfo(t.dtype).max, jnp.inf, t)
    lower, upper = support(dist)
    t = jnp.where(inside, t, jnp.where(p == int(upper_tail), lower, upper))
    return jnp.where(is_valid(dist) & (p >= 0) & (p <= 1), t, jnp.nan)


def standard_exponentials(key: Array, shape: tuple[int, ...], dtype: Any) -> Array:
    """Draws that are never 0, as JAX's own can be."""
    return -log(jax.random.uniform(key, shape, dtype, minval=jnp.finfo(dtype).tiny))


def draw(dist: Lifetime, key: Array, shape: tuple[int, ...]) -> Array:
    # With JAX's default generator, a longer run of draws begins with the shorter one.
    is_one_run = jax.threefry_partitionable.value and jax.random.key_impl(key) == "threefry2x32"
    if is_one_run and not dist.batch_shape and is_worth_sharing(shape, (dist, key)):
        return leading_elements(lambda length: _draw(dist, key, (length,)), shape)
    return _draw(dist, key, shape)


@program(static="shape")
@isolated_members
def _draw(dist: Lifetime, key: Array, shape: tuple[int, ...]) -> Array:
    """Samples by inversion: the cumulative hazard of a lifetime is a standard exponential."""
    dist, one = promote(dist, 1.0)
    t = time_at(dist, log(standard_exponentials(key, shape, one.dtype)))
    return jnp.where(is_valid(dist), t, jnp.nan)


def draws_like(dist: Lifetime, key: Array, like: Data) -> Array:
    """A life for each row of one sample, between its entry and its cutoff."""
    rise = standard_exponentials(key, like.time.shape, like.time.dtype)
    spent = 0 if like.entry is None else -evaluate(dist, "logsf", ends.survived(dist, like))
    if like.cutoff is not None:
        seen = -expm1(evaluate(dist, "logsf", like.cutoff) + spent)
        rise = -log1p(seen * expm1(-rise))
    t = time_at(dist, log(rise + spent))
    return t if like.cutoff is None else jnp.minimum(t, like.cutoff)

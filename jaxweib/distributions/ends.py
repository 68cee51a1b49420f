"""The ends of a family: where its support stops, an atom at 0, a share that never fails."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.data.data import Data
from jaxweib.distributions.definition import Kind, Lifetime
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.elementary import log
from jaxweib.numerics.tails import cdf_from_w, logcdf_from_w

RATES = ("logpdf", "log_hazard", "log_reversed_hazard")

BELOW_SUPPORT = {"cdf": 0.0, "logsf": 0.0} | dict.fromkeys(
    ("logcdf", "log_cumhazard", *RATES), -jnp.inf
)
ABOVE_SUPPORT = {"cdf": 1.0, "logcdf": 0.0, "log_cumhazard": jnp.inf, "log_hazard": jnp.inf}
ABOVE_SUPPORT |= dict.fromkeys(("logsf", "logpdf", "log_reversed_hazard"), -jnp.inf)


def origin(dist: Lifetime) -> Any:
    """Where the family's axis begins: its threshold, 0, or minus infinity."""
    if (threshold := definition_of(dist).threshold) is not None:
        return getattr(dist, threshold)
    return -jnp.inf if dist.support == "real" else 0.0


def has_atom(family: Kind) -> bool:
    """Whether a failure at 0 has a probability, where other families give it a density."""
    return family.support in ("nonnegative", "integer")


def survived(family: Kind, data: Data) -> Array:
    """The age that each unit had outlived when it entered. One watched from 0 had outlived none."""
    if data.entry is None:
        return jnp.full_like(data.time, -jnp.inf)
    return jnp.where(data.entry == 0, -jnp.inf, data.entry) if has_atom(family) else data.entry


def is_regular(family: Kind) -> bool:
    """Whether F rises continuously from 0 to 1."""
    return not has_atom(family) and not definition_of(family).defective


def support(dist: Lifetime) -> tuple[Any, Any]:
    """The first and the last time that the distribution can give."""
    if not definition_of(dist).bounded:
        return origin(dist), jnp.inf
    lower, upper = definition_of(dist).support(dist)
    dtype = jnp.result_type(*jax.tree.leaves(dist))
    return jnp.maximum(jnp.asarray(lower, dtype), origin(dist)), jnp.asarray(upper, dtype)


def middle(dist: Lifetime) -> Array:
    """Some time inside a stated support, as a constant."""
    lower, upper = support(lax.stop_gradient(dist))
    below, above = jnp.isfinite(lower), jnp.isfinite(upper)
    beside = jnp.where(
        below, lower + jnp.maximum(abs(lower), 1), upper - jnp.maximum(abs(upper), 1)
    )
    return jnp.where(below & above, (lower + upper) / 2, jnp.where(below | above, beside, 0))


def reach(dist: Lifetime) -> Array:
    """Roughly how far the bulk lies from a stated end on the real line, in any unit of time."""
    dist = lax.stop_gradient(dist)
    lower, upper = support(dist)
    end, inward = jnp.where(lower > -jnp.inf, lower, upper), jnp.where(lower > -jnp.inf, 1, -1)
    definition = definition_of(dist)
    # A part may search for its quantiles, by this.
    if "axis_quantile" in definition.written and not definition.parts:
        single = jnp.abs(definition.axis_quantile(dist, jnp.zeros_like(end)) - end)
    else:
        steps = 16 ** jnp.arange(-30, 31, dtype=end.dtype)
        t = end + inward * steps.reshape(-1, *(1 for _ in dist.batch_shape))
        w = jnp.nan_to_num(on_axis(dist, "log_cumhazard", t), nan=jnp.inf)
        single = steps[jnp.abs(w).argmin(0)]
    return jnp.where(upper - lower < jnp.inf, (upper - lower) / 2, single)


def inner_ends(dist: Lifetime, digits: float = 0.83, bulk: Any = None) -> tuple[Array, Array]:
    """The times nearest to the ends whose distance from them has not lost this share of digits.

    `bulk` is the `reach`, if that is at hand.
    """
    if bulk is None:
        bulk = reach(dist) if dist.support == "real" else 0

    def inward(end: Array, sign: int) -> Array:
        fixed, info = lax.stop_gradient(end), jnp.finfo(end.dtype)
        size = jnp.abs(fixed) + bulk
        gap = jnp.maximum(size * float(info.eps) ** digits, float(info.tiny) ** 0.9)
        return end + sign * jnp.where(jnp.isfinite(fixed), gap, 0)

    lower, upper = support(dist)
    return inward(lower, 1), inward(upper, -1)


def on_axis(dist: Lifetime, hook: str, t: Array) -> Array:
    """A function at any time on the family's axis. The function itself sees only its support."""
    definition, integer = definition_of(dist), dist.support == "integer"
    function = getattr(definition, hook)
    at = jnp.floor(t) if integer else t
    if not definition.bounded:
        value = function(dist, at)
    else:
        lower, upper = support(dist)
        below = at < lower if integer else at <= lower
        above = at > upper if integer and hook in RATES else at >= upper
        value = function(dist, jnp.where(below | above, lower if integer else middle(dist), at))
        value = jnp.where(below, BELOW_SUPPORT[hook], jnp.where(above, ABOVE_SUPPORT[hook], value))
    return jnp.where(at == t, value, -jnp.inf) if integer and hook in RATES else value


def at_zero(dist: Lifetime, hook: str) -> Array:
    """What `hook` gives at an atom at 0; the density there is its mass."""
    if dist.support == "integer":
        return on_axis(dist, hook, jnp.zeros((), jnp.result_type(*jax.tree.leaves(dist))))
    return at_atom(hook, definition_of(dist).w_at_zero(dist))


def at_atom(hook: str, w: Array) -> Array:
    """What a hook gives where all the probability so far lies in one atom."""
    if hook == "log_cumhazard":
        return w
    if hook == "logsf":
        return -jnp.exp(w)
    return cdf_from_w(w) if hook == "cdf" else logcdf_from_w(w)


def w_range(dist: Lifetime) -> tuple[Any, Any]:
    """The log cumulative hazard just after any atom at 0, and its limit."""
    definition = definition_of(dist)
    low = definition.w_at_zero(dist) if has_atom(dist) else -jnp.inf
    return low, definition.w_at_infinity(dist) if definition.defective else jnp.inf


def is_defective(dist: Lifetime) -> Array | bool:
    """Whether some units of this member never fail."""
    return w_range(dist)[1] < jnp.inf


def log_never_failing(dist: Lifetime) -> Array:
    """The log of the share of units that never fail, with derivatives that are finite at 0."""
    w = jnp.asarray(w_range(dist)[1])
    return jnp.where(w < jnp.inf, -jnp.exp(jnp.where(w < jnp.inf, w, 0)), -jnp.inf)


def between_ends(dist: Lifetime, quantile: Callable[[Array], Array], w: Array) -> Array:
    """An `_axis_quantile` that is infinite inside the atom and past the last failure."""
    if is_regular(dist):
        return quantile(w)
    low, high = w_range(dist)
    inside = jnp.where(
        low > -jnp.inf, jnp.minimum((low + high) / 2, low + 1), jnp.fmin(high - 1, 0)
    )
    before, after = w <= low, w >= high
    y = quantile(jnp.where(before | after, inside, w))
    return jnp.where(before, -jnp.inf, jnp.where(after, jnp.inf, y))


def _both_ends(dist: Lifetime) -> Array:
    return jnp.stack(jnp.broadcast_arrays(*support(dist)))


def moving_ends(dist: Lifetime) -> Array:
    """The two ends of one member, with NaN for one that no parameter moves."""
    dist = lax.stop_gradient(dist)
    unmoved = _both_ends(jax.tree.map(lambda x: x * jnp.nan, dist))
    return jnp.where(unmoved == _both_ends(dist), jnp.nan, _both_ends(dist))


def steep_ends(dist: Lifetime) -> Array:
    """For each end of one member, whether the density is a power of at most 1 in the distance.

    If such an end moves with a parameter, the information is infinite and the MLE is not
    asymptotically normal (Smith, 1985).
    """
    dist = lax.stop_gradient(dist)
    ends, near = _both_ends(dist), jnp.stack(inner_ends(dist, 0.58))
    further = ends + 16 * (near - ends)
    rise = on_axis(dist, "logpdf", further) - on_axis(dist, "logpdf", near)
    return jnp.isfinite(ends) & (rise < (1 + 1e-4) * log((further - ends) / (near - ends)))


def is_irregular(dist: Lifetime, free: Sequence[str]) -> Array:
    """Whether one of the `free` parameters moves one of the `steep_ends`."""
    slopes = jax.jacfwd(_both_ends)(lax.stop_gradient(dist)).params
    return (steep_ends(dist) & (jnp.stack([slopes[name] for name in free]) != 0)).any()

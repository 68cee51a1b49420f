"""The ends of a family: where its support stops, an atom at 0, a share that never fails."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.distributions.interface import Kind, Lifetime
from jaxweib.models.hooks import defines
from jaxweib.numerics.elementary import log
from jaxweib.numerics.tails import cdf_from_w, logcdf_from_w

RATES = ("_logpdf", "_log_hazard", "_log_reversed_hazard")

BELOW_SUPPORT = {"_cdf": 0.0, "_logsf": 0.0} | dict.fromkeys(
    ("_logcdf", "_log_cumhazard", *RATES), -jnp.inf
)
ABOVE_SUPPORT = {"_cdf": 1.0, "_logcdf": 0.0, "_log_cumhazard": jnp.inf, "_log_hazard": jnp.inf}
ABOVE_SUPPORT |= dict.fromkeys(("_logsf", "_logpdf", "_log_reversed_hazard"), -jnp.inf)


def origin(dist: Lifetime) -> Any:
    """Where the family's axis begins: its threshold, 0, or minus infinity."""
    if dist._threshold is not None:
        return getattr(dist, dist._threshold)
    return -jnp.inf if dist.support == "real" else 0.0


def is_bounded(family: Kind) -> bool:
    """Whether the family states the ends of its support."""
    return defines(family, "_support")


def has_atom(family: Kind) -> bool:
    """Whether a failure at 0 has a probability, where other families give it a density."""
    return family.support in ("nonnegative", "integer")


def is_regular(family: Kind) -> bool:
    """Whether F rises continuously from 0 to 1."""
    return not has_atom(family) and not family._defective


def support(dist: Lifetime) -> tuple[Any, Any]:
    """The first and the last time that the distribution can give."""
    if not is_bounded(dist):
        return origin(dist), jnp.inf
    lower, upper = dist._support()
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
    if defines(dist, "_axis_quantile") and not dist._parts:  # A part may search for it, by this.
        single = jnp.abs(dist._axis_quantile(jnp.zeros_like(end)) - end)
    else:
        steps = 16 ** jnp.arange(-30, 31, dtype=end.dtype)
        t = end + inward * steps.reshape(-1, *(1 for _ in dist.batch_shape))
        w = jnp.nan_to_num(on_axis(dist, "_log_cumhazard", t), nan=jnp.inf)
        single = steps[jnp.abs(w).argmin(0)]
    return jnp.where(upper - lower < jnp.inf, (upper - lower) / 2, single)


def inner_ends(dist: Lifetime, digits: float = 0.83) -> tuple[Array, Array]:
    """The times nearest to the ends whose distance from them has not lost this share of digits."""
    bulk = reach(dist) if dist.support == "real" else 0

    def inward(end: Array, sign: int) -> Array:
        fixed, info = lax.stop_gradient(end), jnp.finfo(end.dtype)
        size = jnp.abs(fixed) + bulk
        gap = jnp.maximum(size * float(info.eps) ** digits, float(info.tiny) ** 0.9)
        return end + sign * jnp.where(jnp.isfinite(fixed), gap, 0)

    lower, upper = support(dist)
    return inward(lower, 1), inward(upper, -1)


def on_axis(dist: Lifetime, hook: str, t: Array) -> Array:
    """A hook at any time on the family's axis. The hook itself sees only its support."""
    integer = dist.support == "integer"
    at = jnp.floor(t) if integer else t
    if not is_bounded(dist):
        value = getattr(dist, hook)(at)
    else:
        lower, upper = support(dist)
        below, above = (at < lower) if integer else (at <= lower), at >= upper
        if integer and hook in RATES:
            above = at > upper
        value = getattr(dist, hook)(
            jnp.where(below | above, lower if integer else middle(dist), at)
        )
        value = jnp.where(below, BELOW_SUPPORT[hook], jnp.where(above, ABOVE_SUPPORT[hook], value))
    return jnp.where(at == t, value, -jnp.inf) if integer and hook in RATES else value


def at_zero(dist: Lifetime, hook: str) -> Array:
    """What `hook` gives at an atom at 0; the density there is its mass."""
    if dist.support == "integer":
        return on_axis(dist, hook, jnp.zeros((), jnp.result_type(*jax.tree.leaves(dist))))
    return at_atom(hook, dist._w_at_zero())


def at_atom(hook: str, w: Array) -> Array:
    """What a hook gives where all the probability so far lies in one atom."""
    if hook == "_log_cumhazard":
        return w
    if hook == "_logsf":
        return -jnp.exp(w)
    return cdf_from_w(w) if hook == "_cdf" else logcdf_from_w(w)


def between_ends(dist: Lifetime, quantile: Callable[[Array], Array], w: Array) -> Array:
    """An `_axis_quantile` that is infinite inside the atom and past the last failure."""
    if is_regular(dist):
        return quantile(w)
    low = dist._w_at_zero() if has_atom(dist) else None
    high = dist._w_at_infinity() if dist._defective else None
    if low is None or high is None:
        inside = high - 1 if low is None else low + 1  # type: ignore[operator]
    else:
        inside = (low + high) / 2
    before, after = False if low is None else w <= low, False if high is None else w >= high
    y = quantile(jnp.where(before | after, inside, w))
    return jnp.where(before, -jnp.inf, jnp.where(after, jnp.inf, y))


def _both_ends(dist: Lifetime) -> Array:
    return jnp.stack(jnp.broadcast_arrays(*support(dist)))


def steep_ends(dist: Lifetime) -> Array:
    """For each end of one member, whether the density is a power of at most 1 in the distance.

    If such an end moves with a parameter, the information is infinite and the MLE is not
    asymptotically normal (Smith, 1985).
    """
    dist = lax.stop_gradient(dist)
    ends, near = _both_ends(dist), jnp.stack(inner_ends(dist, 0.58))
    further = ends + 16 * (near - ends)
    rise = on_axis(dist, "_logpdf", further) - on_axis(dist, "_logpdf", near)
    return jnp.isfinite(ends) & (rise < (1 + 1e-4) * log((further - ends) / (near - ends)))


def is_irregular(dist: Lifetime, free: Sequence[str]) -> Array:
    """Whether one of the `free` parameters moves one of the `steep_ends`."""
    slopes = jax.jacfwd(_both_ends)(lax.stop_gradient(dist)).params
    return (steep_ends(dist) & (jnp.stack([slopes[name] for name in free]) != 0)).any()

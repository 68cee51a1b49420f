"""The integral of exp(g) up to a point, or beyond it, to relative accuracy in both tails.

One set of panels serves all the points. It is refined until each panel is resolved, which takes in
kinks and second peaks, and is a constant to autodiff: every derivative comes from g. Far out in a
tail, where no panel is, a double-exponential rule starts from the point itself.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from jaxweib.numerics.elementary import log

Integrand = Callable[[Any, Array], Array]
"""g(parameters, v) on the whole real line. The parameters broadcast against the last axes of v."""

# Lobatto's rule has nodes at a panel's ends, so no jump can hide beside one.
_LAST = legendre.Legendre.basis(16)
_NODES = np.concatenate([[-1], _LAST.deriv().roots().real, [1]])
_WEIGHTS = 1 / (16 * 17 * _LAST(_NODES) ** 2)
_ROUGHNESS = np.linalg.inv(legendre.legvander(_NODES, 16))[-2:]
"""What gives the two highest Legendre coefficients of a panel."""

_GRID = 10 * np.sinh(np.linspace(-4.9, 4.9, 513))
_LADDER = 8.0 ** np.arange(-10, 6)
_ROUNDS, _SPLITS = 14, 4
"""Each round cuts so many panels into four. A kink takes about 7 cuts, and a jump 15."""

_SCAN_FROM, _SCAN_STEP, _SCAN_POINTS = -3.0, 5.5 / 4095, 4096
_SCAN = 3 * np.sinh(_SCAN_FROM + _SCAN_STEP * np.arange(_SCAN_POINTS))
"""Distances from the peak, 0.004 apart near it, at which to look for what is too narrow to meet."""

_WIDEST_ROUGH = 16
"""A panel with something narrow in it spans no more points of the scan than it has nodes."""

_U = -3.4 + 0.2 * np.arange(56)
_DISTANCES = np.exp(_U - np.exp(-_U))
_DISTANCE_WEIGHTS = 0.2 * _DISTANCES * (1 + np.exp(-_U))

_SPENT = 1e4
"""Beyond this cumulative hazard nothing survives, so no panel is refined."""


class Panels(NamedTuple):
    """Edges along the first axis; a point where g is sure to be finite; whether they suffice."""

    edges: Array
    peak: Array
    sound: Array


class Tail(NamedTuple):
    """The log of the integral beyond a point if `upper`, else up to it; and the whole integral."""

    upper: Array
    log_value: Array
    total: Array


def _column(x: np.ndarray, like: Array) -> np.ndarray:
    return x.astype(like.dtype).reshape(-1, *[1] * like.ndim)


def _nodes(left: Array, right: Array) -> Array:
    return left + (right - left) * _column((_NODES + 1) / 2, left)


def _limits(dtype: Any) -> tuple[float, float]:
    """The largest |g| that counts, and the least tail that the panels give accurately."""
    return (100.0, 1e-6) if dtype == jnp.float64 else (40.0, 1e-3)


def _peak(g: Callable[[Array], Array], like: Array) -> Array:
    def best(v: Array) -> Array:
        height = g(v)
        index = jnp.argmax(jnp.where(jnp.isnan(height), -jnp.inf, height), 0, keepdims=True)
        return jnp.take_along_axis(v, index, 0)[0]

    def closer(_: Any, state: tuple[Array, Array]) -> tuple[Array, Array]:
        peak, step = state
        return best(peak + step * _column(np.linspace(-1, 1, 17), like)), step / 8

    peak = best(_column(_GRID, like) + like)
    return lax.fori_loop(0, 10, closer, (peak, 0.02 * jnp.hypot(10, peak)))[0]


def _narrow_features(g: Callable[[Array], Array], peak: Array) -> Callable[[Array], Array]:
    """What tells, for the panels between some edges, whether each may step over a narrow peak."""
    values = g(peak + _column(_SCAN, peak))
    eps, least = float(jnp.finfo(peak.dtype).eps), _limits(peak.dtype)[1]
    bends = jnp.abs(jnp.diff(values, 4, axis=0))
    rough = (bends > eps**0.4) & (bends * jnp.exp(values[2:-2]) > eps**0.4 * least)
    so_far = jnp.cumsum(jnp.pad(rough, [(2, 2)] + [(0, 0)] * peak.ndim), 0, dtype=jnp.int32)

    def hide(edges: Array) -> Array:
        place = (jnp.arcsinh((edges - peak) / 3) - _SCAN_FROM) / _SCAN_STEP
        index = jnp.clip(place, 0, _SCAN_POINTS - 1).astype(jnp.int32)
        holds = jnp.diff(jnp.take_along_axis(so_far, index, 0), axis=0) > 0
        return holds & (jnp.diff(place, axis=0) > _WIDEST_ROUGH)

    return hide


def _panels(g: Callable[[Array], Array], like: Array, density: bool, cuts: list[Array]) -> Panels:
    eps, (most, least) = float(jnp.finfo(like.dtype).eps), _limits(like.dtype)
    # A hazard matters most where it is near 1.
    peak = _peak(g if density else lambda v: g(v) - jnp.exp(g(v)), like)
    spare = np.full(3 * _SPLITS * _ROUNDS, _LADDER[-1])
    first = peak + _column(np.concatenate([-_LADDER[::-1], [0], _LADDER, spare]), like)
    if cuts:
        first = jnp.sort(jnp.concatenate([first, jnp.stack([x + like for x in cuts])]), 0)

    hide = _narrow_features(g, peak)

    def refine(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, edges, _ = state
        left, width = edges[:-1], jnp.diff(edges, axis=0)
        values = g(_nodes(left, edges[1:]))
        f = jnp.where(jnp.isnan(values), 0, jnp.exp(jnp.minimum(values, most))) * width
        mass = (f * _column(_WEIGHTS, left)).sum(0)
        error = _roughness(f)
        tail = below = jnp.cumsum(jnp.concatenate([0 * mass[:1], mass[:-1]]), 0)
        if density:
            tail = jnp.minimum(below, lax.cumsum(mass, 0, reverse=True) - mass)
        excess = error / (eps**0.57 * jnp.maximum(tail, least) + 1e3 * eps * mass)
        excess = jnp.where(jnp.isnan(values).any(0) & (tail > least), 1 / eps, excess)
        excess = jnp.where(hide(edges), jnp.maximum(excess, 1e5), excess)
        excess = jnp.where(below > _SPENT, 0, excess)
        worst, cuts = excess.max(0), []
        for _ in range(_SPLITS):
            index = jnp.argmax(excess, 0, keepdims=True)
            start, size = (jnp.take_along_axis(x, index, 0) for x in (left, width))
            cuts.append(start + size * _column(np.array([0.25, 0.5, 0.75]), like))
            excess = jnp.where(_column(np.arange(len(left)), like) == index, -1, excess)
        finer = jnp.sort(jnp.concatenate([edges[: -3 * _SPLITS], *cuts]), 0)
        return count + 1, jnp.where(worst > 1, finer, edges), worst

    begin = jnp.int32(0), first, like + jnp.inf
    _, edges, worst = lax.while_loop(lambda s: (s[0] < _ROUNDS) & (s[2] > 1).any(), refine, begin)
    return Panels(edges, peak, worst < 1e4)


def _roughness(f: Array) -> Array:
    return sum(jnp.abs((f * _column(row, f[0])).sum(0)) for row in _ROUGHNESS)  # type: ignore[return-value]


def _integral(
    g: Integrand, params: Any, left: Array, right: Array, safe: Array
) -> tuple[Array, Array]:
    """The integrals, and their roughness.

    Where exp(g) has left the range that counts, its derivatives may be NaN: `safe` stands in.
    """
    v, (most, _) = _nodes(left, right), _limits(left.dtype)
    seen = g(*lax.stop_gradient((params, v)))
    usable = jnp.abs(seen) < most
    beyond = jnp.where(seen >= most, math.exp(most), 0)
    f = jnp.where(usable, jnp.exp(g(params, jnp.where(usable, v, safe))), beyond)
    width = right - left
    return width * (f * _column(_WEIGHTS, left)).sum(0), lax.stop_gradient(width * _roughness(f))


def _far_tail(g: Integrand, params: Any, v: Array, upper: Array, safe: Array) -> Array:
    fixed, at = lax.stop_gradient((params, v))
    slope = jax.jvp(lambda v: g(fixed, v), (at,), (jnp.ones_like(at),))[1]
    scale = jnp.where(jnp.isfinite(slope), 1 / jnp.maximum(jnp.abs(slope), 0.01), 1)
    nodes = v + jnp.where(upper, scale, -scale) * _column(_DISTANCES, v)
    seen = g(fixed, lax.stop_gradient(nodes))
    top = jnp.where(jnp.isnan(seen), -jnp.inf, seen).max(0)
    usable = jnp.isfinite(seen) & (seen >= top - 60)
    terms = jnp.exp(jnp.where(usable, g(params, jnp.where(usable, nodes, safe)) - top, -jnp.inf))
    total = (terms * _column(_DISTANCE_WEIGHTS, v)).sum(0)
    return top + log(scale * jnp.where(jnp.isfinite(top), total, 1))


def _sides(place: Array) -> list[Array]:
    """Just before a break and just after, so that each panel beside it sees one formula."""
    place = lax.stop_gradient(place)
    margin = 8 * jnp.finfo(place.dtype).eps * (1 + jnp.abs(place))
    return [place - margin, place + margin]


def tail_integral(
    g: Integrand, params: Any, v: Array, density: bool, breaks: Sequence[Array] = ()
) -> Tail:
    """For a `density`, the smaller tail at each v; else the lower. NaN where it is not resolved.

    Panels end at the `breaks`, and move with them.
    """
    batch = np.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(params)))
    v = jnp.broadcast_to(v, np.broadcast_shapes(v.shape, batch))
    like = jnp.zeros((1,) * (v.ndim - len(batch)) + batch, v.dtype)
    fixed, at = lax.stop_gradient((params, v))
    cuts = [side for place in breaks for side in _sides(place)]
    edges, peak, sound = _panels(lambda v: g(fixed, v), like, density, cuts)
    for place in breaks:
        before, after = _sides(place)
        moves = (edges >= before) & (edges <= after)
        edges += jnp.where(moves, place - lax.stop_gradient(place), 0)
    masses, _ = _integral(g, params, edges[:-1], edges[1:], peak)
    below = jnp.where(edges[1:] <= at, masses, 0).sum(0)
    above = jnp.where(edges[:-1] > at, masses, 0).sum(0)
    upper = (below > above) & density
    left = jnp.where(upper, v, jnp.where(edges <= at, edges, -jnp.inf).max(0))
    right = jnp.where(upper, jnp.where(edges > at, edges, jnp.inf).min(0), v)
    part, roughness = _integral(g, params, left, right, peak)
    near = jnp.where(upper, above, below) + part
    far = (near < _limits(v.dtype)[1]) | (near > _SPENT)
    outer = _far_tail(g, params, jnp.where(far, v, peak), upper, peak)
    value = jnp.where(far, outer, log(jnp.where(far, 1, near)))
    # Beyond the end of a density, NaN is its formula's overflow.
    undefined = jnp.isnan(g(fixed, at)) & ~(far & density)
    # The point itself may lie on a peak that the panels have missed.
    undefined |= ~far & (roughness > 1e-3 * near)
    return Tail(upper, jnp.where(sound & ~undefined, value, jnp.nan), masses.sum(0))

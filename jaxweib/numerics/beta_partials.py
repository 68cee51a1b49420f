"""A tail of the beta distribution with its partial derivatives in closed form.

Substituting x e^-t for the variable of integration gives

    I(a, b, x) = x^a (1 - x)^(b - 1) / B(a, b) * integral of e^(-a t) g(t)^(b - 1) dt over t > 0,

where g(t) = 1 + (1 - e^-t) x / (1 - x). Up to about the mode, the integrand has one scale and dies
quickly, so a fixed rule does for every shape. Beyond the mode the two shapes change places.

The integral is cut off where it has died out. Its derivatives in the shapes are moments of t and of
log g(t) over the same few nodes, and those in the log odds z follow from the density. Whatever
depends on the shapes alone is computed before they meet z.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.numerics.elementary import log, log1p, log_complement, materialised, softplus
from jaxweib.numerics.gamma import (
    kernel_change,
    lgamma_derivative,
    lgamma_difference,
    stirling_error,
)
from jaxweib.numerics.partials import Partials

_DEPTH = 36.0
"""The integral ends where its integrand has fallen by this much in the logarithm."""

# Gauss-Legendre nodes on (0, 1), drawn towards 0, beside which g has a root. With 28 the error is
# below 1e-13 for all shapes, and each four fewer would lose two digits.
_V, _W = np.polynomial.legendre.leggauss(28)
_NODES = np.expm1(1.5 * (1 + _V)) / math.expm1(3)
_WEIGHTS = 1.5 * _W * (_NODES + 1 / math.expm1(3))


def log_kernel(a: Array, b: Array, log_x: Array, log_1mx: Array) -> Array:
    """log(x^a (1 - x)^b / B(a, b)), measured from its peak so that large shapes do not cancel."""
    errors = stirling_error(jnp.stack([a, b, a + b]))
    peak = 0.5 * jnp.log(a / (a + b) * b / (2 * math.pi)) + errors[2] - errors[0] - errors[1]
    shapes = jnp.stack([a, b])
    offsets = jnp.stack([log_x, log_1mx]) + jnp.log1p(shapes[::-1] / shapes)
    return peak + kernel_change(shapes, shapes, offsets)[0].sum(0)


def below_mode(a: Array, b: Array, z: Array) -> Array:
    """Whether z lies where the lower tail is the one to integrate."""
    return z < jnp.log((a + 1) / (b + 1))


def _reach(p: Array, q: Array, odds: Array) -> Array:
    """The t at that depth: a parabola's, which is too short, and then one of Newton's steps."""
    rate, bend = p - (q - 1) * odds, jnp.maximum(q - 1, 0) * odds * (1 + odds)
    t = 2 * _DEPTH / (rate + jnp.sqrt(rate * rate + 2 * _DEPTH * bend))
    rest, rise, _ = log_complement(t)
    slope = p - (q - 1) * odds * rest / (1 + odds * rise)
    return t + ((q - 1) * log1p(odds * rise) - p * t + _DEPTH) / slope


def _integrals(p: Array, q: Array, odds: Array, shift: Array, reach: Array) -> list[Array]:
    """Of e^(-p t) (g e^shift)^(q - 1), and its derivatives in p, q, pp, pq and qq."""
    t = jnp.expand_dims(_NODES.astype(p.dtype), range(1, p.ndim + 1)) * reach
    log_g = materialised(log1p(materialised(odds * log_complement(t)[1])) + shift)
    terms = jnp.exp((q - 1) * log_g - p * t)

    def integral(by_p: int, by_q: int) -> Array:
        weights = (_WEIGHTS * (-_NODES) ** by_p).tolist()
        rows = (terms[k] * log_g[k] ** by_q for k in range(len(weights)))
        return materialised(
            reach ** (by_p + 1) * sum(w * row for w, row in zip(weights, rows, strict=True))
        )

    return [integral(*orders) for orders in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))]


def _constants(p: Array, q: Array) -> list[Array]:
    """-log(p B(p, q)); and the derivatives in p, q, pp, pq and qq of that, or of -log B if p >= 1.

    The first axis holds the two orders of the shapes.
    """
    ratios = lgamma_difference(0, jnp.stack([q, jnp.ones_like(q)]), p)
    points = jnp.concatenate([p + 1, (p + q)[:1]])
    found = [ratios[0] - ratios[1]]
    for order in (1, 2):
        rise, at = lgamma_difference(order, p, q), lgamma_derivative(order, False, points)
        mixed = [jnp.broadcast_to(at[2], p.shape)] * (order - 1)
        found += [jnp.where(p < 1, at[2] - at[:2], rise), *mixed, rise[::-1]]
    return found


def near_tail(a: Array, b: Array, z: Array) -> Partials:
    """The log of the tail on z's side of the mode, and its gradient and Hessian in (a, b, z)."""
    z = jnp.broadcast_to(z, jnp.broadcast_shapes(a.shape, b.shape, z.shape))
    a, b = (jax.lax.broadcast_to_rank(x, z.ndim) for x in jnp.broadcast_arrays(a, b))
    lower = below_mode(a, b, z)
    shapes = jnp.stack([a, b])
    # From here on it is the lower tail, at the log odds y, for the shapes p and q.
    p, q, c, c_p, c_q, c_pp, c_pq, c_qq = (
        jnp.where(lower, pair[0], pair[1])
        for pair in map(materialised, (shapes, shapes[::-1], *_constants(shapes, shapes[::-1])))
    )
    p, q = materialised(p), materialised(q)
    logs = -softplus(-z), -softplus(z)
    log_x, log_1mx = (
        materialised(jnp.where(lower, *logs)),
        materialised(jnp.where(lower, *logs[::-1])),
    )
    odds, small = materialised(jnp.exp(jnp.where(lower, z, -z))), p < 1

    # For a small shape the tail may be near 1. It is then x^p / (p B) times 1 + excess, in which
    # the integrand beyond the reach is e^(-p t).
    shift = materialised(jnp.where(small, log_1mx, 0))
    reach = materialised(jax.lax.stop_gradient(jnp.where(small, _DEPTH, _reach(p, q, odds))))
    s, s_p, s_q, s_pp, s_pq, s_qq = _integrals(p, q, odds, shift, reach)
    beyond, within, _ = log_complement(_DEPTH * p)
    excess = p * s - within
    factor = materialised(jnp.where(small, 1 + excess, s))
    f_p, f_q, f_pp, f_pq, f_qq = (
        jnp.where(small, p * plain + more, plain) / factor
        for plain, more in (
            (s_p, s - _DEPTH * beyond),
            (s_q, 0),
            (s_pp, 2 * s_p + _DEPTH**2 * beyond),
            (s_pq, s_q),
            (s_qq, 0),
        )
    )
    value = jnp.where(
        small, p * log_x + c + log1p(excess), log_kernel(a, b, *logs) - log_1mx + log(factor)
    )

    hazard = jnp.where(small, p, 1) * jnp.exp(jnp.where(small, q, 1) * log_1mx) / factor
    # Far out the difference is all rounding, which the chain rule would magnify.
    straight = (1 + q) * odds < jnp.finfo(z.dtype).eps
    by_yy = jnp.where(straight, 0, hazard * ((p - q * odds) / (1 + odds) - hazard))
    by_p, by_q = log_x + c_p + f_p, log_1mx - shift + c_q + f_q
    by_pp, by_qq = c_pp + f_pp - f_p * f_p, c_qq + f_qq - f_q * f_q
    by_pq = c_pq + f_pq - f_p * f_q
    by_py, by_qy = hazard * (jnp.where(small, 1 / p, 0) - f_p), hazard * (shift - f_q)

    sign = jnp.where(lower, 1, -1).astype(z.dtype)
    found = {(): value, (2,): sign * hazard, (0, 1): by_pq, (2, 2): by_yy}
    for i, same in enumerate((lower, ~lower)):
        found[i,] = jnp.where(same, by_p, by_q)
        found[i, i] = jnp.where(same, by_pp, by_qq)
        found[i, 2] = sign * jnp.where(same, by_py, by_qy)
    return found

"""The incomplete gamma function as a sum of sixteen fractions, whatever its arguments.

Inverting a Laplace transform gives

    P(a, x) = x^a e^-x / (2 pi i) * integral of e^s s^-a / (s - x) ds

along a path round the negative axis and the pole at x. On the parabola s = centre (1 + i u)^2,
which crosses the real axis just beyond the saddle at s = a, the integrand dies like a Gaussian in
u and the midpoint rule converges geometrically. The pole's share of the rule's error is known in
closed form, a logistic function of sqrt(x), so x may lie anywhere, even on the path.

The weights depend on `a` alone, and a derivative in `a` multiplies them by -log s. There is no
loop and no change of method between regions.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.numerics.elementary import log1p, materialised, polynomial
from jaxweib.numerics.gamma import exp_growth

# Below this shape Q is of the order of `a`, and the rule is applied to s^-a - 1 instead.
TINY_SHAPE = 0.1
# The nodes in the upper half plane, the distance of the path from the saddle, and the step in
# `gamma_contour` balance truncation, discretisation and rounding, each near 1e-14 at worst.
_NODES = 16
_OFFSET = 3.75


class Contour(NamedTuple):
    """The rule for one shape; the last five fields have a trailing axis of nodes."""

    centre: Array
    log_centre: Array
    step: Array
    u: Array
    log_modulus: Array
    angle: Array
    real: Array
    imag: Array


def _arctan_deficit(u: Array) -> Array:
    """u - arctan(u) for 0 <= u < 3.5, without cancellation. XLA's arctan is a scalar call."""
    half = u / (1 + jnp.sqrt(1 + u * u))
    quarter = half / (1 + jnp.sqrt(1 + half * half))
    rest = quarter**3 * polynomial([(-1) ** k / (2 * k + 3) for k in range(15)], quarter * quarter)
    return u * half * half + 2 * half * quarter * quarter + 4 * rest


def _cos_sin(angle: Array) -> tuple[Array, Array]:
    """Cosine and sine of a moderate angle. XLA's own are scalar calls."""
    half = angle / 2 - math.pi * jnp.round(angle / (2 * math.pi))
    cos = polynomial([(-1) ** k / math.factorial(2 * k) for k in range(11)], half * half)
    sin = half * polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in range(11)], half * half)
    sin = materialised(sin)
    return 1 - 2 * sin * sin, materialised(2 * sin * cos)


@jax.jit
def gamma_contour(a: Array) -> Contour:
    """The rule for the shape `a`, or NaN if that is not positive."""
    # Only the path is held still. The weights must stay differentiable as they stand, because
    # reverse mode through a `scan` drops custom rules before the next derivative is taken.
    fixed = jax.lax.stop_gradient(jnp.where(a > 0, a, jnp.nan))
    log_centre = materialised(jnp.log(fixed + _OFFSET))
    centre = jnp.exp(log_centre)
    step = (0.44 - 0.26 / (4 + fixed)) / jnp.sqrt(2 * fixed + _OFFSET)
    a, mu, h = a[..., None], centre[..., None], step[..., None]
    u = h * (np.arange(_NODES, dtype=a.dtype) + 0.5)
    log_modulus, deficit = materialised(log1p(u * u)), materialised(_arctan_deficit(u))
    size = 2 / math.pi * h * jnp.exp(-mu * u * u - a * log_modulus)
    cos, sin = _cos_sin(2 * ((mu - a) * u + a * deficit))
    real, imag = size * (cos - u * sin), size * (sin + u * cos)
    return Contour(centre, log_centre, step, u, log_modulus, 2 * (u - deficit), real, imag)


Weights = tuple[Array, Array]


def _times(weights: Weights, real: Array, imag: Array) -> Weights:
    return weights[0] * real - weights[1] * imag, weights[0] * imag + weights[1] * real


def weight_derivatives(contour: Contour, order: int) -> list[Weights]:
    """The weights and their derivatives in the shape up to `order`, the path held still."""
    weights = [(contour.real, contour.imag)]
    for _ in range(order):
        weights.append(_times(weights[-1], -contour.log_modulus, -contour.angle))
    return weights


def reduced_weights(contour: Contour, a: Array) -> Weights:
    """The weights; for a tiny shape, less those of shape zero, without cancellation."""
    a = a[..., None]
    growth = exp_growth(a * contour.log_modulus)[0]
    cos, sin = _cos_sin(a * contour.angle / 2)
    real = 2 * sin * sin * (1 + growth) - growth
    imag = -2 * sin * cos * (1 + growth)
    tiny = a < TINY_SHAPE
    return _times((contour.real, contour.imag), jnp.where(tiny, real, 1), jnp.where(tiny, imag, 0))


def kernel_sum(contour: Contour, weights: Weights) -> Array:
    """The rule without the pole: centre^a e^-centre / Gamma(a), or a derivative of it."""
    return contour.centre * weights[0].sum(-1)


def pole_sums(contour: Contour, weights: list[Weights], growth: Array) -> list[Array]:
    """The rule's sum at x = centre (1 + growth), for each set of weights."""
    u = contour.u
    rows = [row for real, imag in weights for row in (u * (2 * imag - u * real), real)]
    if len(weights) == 1:
        # Unrolled, one sum is one loop, and needs no array sixteen times the size of the data.
        squares, constant, linear = (
            jnp.unstack(materialised(row), axis=-1) for row in (u * u, *rows)
        )
        terms = [
            (c - growth * m) / ((growth + s) ** 2 + 4 * s)
            for s, c, m in zip(squares, constant, linear, strict=True)
        ]
        return [materialised(sum(terms[1:], terms[0]))]
    fractions = 1 / ((growth[..., None] + u * u) ** 2 + 4 * u * u)
    sums = jnp.einsum("...kj,...j->k...", jnp.stack(rows, -2), fractions, precision="highest")
    return [sums[2 * k] - growth * sums[2 * k + 1] for k in range(len(weights))]


def pole_share(contour: Contour, a: Array, t: Array, growth: Array, sign: Array | int) -> Array:
    """What the pole at x = centre e^t adds to P (sign 1) or to Q (sign -1).

    Far out in that tail the pole lies beyond the saddle of the rule's error, and adds nothing.
    """
    ratio = jnp.exp(t)
    root = jnp.sqrt(ratio)
    share = 1 / (1 + jnp.exp(-2 * math.pi / contour.step * sign * growth / (1 + root)))
    beyond = contour.step * sign * (a - contour.centre * ratio) >= math.pi * root
    return jnp.where(beyond, 0, share)

"""The regularised incomplete gamma function and its inverse, with derivatives of any order.

A "jet" here is the list of a function's derivatives in the shape. The derivative rule of a jet
calls the next longer one, so a Hessian evaluates the quadrature of `gamma_contour` once.
"""

import math
from functools import partial
from itertools import pairwise

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxweib.numerics import gamma_contour as rule
from jaxweib.numerics.elementary import log, materialised
from jaxweib.numerics.elementwise import elementwise
from jaxweib.numerics.gamma import as_floats, exp_growth, kernel_change, lgamma
from jaxweib.numerics.gamma_contour import Contour, gamma_contour
from jaxweib.numerics.partials import through_partials
from jaxweib.numerics.tail_inverse import (
    both_tails,
    chosen_tail,
    implicit_tangent,
    normal_deviate,
    solve_tail,
)

Jet = list[Array]


def _horizon(t: Array) -> float:
    """The log(x / centre) beyond which log Q is -x to within rounding, slopes and all."""
    return 6 - math.log(jnp.finfo(t.dtype).eps)


def _slope(a: Array, t: Array, contour: Contour) -> Array:
    """a - x, the slope of the log kernel, at x = centre e^t."""
    return a - contour.centre * jnp.exp(t)


def _leibniz(jet: Jet, t: Array) -> Jet:
    """The jet of e^(a t) f(a), over e^(a t), from the jet of f."""
    product = []
    while jet:
        product.append(jet[0])
        jet = [t * low + high for low, high in pairwise(jet)]
    return product


def _kernel_slopes(jet: Jet, slope: Array) -> Jet:
    """The jet of (a - x) f(a), from the jet of f."""
    return [slope * f + k * jet[k - 1] if k else slope * f for k, f in enumerate(jet)]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
@partial(jax.jit, static_argnums=0)
def _probability_jet(order: int, a: Array, t: Array, contour: Contour) -> tuple[Jet, Jet]:
    """The jet of P, and that of its slope in log x, which is one shorter."""
    weights = rule.weight_derivatives(contour, order)
    log_scale, growth = map(materialised, kernel_change(a, contour.centre, t))
    scale = jnp.exp(log_scale)
    jet = [scale * s for s in _leibniz(rule.pole_sums(contour, weights, growth), t)]
    jet[0] = jnp.clip(jet[0] + rule.pole_share(contour, a, t, growth, 1), 0, 1)
    kernels = [rule.kernel_sum(contour, w) for w in weights[:-1]]
    return jax.tree.map(materialised, (jet, [scale * k for k in _leibniz(kernels, t)]))


@_probability_jet.defjvp
def _probability_jet_jvp(order: int, primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    (a, t, contour), (da, dt, _) = primals, tangents
    p, g = _probability_jet(order + 1, a, t, contour)
    g_slopes = _kernel_slopes(g[:-1], _slope(a, t, contour))
    dp = [p[k + 1] * da + g[k] * dt for k in range(order + 1)]
    dg = [g[k + 1] * da + g_slopes[k] * dt for k in range(order)]
    return (p[:-1], g[:-1]), (dp, dg)


@elementwise
def gammainc(a: ArrayLike, log_x: ArrayLike) -> Array:
    """P(a, x), the gamma distribution function, from log x. The fast way to P and its Hessian.

    The error is absolute, about 1e-14: take 1 - P from `log_gammainc`.

    >>> round(float(gammainc(1.0, jnp.log(jnp.log(4.0)))), 9)
    0.75
    """
    a, log_x = as_floats(a, log_x)
    contour = gamma_contour(a)
    t = log_x - contour.log_centre
    # P is 0 and 1 at these bounds, and the powers of t in its derivatives are finite.
    floor = -(float(jnp.finfo(t.dtype).max) ** 0.2)
    t = jnp.where(t < floor, floor, jnp.where(t > 6, 6, t))
    return _probability_jet(0, a, t, contour)[0][0]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
@partial(jax.jit, static_argnums=0)
def _tail_jet(order: int, a: Array, t: Array, sign: Array, contour: Contour) -> tuple[Jet, Jet]:
    """The jets of a tail (sign 1 for P, -1 for Q) and of the kernel, over e^`_log_scale`."""
    weights = [rule.reduced_weights(contour, a), *rule.weight_derivatives(contour, order)[1:]]
    log_scale, growth = map(materialised, kernel_change(a, contour.centre, t))
    sums = rule.pole_sums(contour, weights, growth)
    share = rule.pole_share(contour, a, t, growth, sign)
    pole = share * jnp.exp(-jnp.where(share > 0, log_scale, 0))
    # The reduced weights of a tiny shape leave out a sum that is known in closed form.
    restored = jnp.where(
        sign > 0,
        pole + (1 - share) * jnp.exp(contour.centre * growth),
        -pole * exp_growth(a * t)[0],
    )
    first = jnp.where((a < rule.TINY_SHAPE) & ((sign > 0) | (share > 0)), restored, pole)
    jet = [sign * sums[0] + first]
    for total in sums[1:]:
        pole = -t * pole
        jet.append(sign * total + pole)
    return [materialised(v) for v in jet], [rule.kernel_sum(contour, w) for w in weights]


@_tail_jet.defjvp
def _tail_jet_jvp(order: int, primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    (a, t, sign, contour), (da, dt, _, _) = primals, tangents
    v, w = _tail_jet(order + 1, a, t, sign, contour)
    drift = _kernel_slopes(v[:-1], _slope(a, t, contour))
    dv = [v[k + 1] * da + (sign * w[k] - drift[k]) * dt for k in range(order + 1)]
    return (v[:-1], w[:-1]), (dv, [higher * da for higher in w[1:]])


@jax.custom_jvp
def _log_scale(a: Array, t: Array, contour: Contour) -> Array:
    """The log kernel at x = centre e^t, less that at the centre."""
    return materialised(kernel_change(a, contour.centre, t)[0])


@_log_scale.defjvp
def _log_scale_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (a, t, contour), (da, dt, _) = primals, tangents
    return _log_scale(a, t, contour), t * da + _slope(a, t, contour) * dt


def _far_hazard(a: Array, x: Array, sign: Array) -> tuple[Array, Array]:
    """Where x is a hundred deviations out, and there the kernel over the tail.

    The jets' slopes in x lose digits that far out, where three levels of a continued fraction
    are exact and can be differentiated as they stand.
    """
    lower, gap = sign > 0, sign * (a - x)
    far = gap > 100 * jnp.sqrt(x) + 1e-3
    gap = jnp.where(far, gap, 1)
    top = jnp.where(far, jnp.where(lower, x, a), 0)
    upper = jnp.where(lower | ~far, 0, 1).astype(x.dtype)
    rest: Array | float = 0.0
    for k in (3, 2, 1):
        rest = k * (top - k * upper) / (gap + (k + (k + 1) * upper) + rest)
    return far, gap + upper + rest


def _smaller_tail(a: Array, log_x: Array, contour: Contour) -> tuple[Array, Array, Array]:
    """Whether P is about the smaller tail, that tail's log, and the kernel over that tail."""
    rough_log_median = jnp.log(a + 0.4) - 0.7 / a
    lower = log_x < rough_log_median
    sign = jnp.where(lower, 1, -1).astype(log_x.dtype)
    t = log_x - contour.log_centre
    bounded = jnp.where(t > _horizon(t), _horizon(t), t)
    far, far_hazard = _far_hazard(a, contour.centre * jnp.exp(bounded), sign)
    (tail,), (kernel,) = _tail_jet(0, a, jnp.where(far, 0, t), sign, contour)
    tail = jnp.where(far, kernel / far_hazard, tail)
    hazard = kernel / tail * jnp.exp(t - bounded)
    return lower, _log_scale(a, t, contour) + log(tail), hazard


@through_partials
def _log_tails(a: Array, log_x: Array) -> tuple[Array, Array]:
    zero, infinite = log_x == -jnp.inf, log_x > math.log(jnp.finfo(log_x.dtype).max)
    edge = (zero | infinite) & (a > 0)
    lower, log_tail, _ = _smaller_tail(a, jnp.where(edge, 0, log_x), gamma_contour(a))
    return both_tails(jnp.where(edge, zero, lower), jnp.where(edge, -jnp.inf, log_tail))


@elementwise
def log_gammainc(a: ArrayLike, log_x: ArrayLike) -> tuple[Array, Array]:
    """log P(a, x) and log Q(a, x), the two tails of the gamma distribution, from log x.

    Both keep their relative accuracy far beyond underflow. A shape that is not positive gives NaN.
    Above a = 1e6 the error grows as sqrt(a), like the effect of rounding x.

    >>> log_p, log_q = log_gammainc(1.0, jnp.log(1e6))
    >>> round(float(log_q), 3)
    -1000000.0
    """
    return _log_tails(*as_floats(a, log_x))


def _first_guess(a: Array, log_p: Array, log_q: Array) -> Array:
    """log x to a few per cent of a standard deviation, in the bulk."""
    lower = log_p < log_q
    depth = -jnp.where(lower, log_p, log_q)
    log_gamma = lgamma(a)
    # P <= x^a / Gamma(a + 1): a lower bound, which is tight for small x.
    power_law = (log_p + log_gamma + jnp.log(a)) / a
    z = normal_deviate(log_p, log_q)
    cube_root = 1 - 1 / (9 * a) + z / (3 * jnp.sqrt(a))
    wilson_hilferty = a * cube_root**3
    # Q is about x^(a - 1) e^-x / Gamma(a) for x well beyond a.
    chernoff = a + depth + jnp.sqrt(2 * a) * jnp.sqrt(depth)
    excess = depth - log_gamma
    asymptote = excess + (a - 1) * log(1 + jnp.where(a < 1, jnp.maximum(excess, 0), chernoff))
    remote = ~lower & ((a < 0.5) | (depth > 3 * a + 3))
    x = jnp.where(remote, asymptote, wilson_hilferty)
    return jnp.maximum(power_law, log(jnp.maximum(x, 0)))


@jax.custom_jvp
@jax.jit
def _inverse(a: Array, log_p: Array, log_q: Array) -> Array:
    contour = gamma_contour(a)
    lower = log_p < log_q

    def log_tail(log_x: Array) -> tuple[Array, Array, Array]:
        side, smaller, hazard = _smaller_tail(a, log_x, contour)
        return *chosen_tail(side == lower, smaller, hazard), a - jnp.exp(log_x)

    return solve_tail(log_tail, _first_guess(a, log_p, log_q), log_p, log_q, 1 + jnp.sqrt(a))


@_inverse.defjvp
def _inverse_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    log_x = _inverse(*primals)
    return log_x, implicit_tangent(log_gammainc, log_x, primals, tangents)


@elementwise
def log_gammainc_inverse(a: ArrayLike, log_p: ArrayLike, log_q: ArrayLike) -> Array:
    """The log x at which P(a, x) = p and Q(a, x) = q.

    Args:
        a: The shape.
        log_p, log_q: The logs of both tails, p + q = 1. The smaller decides, and takes the
            derivative.

    >>> round(float(jnp.exp(log_gammainc_inverse(1.0, 0.0, -1e6))), 3)
    1000000.0
    """
    return _inverse(*as_floats(a, log_p, log_q))

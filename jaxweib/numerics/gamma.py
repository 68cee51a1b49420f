"""The log-gamma function, and the differences of it that would cancel if written out.

Each function knows its own derivatives in closed form, so that a Hessian costs a few short
sums and never a differentiated copy of the whole graph. The logarithms here are of parameters, not
of data, so they are XLA's own, which compile faster.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxweib.numerics.elementary import Expansion, materialised, polynomial
from jaxweib.numerics.elementwise import elementwise, from_expansion

# Stirling's series is good to rounding from here on; smaller arguments are shifted up by this.
_SHIFT = 10
# B(2k) / (2k (2k - 1)), the coefficient of x^(1 - 2k) in Stirling's series.
_STIRLING = (
    1 / 12,
    -1 / 360,
    1 / 1260,
    -1 / 1680,
    1 / 1188,
    -691 / 360360,
    1 / 156,
    -3617 / 122400,
)
_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)


def as_floats(*values: ArrayLike) -> list[Array]:
    """The values as arrays of their common floating type, their shapes untouched."""
    dtype = jnp.result_type(float, *values)
    return [jnp.asarray(value, dtype) for value in values]


def _falling(power: int, order: int) -> int:
    """The factor in front of the `order`-th derivative of x^power."""
    return math.prod(range(power, power - order, -1))


def _series_coefficients(order: int) -> list[float]:
    return [c * _falling(-1 - 2 * k, order) for k, c in enumerate(_STIRLING)]


def _series(order: int, x: Array) -> Array:
    """A derivative of Stirling's series."""
    inverse = 1 / x
    return inverse ** (order + 1) * polynomial(_series_coefficients(order), inverse * inverse)


def _leading(order: int, x: Array) -> Array:
    """A derivative of (x - 1/2) log x - x + log(2 pi) / 2."""
    if order == 0:
        return (x - 0.5) * (jnp.log(x) - 1) + (_HALF_LOG_2PI - 0.5)
    if order == 1:
        return jnp.log(x) - 0.5 / x
    return (1 / x) ** (order - 1) * (_falling(-1, order - 2) - 0.5 * _falling(-1, order - 1) / x)


def _rising(x: Array) -> Array:
    return math.prod((x + k for k in range(1, _SHIFT)), start=x)


def _log_rising(order: int, x: Array) -> Array:
    """A derivative of log(x (x + 1) ... (x + _SHIFT - 1))."""
    if order == 0:
        return jnp.log(_rising(x))
    factors = x[..., None] + np.arange(_SHIFT, dtype=x.dtype)
    return _falling(-1, order - 1) * ((1 / factors) ** order).sum(-1)


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
@partial(jax.jit, static_argnums=(0, 1))
def lgamma_derivative(order: int, error_only: bool, x: Array) -> Array:
    """A derivative of lgamma, or of Stirling's error."""
    small = x < _SHIFT
    shifted = jnp.where(small, x + _SHIFT, x)
    leading = _leading(order, shifted)
    unshifted = leading - _log_rising(order, x)
    if error_only and order == 0:
        # The same as the next branch, with the large logarithms cancelled beforehand.
        ratios = _rising(x) / shifted**_SHIFT
        rest = jnp.where(small, (x - 0.5) * jnp.log(shifted / x) - jnp.log(ratios) - _SHIFT, 0)
    elif error_only:
        rest = jnp.where(small, unshifted - _leading(order, x), 0)
    else:
        rest = jnp.where(small, unshifted, leading)
    return materialised(jnp.where(x < 0, jnp.nan, rest + _series(order, shifted)))


@lgamma_derivative.defjvp
def _derivative_jvp(
    order: int, error_only: bool, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    (x,), (dx,) = primals, tangents
    return lgamma_derivative(order, error_only, x), lgamma_derivative(order + 1, error_only, x) * dx


@from_expansion
def lgamma(x: Array) -> Expansion:
    """log Gamma(x) for x > 0.

    Near the zeros at 1 and 2 the error is absolute, about 5e-15; `log_gamma_ratio(1, d)` is
    lgamma(1 + d) with relative accuracy.

    >>> round(float(jnp.exp(lgamma(5.0))), 9)
    24.0
    """
    return (
        lgamma_derivative(0, False, x),
        lgamma_derivative(1, False, x),
        lgamma_derivative(2, False, x),
    )


@from_expansion
def stirling_error(x: Array) -> Expansion:
    """lgamma(x) - ((x - 1/2) log x - x + log(2 pi) / 2) for x > 0; about 1 / (12 x).

    >>> round(float(12e9 * stirling_error(1e9)), 9)
    1.0
    """
    return (
        lgamma_derivative(0, True, x),
        lgamma_derivative(1, True, x),
        lgamma_derivative(2, True, x),
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
@partial(jax.jit, static_argnums=0)
def lgamma_difference(order: int, a: Array, d: Array) -> Array:
    """A derivative of lgamma at a + d less the same at a, subtracted term by term."""
    sign = jnp.where(d < 0, -1, 1)
    a, d = jnp.where(d < 0, a + d, a), jnp.abs(d)
    shifted = a + _SHIFT
    bases = a[..., None] + np.arange(_SHIFT + 1, dtype=a.dtype)
    log_growths = jnp.log1p(d[..., None] / bases)
    log_growth = log_growths[..., -1]

    # Every term but the logarithms is a multiple of (base + d)^-power - base^-power.
    terms = {order + 1 + 2 * k: c for k, c in enumerate(_series_coefficients(order))}
    if order >= 1:
        terms[order] = -0.5 * _falling(-1, order - 1)
    if order >= 2:
        terms[order - 1] = _falling(-1, order - 2)
    powers, weights = (np.array(list(v), a.dtype) for v in (terms, terms.values()))
    scales = weights * jnp.exp(-powers * jnp.log(shifted)[..., None])
    total = (scales * jnp.expm1(-powers * log_growth[..., None])).sum(-1)

    if order == 0:
        total += (shifted + d - 0.5) * log_growth + d * (jnp.log(shifted) - 1)
        return materialised(sign * (total - log_growths[..., :-1].sum(-1)))
    if order == 1:
        total += log_growth
    rising = ((1 / bases) ** order * jnp.expm1(-order * log_growths))[..., :-1].sum(-1)
    return materialised(sign * (total - _falling(-1, order - 1) * rising))


@lgamma_difference.defjvp
def _difference_jvp(
    order: int, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (a, d), (da, dd) = primals, tangents
    tangent = (
        lgamma_difference(order + 1, a, d) * da + lgamma_derivative(order + 1, False, a + d) * dd
    )
    return lgamma_difference(order, a, d), tangent


@elementwise
def log_gamma_ratio(a: ArrayLike, d: ArrayLike) -> Array:
    """lgamma(a + d) - lgamma(a) for a > 0 and a + d > 0, accurate however small d / a is.

    >>> round(float(jnp.exp(log_gamma_ratio(4e7, 1.0))), 3)
    40000000.0
    """
    return lgamma_difference(0, *as_floats(a, d))


def log_beta(a: ArrayLike, b: ArrayLike) -> Array:
    """log B(a, b) = lgamma(a) + lgamma(b) - lgamma(a + b) for a, b > 0.

    >>> round(float(jnp.exp(-log_beta(2.0, 3.0))), 9)
    12.0
    """
    a, b = as_floats(a, b)
    smaller, larger = jnp.where(a < b, a, b), jnp.where(a < b, b, a)
    return lgamma(smaller) - log_gamma_ratio(larger, smaller)


def exp_growth(t: Array) -> tuple[Array, Array]:
    """e^t - 1 and e^t - 1 - t, without cancellation. XLA's `expm1` is a scalar call."""
    near = jnp.abs(t) < 0.5
    short = jnp.where(near, t, 0)
    series = short * short * polynomial([1 / math.factorial(k) for k in range(2, 16)], short)
    direct = jnp.exp(t) - 1
    return jnp.where(near, t + series, direct), jnp.where(near, series, direct - t)


def kernel_change(a: Array, centre: Array, t: Array) -> tuple[Array, Array]:
    """The change in a log x - x from x = centre to x = centre e^t, and e^t - 1.

    Both stay accurate for a small t and a huge `a` near `centre`.
    """
    growth, remainder = exp_growth(t)
    near = (a - centre) * t - centre * remainder
    return jnp.where(jnp.abs(t) < 0.5, near, a * t - centre * growth), growth


@jax.custom_jvp
@jax.jit
def _log_kernel(a: Array, log_x: Array) -> Array:
    log_a = materialised(jnp.log(a))
    # The rounding of log(a), which sqrt(a) would magnify.
    residue = a * jnp.exp(-log_a) - 1
    peak = 0.5 * log_a - _HALF_LOG_2PI - stirling_error(a)
    from_peak = peak + kernel_change(a, a, log_x - log_a - residue)[0]
    direct = a * log_x - jnp.exp(log_x) - (a * log_a - a - peak)
    return materialised(jnp.where(log_x == jnp.inf, -jnp.inf, jnp.where(a < 1, direct, from_peak)))


@_log_kernel.defjvp
def _log_kernel_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    (a, log_x), (da, dlog_x) = primals, tangents
    # Where the value is -inf the slopes are kept finite, so that masking it leaves no NaN.
    inside = (log_x > -jnp.inf) & (log_x < math.log(jnp.finfo(log_x.dtype).max))
    safe = jnp.where(inside, log_x, 0)
    tangent = (safe - lgamma_derivative(1, False, a)) * da + (a - jnp.exp(safe)) * dlog_x
    return _log_kernel(a, log_x), tangent


@elementwise
def log_gamma_kernel(a: ArrayLike, log_x: ArrayLike) -> Array:
    """a log x - x - lgamma(a): the log density of log X, for X gamma with shape a.

    >>> round(float(log_gamma_kernel(1.0, 0.0)), 9)
    -1.0
    """
    return _log_kernel(*as_floats(a, log_x))


def log_gamma_or_inf(x: Array) -> Array:
    """log Gamma(x), infinite for x <= 0, where the moment that it stands for does not exist."""
    return jnp.where(x > 0, lgamma(jnp.where(x > 0, x, 1)), jnp.inf)

"""Logarithms and their relatives, accurate in the tails and quick on a CPU.

XLA's float64 `log` and `log1p` call the C library one element at a time. These are plain
arithmetic, which it vectorises: about four times faster, and right to two units in the last place.
"""

import functools
import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxweib.numerics.elementwise import elementwise, from_expansion

LOG2 = math.log(2.0)
NEGLIGIBLE = -40.0
"""Below this, exp(x) is lost when added to 1."""

_FEW_IN_A_ROW, _FEW_IN_ALL = 8, 256
"""So few logarithms, before `vmap` or after it, are left to XLA, whose own compile faster."""

_BITS_OF_SQRT_HALF = 0x3FE6A09E667F3BCD
_ATANH_SERIES = [2 / (2 * k + 1) for k in range(10)]

Expansion = tuple[Array, Array, Array]


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """Horner's rule; the constant term comes first."""
    total = lax.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = lax.add(lax.mul(total, x), lax.full_like(x, coefficient, shape=()))
    return total


def materialised(x: Array) -> Array:
    """`x` itself, computed once and kept in memory.

    On a CPU, XLA copies cheap arithmetic into every loop that uses its result, however long the
    chain, but it never copies a division. A barrier hides that the divisor is 1 until the loops
    are laid out.
    """
    return _STORED.bind(x)


def _divided_by_one(x: Array) -> Array:
    return lax.div(x, lax.optimization_barrier(lax.full_like(x, 1)))


_STORED = Primitive("jaxweib_stored")
_STORED.def_impl(lambda x: x)
_STORED.def_abstract_eval(lambda x: x)
batching.defvectorized(_STORED)
ad.deflinear2(_STORED, lambda change, x: [change])
mlir.register_lowering(_STORED, lambda context, x: [x])
mlir.register_lowering(_STORED, mlir.lower_fun(_divided_by_one, False), platform="cpu")


@jax.custom_jvp
def replaced(x: Array, condition: Array, other: Array) -> Array:
    """`other` in place of `x` where the condition holds. There the derivative is NaN, not 0."""
    return jnp.where(condition, other, x)


@replaced.defjvp
def _(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    value = replaced(*primals)
    return value, jnp.where(primals[1], jnp.nan, jnp.ones_like(value)) * tangents[0]


def log_value(x: Array) -> Array:
    """The logarithm with no rule for its second derivative, for use inside special functions."""
    return _LOG.bind(x, size=x.size) if x.dtype == jnp.float64 else jnp.log(x)


def _vectorised_log(x: Array, size: int) -> Array:
    if size <= _FEW_IN_A_ROW or x.size <= _FEW_IN_ALL or x.dtype != jnp.float64:
        return lax.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = jnp.minimum((bits - _BITS_OF_SQRT_HALF) >> 52, 1023)
    mantissa = x * lax.bitcast_convert_type((1024 - exponent) << 52, jnp.float64) / 2
    s = (mantissa - 1) / (mantissa + 1)
    value = exponent.astype(jnp.int32).astype(x.dtype) * LOG2 + s * polynomial(_ATANH_SERIES, s * s)
    special = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return materialised(jnp.where((x > 0) & (x < jnp.inf), value, special))


# As a primitive it is one operation to trace, differentiate and map, and sixty only when lowered.
_LOG = Primitive("jaxweib_log")
_LOG.def_impl(lambda x, size: lax.log(x))
_LOG.def_abstract_eval(lambda x, size: x)
batching.defvectorized(_LOG)
ad.defjvp(_LOG, lambda change, x, size: lax.div(change, x))
mlir.register_lowering(_LOG, mlir.lower_fun(lambda x, size: lax.log(x), False))
mlir.register_lowering(_LOG, mlir.lower_fun(_vectorised_log, False), platform="cpu")


@from_expansion
def log(x: Array) -> Expansion:
    """The natural logarithm."""
    inverse = 1 / x
    return log_value(x), inverse, -inverse * inverse


@from_expansion
def log1p(x: Array) -> Expansion:
    """log(1 + x)."""
    # The barrier stops XLA from simplifying (1 + x) - 1, which measures the sum's rounding.
    total = lax.optimization_barrier(1 + x)
    inverse = 1 / total
    rounding = jnp.where((x > -1) & (x < 1), (x - (total - 1)) * inverse, 0)
    return log_value(total) + rounding, inverse, -inverse * inverse


@from_expansion
def expm1(x: Array) -> Expansion:
    """exp(x) - 1, whose derivative keeps its relative accuracy for very negative x."""
    slope = jnp.exp(x)
    return jnp.expm1(x), slope, slope


_DECAY_SERIES = [(-1) ** k / math.factorial(k + 1) for k in range(12)]
SMALL_DECAY = 0.25


def mean_decay(z: Array) -> Array:
    """(1 - exp(-z)) / z for 0 <= z <= SMALL_DECAY, where the subtraction would lose digits."""
    series = _DECAY_SERIES[:7] if jnp.result_type(z) == jnp.float32 else _DECAY_SERIES
    return polynomial(series, jnp.minimum(z, SMALL_DECAY))


def log_complement(z: Array) -> Expansion:
    """For z >= 0: exp(-z), 1 - exp(-z), and the logarithm of that, each to relative accuracy."""
    rest = jnp.exp(-z)
    small = z < SMALL_DECAY
    complement = jnp.where(small, z * mean_decay(z), 1 - rest)
    rounding = jnp.where(z > 1, (1 - complement) - rest, 0)
    return rest, complement, log_value(complement) + rounding


@from_expansion
def log1mexp(x: Array) -> Expansion:
    """log(1 - exp(x)), for x <= 0."""
    rest, complement, value = log_complement(-x)
    slope = -rest / complement
    return value, slope, slope * (1 - slope)


@from_expansion
def softplus(x: Array) -> Expansion:
    """log(1 + exp(x))."""
    small = jnp.exp(-jnp.abs(x))
    larger = 1 / (1 + small)
    smaller = small * larger
    return jnp.maximum(x, 0) + log1p(small), jnp.where(x > 0, larger, smaller), larger * smaller


def _logistic_slope(x: Array) -> Array:
    small = jnp.exp(-jnp.abs(x))
    return small / (1 + small) ** 2


@from_expansion
def tanh(x: Array) -> Expansion:
    """The hyperbolic tangent, whose derivative keeps its relative accuracy in the tails."""
    value, slope = jnp.tanh(x), 4 * _logistic_slope(2 * x)
    return value, slope, -2 * value * slope


@from_expansion
def logistic(x: Array) -> Expansion:
    """1 / (1 + exp(-x)), likewise."""
    slope = _logistic_slope(x)
    return jax.nn.sigmoid(x), slope, -jnp.tanh(x / 2) * slope


@elementwise
def log_ratio(a: Array, b: Array) -> Array:
    """log(a / b) for positive a and b, accurate when they are close and when far apart.

    Inside a fit it is staged as log(a) - log(b), so that the data's logarithms are taken once.
    """
    return _log_quotient(a, b)


@jax.custom_jvp
def _log_quotient(a: Array, b: Array) -> Array:
    """A quotient that would leave the range of a float is first moved back by a power of two."""
    dtype = jnp.result_type(a, b, 1.0)
    tiny = float(jnp.finfo(dtype).tiny)

    def by_size(low: float, usual: float, high: float) -> Array:
        return jnp.where(a < tiny * b, low, jnp.where(b < tiny * a, high, usual)).astype(dtype)

    quotient = a * by_size(1 / tiny, 1, tiny) / b
    return log_value(quotient) + by_size(math.log(tiny), 0, -math.log(tiny))


@jax.custom_jvp
def _inverse(x: Array) -> Array:
    """1 / x, such that no power of a huge or tiny x enters a derivative."""
    return 1 / x


_inverse.defjvps(lambda change, inverse, x: -(change * inverse) * inverse)


@functools.partial(_log_quotient.defjvp, symbolic_zeros=True)
def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    value = _log_quotient(*primals)
    change = jnp.zeros_like(value)
    for sign, x, dx in zip((1, -1), primals, tangents, strict=True):
        if not isinstance(dx, SymbolicZero):
            change += sign * dx * _inverse(x)
    return value, change

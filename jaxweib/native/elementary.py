"""exp, log and their relatives, in arithmetic that every vector unit has.

They serve float64 and float32, and are right to about one unit in the last place. Subnormal
numbers never reach them: a kernel runs with those flushed to zero, as XLA's code does.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxweib.native.graph import Node, where


class _Format(NamedTuple):
    """What the functions need to know of a floating-point type.

    Attributes:
        fraction: The bits after the binary point.
        log2: log 2 as a sum, whose first term times any exponent is exact.
        exp_series: Of (exp(r) - 1 - r) / r^2, for |r| up to log(2) / 2.
        log_series: Of (2 atanh(s) - 2 s) / s^3, in powers of s^2, for |s| up to 0.172.
    """

    bits: np.dtype
    fraction: int
    bias: int
    log2: tuple[float, float]
    exp_series: list[float]
    log_series: list[float]


def _economised(series: Sequence[float], low: float, high: float, terms: int) -> list[float]:
    """Chebyshev's economisation: nearly the best polynomial of so many terms on an interval."""
    coefficients = list(series)
    while len(coefficients) > terms:
        degree = len(coefficients) - 1
        roots = np.cos(np.pi * (np.arange(degree) + 0.5) / degree)
        monic = np.poly((low + high) / 2 + (high - low) / 2 * roots)[::-1]
        coefficients = [c - coefficients[-1] * m for c, m in zip(coefficients, monic, strict=True)]
        coefficients.pop()
    return coefficients


@functools.cache
def _format(dtype: np.dtype) -> _Format:
    info, double = np.finfo(dtype), dtype.itemsize == 8
    head = math.floor(math.log(2) * 2 ** (info.nmant - 12)) / 2 ** (info.nmant - 12)
    tail = math.log(2) - head + 2.3190468138462996e-17  # What float64's log 2 lacks.
    exp_series = [1 / math.factorial(k + 2) for k in range(14)]
    log_series = [2 / (2 * k + 3) for k in range(12)]
    return _Format(
        np.dtype(f"u{dtype.itemsize}"),
        int(info.nmant),
        int(info.maxexp) - 1,
        (head, tail),
        _economised(exp_series, -0.3466, 0.3466, 10 if double else 5),
        _economised(log_series, 0, 0.02944, 7 if double else 3),
    )


def fma(a: Node, b: Any, c: Any) -> Node:
    """a b + c, rounded once where the CPU can."""
    return a.graph.apply("fma", a, a.like(b), a.like(c))


def polynomial(coefficients: Sequence[float], x: Node) -> Node:
    """The constant term comes first. The even and the odd terms are summed side by side."""

    def horner(terms: Sequence[float]) -> Node:
        return functools.reduce(lambda y, c: fma(y, square, c), terms[-2::-1], x.like(terms[-1]))

    square = x * x
    return fma(horner(coefficients[1::2]), x, horner(coefficients[::2]))


def _split(x: Node) -> tuple[Node, Node]:
    """For x = k log 2 + r: a number whose lowest bits are k, and exp(r) - 1."""
    form = _format(x.dtype)
    # Adding this rounds to a whole number, which it leaves in the lowest bits.
    shift = 1.5 * 2.0**form.fraction
    shifted = fma(x, 1 / math.log(2), shift)
    k = shifted - shift
    r = fma(k, -form.log2[1], fma(k, -form.log2[0], x))
    return shifted.bits_as(form.bits), fma(r * r, polynomial(form.exp_series, r), r)


def _power_of_two(k: Node, dtype: np.dtype) -> Node:
    form = _format(dtype)
    return ((k + form.bias) << form.fraction).bits_as(dtype)


def exp(x: Node) -> Node:
    reach = (_format(x.dtype).bias + 1.25) * math.log(2)
    k, rise = _split(x.min(reach).max(-reach))
    # Each of two factors is a normal number even where their product overflows or underflows.
    half = k >> 1
    first = _power_of_two(half, x.dtype)
    return fma(rise, first, first) * _power_of_two(k - half, x.dtype)


def expm1(x: Node) -> Node:
    k, rise = _split(x.min((_format(x.dtype).bias + 1.25) * math.log(2)).max(-40))
    half = _power_of_two(k - 1, x.dtype)
    return where(half.eq(0.5), where(x.eq(0), x, rise), fma(half, rise, half - 0.5) * 2)


def log(x: Node) -> Node:
    form = _format(x.dtype)
    one, least = (int(np.array(y, x.dtype).view(form.bits)) for y in (1, 0.5**0.5))
    # x = 2^k m, with m between the roots of 1/2 and of 2.
    moved = x.bits_as(form.bits) + (one - least)
    m = ((moved & (2**form.fraction - 1)) + least).bits_as(x.dtype)
    whole = x.like(2.0**form.fraction)
    k = ((moved >> form.fraction) | whole.bits_as(form.bits)).bits_as(x.dtype) - (whole + form.bias)
    f = m - 1
    s = f / (m + 1)
    square = s * s
    correction = fma(s, fma(square, polynomial(form.log_series, square), -f), k * form.log2[1])
    value = fma(k, form.log2[0], f + correction)
    outside = where(x.eq(0), -np.inf, where(x < 0, np.nan, x))
    return where((x > 0) & (x < np.inf), value, outside)


def log1p(x: Node) -> Node:
    total = x + 1
    rounding = where(abs(x) < 1, (x - (total - 1)) / total, 0)
    return where(x.eq(0), x, x.graph.call(log, total) + rounding)


def with_sign(size: Node, x: Node) -> Node:
    """The absolute value of `size`, with the sign of `x`."""
    bits = _format(x.dtype).bits
    sign = x.bits_as(bits) & x.like(-0.0).bits_as(bits)
    return (abs(size).bits_as(bits) | sign).bits_as(x.dtype)


def tanh(x: Node) -> Node:
    fall = x.graph.call(expm1, abs(x) * -2)
    return with_sign(fall / (fall + 2), x)


def sinh(x: Node) -> Node:
    rise = x.graph.call(expm1, abs(x))
    return with_sign(where(abs(x) < 40, (rise + rise / (rise + 1)) * 0.5, cosh(x)), x)


def cosh(x: Node) -> Node:
    root = x.graph.call(exp, abs(x) * 0.5)
    return root * 0.5 * root + 0.5 / root / root


def asinh(x: Node) -> Node:
    a = abs(x)
    rise = a + a * (a / (1 + x.graph.apply("sqrt", fma(a, a, 1))))
    return with_sign(_inverse_hyperbolic(a, rise), x)


def acosh(x: Node) -> Node:
    rise = (x - 1) + x.graph.apply("sqrt", (x - 1) * (x + 1))
    return where(x < 1, np.nan, _inverse_hyperbolic(x, rise))


def _inverse_hyperbolic(a: Node, rise: Node) -> Node:
    """log(1 + rise), which is log 2a where the square of a would overflow."""
    large = a > 2.0**28
    value = a.graph.call(log1p, where(large, a - 1, rise))
    return where(large, value + math.log(2), value)


def atanh(x: Node) -> Node:
    a = abs(x)
    return with_sign(x.graph.call(log1p, (a + a) / (1 - a)) * 0.5, x)

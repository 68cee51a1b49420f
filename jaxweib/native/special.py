"""The error function and the derivatives of log gamma, as nodes of float64.

Each table holds the polynomial, constant term first, that interpolates a function at Chebyshev's
points. Its variable runs from -1 to 1.
"""

import math

import numpy as np

from jaxweib.native.elementary import exp, log, log1p, polynomial, with_sign
from jaxweib.native.graph import Node, where

# (1 + 2x) exp(x^2) erfc(x), in (x - 4) / (x + 4).
_SCALED_ERFC = (
    1.2329951186255526, -0.1396211168405625, 0.015379652102610162, 0.0680970542546862,
    -0.10103906603585294, 0.09373283499865172, -0.06633036582050367, 0.0371675155318432,
    -0.01619773397992426, 0.005031970032548695, -0.0007577737141838885, -0.00019925700412184815,
    0.0001506231178516207, -2.439811794207995e-05, -1.1225140354449658e-05, 5.707239573693257e-06,
    2.980596055322769e-07, -8.218020654813044e-07, 7.111912428010423e-08, 1.0683442926744586e-07,
    -1.6357383982124768e-08, -1.2544825403855518e-08, 1.5712153638319064e-09, 9.655408225482863e-10,
)  # fmt: skip

# erfinv(x) / x, where w = -log(1 - x^2): for w up to 4, and for its root from 2 to 3 and to 6.25.
_INVERSE_CENTER = (
    1.3772152115148184, 0.49953613774150163, -0.00787257416712652, -0.013537186958168647,
    0.003455004628504194, 0.0002426096120001266, -0.0003119661252152214, 4.0568689574287166e-05,
    1.767991318063748e-05, -6.6027772216229995e-06, -2.624914590074739e-07, 6.019517915944074e-07,
    -8.695476099359286e-08, -3.548875602411963e-08, 1.3822834890147502e-08, 5.721742138320676e-10,
    -1.268773349927392e-09, 1.626008902320084e-10, 6.786263500667875e-11, -1.8388740265067817e-11,
)  # fmt: skip
_INVERSE_SHOULDER = (
    2.335945363810792, 0.49113656969847985, 0.008797602596213951, -0.0038953406918867477,
    0.001168986704304446, -0.00016071571303663695, -3.219700826097433e-05, 1.9220589777555378e-05,
    -2.104113152578873e-06, -8.912587182362173e-07, 3.237537899745184e-07, -3.244367532642778e-09,
    -2.075972094973388e-08, 4.12423181054549e-09, 5.647272898176133e-10, -3.7098162328727885e-10,
    3.3976649128265204e-11, 1.7299714534506486e-11, -5.3481645071018455e-12,
    -1.1178265664175398e-13, 3.0053609244501395e-13, -3.7741806682927414e-14,
)  # fmt: skip
_INVERSE_TAIL = (
    4.471037221674634, 1.6417303325726413, 0.0004732208448221338, -0.0015545373358830169,
    0.0008694016789520285, -0.00038213875877596997, 0.00015715097571464433, -7.102433848699176e-05,
    4.3622942098411324e-05, -3.635451095810311e-05, 3.24864533868129e-05, -2.6205549982512173e-05,
    1.74509185255645e-05, -8.641940652079756e-06, 2.1459951374555863e-06, 1.1440727229925019e-06,
    -1.8482423688853846e-06, 1.2562451513292349e-06, -4.672164647998134e-07, 2.181808898210269e-09,
    1.2484952473754812e-07, -9.650745091878529e-08, 3.9937517701837635e-08, 7.178317171965069e-10,
    -1.171336885048496e-08, 4.55511321906883e-09, 5.605594065406828e-10, -4.726800938656786e-10,
)  # fmt: skip

_ERF_SERIES = [(-1) ** k * 2 / math.pi**0.5 / math.factorial(k) / (2 * k + 1) for k in range(18)]
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)

_SHIFT = 10
"""An argument is raised by so much before an asymptotic series is used."""


def erfc(x: Node) -> Node:
    a = abs(x).min(30)
    # The square of the leading half of the digits is exact.
    head = (a.bits_as(np.int64) & -(2**27)).bits_as(a.dtype)
    rest = polynomial([1, 1, 1 / 2, 1 / 6], (head - a) * (head + a))
    scaled = polynomial(_SCALED_ERFC, (a - 4) / (a + 4)) / (a * 2 + 1)
    tail = x.graph.call(exp, -head * head) * (scaled * rest)
    return where(x < 0, 2 - tail, tail)


def erf(x: Node) -> Node:
    far = with_sign(1 - x.graph.call(erfc, abs(x)), x)
    return where(abs(x) < 1, x * polynomial(_ERF_SERIES, x * x), far)


def erf_inv(x: Node) -> Node:
    w = -x.graph.call(log, (1 - x) * (1 + x))
    root = x.graph.apply("sqrt", w)
    shoulder = polynomial(_INVERSE_SHOULDER, root * 2 - 5)
    tail = polynomial(_INVERSE_TAIL, (root - 4.625) / 1.625)
    ratio = where(w < 4, polynomial(_INVERSE_CENTER, w * 0.5 - 1), where(w < 9, shoulder, tail))
    return x * where(w.eq(np.inf), w, ratio)


def digamma(x: Node) -> Node:
    y = where(x < 0, 1 - x, x)
    far = y + _SHIFT
    inverse_square = 1 / (far * far)
    series = [b / (2 * k) for k, b in enumerate(_BERNOULLI, 1)]
    value = x.graph.call(log, far) - 0.5 / far - inverse_square * polynomial(series, inverse_square)
    for k in reversed(range(_SHIFT)):
        value = value - 1 / (y + k)
    angle = where(x < 0, x - x.graph.apply("rint", x), 0.25) * math.pi
    reflected = value - math.pi / x.graph.from_c("tan", angle)
    return where(angle.eq(0), np.nan, where(x < 0, reflected, value))


def zeta(s: Node, q: Node) -> Node:
    """Hurwitz's zeta function, by the Euler-Maclaurin formula."""

    def power(base: Node) -> Node:
        return s.graph.from_c("pow", base, -s)

    far = q + _SHIFT
    series, factor = far / (s - 1) + 0.5, s / far * 0.5
    for k, bernoulli in enumerate(_BERNOULLI, 1):
        series = series + factor * bernoulli
        factor = factor * (s + (2 * k - 1)) * (s + 2 * k) / (far * far * (2 * k + 1) * (2 * k + 2))
    total = where(q.eq(np.inf), 0, power(far) * series)
    for k in reversed(range(_SHIFT)):
        total = total + power(q + k)
    return where(s.eq(1), np.inf, where(s < 1, np.nan, total))


def polygamma(order: Node, x: Node) -> Node:
    graph = x.graph
    odd = graph.apply("floor", order * 0.5).ne(order * 0.5)
    factor = graph.from_c("tgamma", order + 1) * where(odd, 1, x.like(-1))
    # Below 0, the terms up to the first positive argument are a difference of two zetas.
    steps = graph.apply("ceil", -x).max(0)
    size = graph.call(zeta, order + 1, x + steps)
    before = graph.call(zeta, order + 1, 1 - (x + steps)) - graph.call(zeta, order + 1, 1 - x)
    size = where(x < 0, size + where(odd, before, -before), size)
    whole = order.eq(graph.apply("floor", order)) & (order >= 0)
    return where(order.eq(0), graph.call(digamma, x), where(whole, factor * size, np.nan))


def log2p1(x: Node) -> Node:
    return x.graph.call(log1p, x) / math.log(2)


def sinpi(x: Node) -> Node:
    nearest = x.graph.apply("rint", x)
    odd = x.graph.apply("floor", nearest * 0.5).ne(nearest * 0.5)
    value = x.graph.from_c("sin", (x - nearest) * math.pi)
    return where(odd, -value, value)


def cospi(x: Node) -> Node:
    return sinpi(0.5 - abs(x - x.graph.apply("rint", x * 0.5) * 2))

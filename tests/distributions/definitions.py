"""The families as their authors define them, in mpmath, with ordinary and extreme members."""

import mpmath as mp

from tests.distributions.contract import from_cumhazard, from_odds, log_of


def weibull(t, shape, scale):
    return from_cumhazard((t / scale) ** shape)


def exponentiated_weibull(t, shape, scale, power):
    return from_cumhazard(-power * log_of(*weibull(t, shape, scale)))[::-1]


def marshall_olkin_weibull(t, shape, scale, tilt):
    return from_odds(mp.expm1((t / scale) ** shape) / tilt)


def generalized_gamma(t, shape, scale, k):
    z = (t / scale) ** shape
    if z < k:
        lower = mp.gammainc(k, 0, z, regularized=True)
        return lower, 1 - lower
    upper = mp.gammainc(k, z, mp.inf, regularized=True)
    return 1 - upper, upper


def oghlw_rayleigh(t, alpha, beta, sigma):
    z = alpha * mp.expm1(t**2 / (2 * sigma**2)) ** beta
    return mp.tanh(z / 2), 2 / (mp.exp(z) + 1)


def normal(t, mu, sigma):
    return mp.ncdf((t - mu) / sigma), mp.ncdf((mu - t) / sigma)


def _settings(names, *rows):
    return [dict(zip(names.split(), row, strict=True)) for row in rows]


_SHAPE_SCALE = _settings("shape scale", (1.7, 40.0), (0.05, 1e-12), (500.0, 1e12))
_THREE = "shape scale "

DEFINITIONS = {
    "weibull": (weibull, _SHAPE_SCALE),
    "weibull3": (
        lambda t, shape, scale, loc: weibull(t - loc, shape, scale),
        _settings(_THREE + "loc", (2.5, 10.0, 3.0), (0.6, 2.0, -5.0), (30.0, 1e6, 0.0)),
    ),
    "inverse_weibull": (
        lambda t, shape, scale: weibull(t, -shape, scale)[::-1],
        _SHAPE_SCALE,
    ),
    "inverse_weibull_rate": (
        lambda t, shape, rate: from_cumhazard(rate * t**-shape)[::-1],
        _settings("shape rate", (2.0, 3.0), (0.1, 1e-3), (20.0, 1e40)),
    ),
    "log_weibull": (
        lambda t, loc, scale: from_cumhazard(mp.exp((t - loc) / scale)),
        _settings("loc scale", (12.0, 2.5), (-1e6, 1e5), (0.0, 1e-9)),
    ),
    "flexible_weibull": (
        lambda t, alpha, beta: from_cumhazard(mp.exp(alpha * t - beta / t)),
        _settings("alpha beta", (0.5, 2.0), (1e-12, 1e9), (30.0, 40.0)),
    ),
    "exponentiated_weibull": (
        exponentiated_weibull,
        _settings(_THREE + "power", (1.6, 20.0, 3.5), (300.0, 1e9, 0.004), (0.2, 1e-9, 1e6)),
    ),
    "weibull_geometric": (
        lambda t, shape, scale, p: marshall_olkin_weibull(t, shape, scale, 1 - p),
        _settings(_THREE + "p", (1.5, 2.0, 0.4), (0.7, 14.0, -5.7), (8.0, 1e5, 0.99999)),
    ),
    "marshall_olkin_weibull": (
        marshall_olkin_weibull,
        _settings(_THREE + "tilt", (1.5, 2.0, 3.0), (0.3, 1e-9, 1e9), (40.0, 1e9, 1e-9)),
    ),
    "odd_weibull": (
        lambda t, shape, scale, theta: from_odds(mp.expm1((t / scale) ** shape) ** theta),
        _settings(_THREE + "theta", (2.0, 3.0, 0.7), (-1.5, 3.0, -2.0), (57.7, 78.0, 0.0126)),
    ),
    "generalized_gamma": (
        generalized_gamma,
        _settings(_THREE + "k", (1.7, 4.0, 2.6), (110.0, 88.0, 0.0065), (0.3, 1e-9, 650.0)),
    ),
    "oghlw_rayleigh": (
        oghlw_rayleigh,
        _settings("alpha beta sigma", (0.1, 2.0, 3.0), (2.6, 0.2, 1e9), (1e4, 8.0, 1e-6)),
    ),
    "exponential": (
        lambda t, scale: from_cumhazard(t / scale),
        _settings("scale", (2.0,), (1e-12,), (1e12,)),
    ),
    "rayleigh": (
        lambda t, sigma: from_cumhazard(t**2 / (2 * sigma**2)),
        _settings("sigma", (2.0,), (1e-12,), (1e12,)),
    ),
    "lognormal": (
        lambda t, mu, sigma: normal(mp.log(t), mu, sigma),
        _settings("mu sigma", (1.0, 0.6), (-27.0, 8.0), (20.0, 0.01)),
    ),
    "normal": (normal, _settings("mu sigma", (1.0, 0.6), (-1e12, 1e10), (0.0, 1e-12))),
    "gamma": (
        lambda t, shape, scale: generalized_gamma(t, 1, scale, shape),
        _SHAPE_SCALE,
    ),
    "log_logistic": (lambda t, shape, scale: from_odds((t / scale) ** shape), _SHAPE_SCALE),
}

"""Lawless's exact limits for the Weibull, conditional on the sample's configuration.

With r failures and the residuals a = estimated shape x log(t / estimated scale), the ratio
z = shape / estimated shape has a density proportional to

    z^(r - 2) exp(z x the failures' sum of a) / (every unit's sum of exp(z a))^r,

and given z, the sum G of (t / scale)^shape has the gamma law of shape r. A target's distribution
function is thus one integral over z, of the gamma probability that the target lies below a value.
"""

from typing import Any

import numpy as np

from jaxweib.distributions.families.weibull import Weibull
from jaxweib.estimators.result import Fit
from jaxweib.inference.intervals.pivotal import exact_members
from jaxweib.inference.targets import Quantity, Range, Target, values
from jaxweib.numerics import scipy_special

_SHAPES, _SCALES = 193, 97
_NEGLIGIBLE, _INFINITE = 1e-10, 1e300


def conditional(fit: Fit, quantity: Quantity, tails: np.ndarray) -> np.ndarray:
    """The limits below which the truth lies with the probabilities `tails`, one to a row."""
    if type(fit.model) is not Weibull:
        raise ValueError(
            f"conditional limits are for the Weibull, not {fit.model.name}: "
            "use method='pivotal' or 'profile'"
        )
    limits = np.full((len(tails), *quantity.value.shape), np.nan)
    for i, one in exact_members(fit, "conditional"):
        limits[:, i] = _of_one(one, quantity.target, quantity.range.at(i), tails)
    return limits


def _shape_law(fit: Fit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Even nodes in log z, their probabilities, and the log of the sum of exp(z a) at each."""
    data, r = fit.data, float(fit.data.failures)
    used = data.weight > 0
    weight, failed = data.weight[used].astype(float), data.failed[used]
    a = fit.params["shape"] * np.log(data.time[used].astype(float) / fit.params["scale"])

    def at(v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = np.exp(v)
        blocks = np.array_split(z, 1 + z.size * a.size // 2**22)
        sums = np.concatenate([np.exp(np.outer(x, a - a.max())) @ weight for x in blocks])
        log_sum = z * a.max() + np.log(sums)
        log_density = (r - 1) * v + z * (weight * a)[failed].sum() - r * log_sum
        return np.exp(log_density - log_density.max()), log_sum

    v = np.linspace(-30.0, 10.0, _SHAPES)
    for _ in range(3):
        first, last = np.flatnonzero(at(v)[0] > _NEGLIGIBLE)[[0, -1]]
        v = np.linspace(v[max(first - 1, 0)], v[min(last + 1, _SHAPES - 1)], _SHAPES)
    density, log_sum = at(v)
    return v, density / density.sum(), log_sum


def _of_one(fit: Fit, target: Target, ends: Range, tails: np.ndarray) -> np.ndarray:
    from scipy.interpolate import CubicSpline
    from scipy.optimize import brentq

    r, dtype = float(fit.data.failures), fit.data.time.dtype
    v, mass, log_sum = _shape_law(fit)
    # Falling in G, so that the scale rises along each row.
    high, low = (
        scipy_special.gammainccinv(r, _NEGLIGIBLE),
        scipy_special.gammaincinv(r, _NEGLIGIBLE),
    )
    log_g = np.linspace(np.log(high), np.log(low), _SCALES)
    shape = fit.params["shape"] * np.exp(v)[:, None]
    log_scale = np.log(fit.params["scale"]) + (log_sum[:, None] - log_g) / shape
    most = 0.95 * np.log(np.finfo(dtype).max)
    grid = np.broadcast_arrays(shape, np.exp(np.clip(log_scale, -most, most)))
    models = Weibull.from_params(
        {k: x.ravel().astype(dtype) for k, x in zip(Weibull.constraints, grid, strict=True)}
    )
    heights = ends.to_real(values(target, models).astype(float)).T.reshape(-1, _SHAPES, _SCALES)

    def shape_limits(element: int, height: np.ndarray) -> np.ndarray:
        below = CubicSpline(v, mass / (v[1] - v[0])).antiderivative()
        levels = tails if height[-1] >= height[0] else 1 - tails
        roots = [brentq(lambda x, p: below(x) - p, v[0], v[-1], args=(p,)) for p in levels]
        shapes = (fit.params["shape"] * np.exp(roots)).astype(dtype)
        scales = np.full_like(shapes, fit.params["scale"])
        found = values(target, Weibull.from_params({"shape": shapes, "scale": scales}))
        return ends.to_real(found.astype(float))[:, element]

    def limits(element: int, height: np.ndarray) -> Any:
        height = np.clip(height, -_INFINITE, _INFINITE)
        bulk = height[mass > 1e-4 * mass.max()]
        typical = np.median(np.where(np.abs(bulk) < _INFINITE, bulk, 0))
        slack = 1e3 * np.finfo(dtype).eps * np.abs(typical)
        if np.isnan(height).any():
            return np.full(len(tails), np.nan)
        if np.ptp(bulk) == 0:
            return np.full(len(tails), bulk[0, 0])
        by_scale = np.ptp(bulk, axis=1).max() > slack
        steps = np.diff(bulk, axis=1) if by_scale else np.diff(bulk[:, 0])
        if steps.min() < -slack and steps.max() > slack:
            raise ValueError(
                "conditional limits need a target that only rises or only falls with the scale, or "
                "with the shape if the scale plays no part: use method='pivotal'"
            )
        if not by_scale:
            return shape_limits(element, height[:, 0])
        sign = 1 if steps.max() > slack else -1
        levels = tails if sign > 0 else 1 - tails
        return [sign * _quantile(sign * height, mass, log_g, r, p) for p in levels]

    found = np.array([limits(*pair) for pair in enumerate(heights)]).T
    # Between a finite value and one that stands for infinity, a straight line means nothing.
    return ends.from_real(np.where(np.abs(found) > _INFINITE**0.9, found * np.inf, found))


def _quantile(height: np.ndarray, mass: np.ndarray, log_g: np.ndarray, r: float, p: float) -> float:
    """The p-quantile of a target that rises along each row of its table.

    It is read between the columns on a straight line, which is exact for the logarithm of the
    scale, of a quantile or of a moment.
    """
    from scipy.optimize import brentq

    rows = np.arange(len(height))

    def excess(x: float) -> float:
        level = np.sinh(x)
        column = np.clip((height <= level).sum(1), 1, _SCALES - 1)
        left, right = height[rows, column - 1], height[rows, column]
        share = np.clip(np.nan_to_num((level - left) / (right - left)), 0, 1)
        g = np.exp(log_g[column - 1] + share * (log_g[1] - log_g[0]))
        return mass @ scipy_special.gammaincc(r, g) - p

    low, high = np.arcsinh([height.min(), height.max()])
    if excess(low) >= 0 or excess(high) <= 0:
        return height.min() if excess(low) >= 0 else height.max()
    return np.sinh(brentq(excess, low, high, xtol=1e-13, maxiter=500))

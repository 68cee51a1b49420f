"""The likelihood ratio over a grid of two parameters, from which joint regions are read."""

from typing import NamedTuple

import numpy as np

from jaxweib.estimators.fitting import fit_quietly
from jaxweib.estimators.losses import loglik
from jaxweib.estimators.result import Fit
from jaxweib.inference.targets import Range
from jaxweib.recognition.tracing import tracing_once

_SIDE = 96
_WIDENINGS = 5


class Surface(NamedTuple):
    """`deviance[j, i]` is twice the fall in log-likelihood at `(x[i], y[j])`."""

    x: np.ndarray
    y: np.ndarray
    deviance: np.ndarray


def critical_deviance(level: np.ndarray) -> np.ndarray:
    """The chi-square quantile with two degrees of freedom."""
    return -2 * np.log1p(-level)


@tracing_once()
def deviance_surface(fit: Fit, names: tuple[str, str], level: float) -> Surface:
    """Twice the fall in log-likelihood around one converged MLE, other parameters profiled out.

    The grid widens until it holds the region of this `level`, or has done so five times.
    """
    critical = critical_deviance(np.asarray(level))
    reach = np.full((2, 2), 1.25 * np.sqrt(critical))
    # Each point of a profile is a fit.
    side = _SIDE if len(fit.free) == 2 else _SIDE // 2
    for _ in range(_WIDENINGS + 1):
        x, y = (_axis(fit, name, ends, side) for name, ends in zip(names, reach, strict=True))
        deviance = 2 * (float(fit.loglik) - _profile(fit, names, x, y))
        inside = deviance < critical
        open_sides = np.array([inside[:, [0, -1]].any(0), inside[[0, -1]].any(1)])
        if not open_sides.any():
            break
        reach = np.where(open_sides, 1.4 * reach, reach)
    return Surface(x, y, deviance)


def _axis(fit: Fit, name: str, reach: np.ndarray, size: int) -> np.ndarray:
    """Values from `reach[0]` standard errors below the estimate to `reach[1]` above it."""
    constraint, value = fit.model.constraints[name], np.asarray(fit.params[name])
    ends = Range(constraint.lower, constraint.upper)
    step = float(fit.stderr[name]) * ends.slope(value)
    grid = ends.to_real(value) + step * np.linspace(-reach[0], reach[1], size)
    with np.errstate(over="ignore"):
        return ends.from_real(grid).astype(value.dtype)


def _profile(fit: Fit, names: tuple[str, str], x: np.ndarray, y: np.ndarray) -> np.ndarray:
    family, params = type(fit.model), {k: np.asarray(v) for k, v in fit.params.items()}
    if len(fit.free) == 2:
        # A row at a time keeps the memory in proportion to the data.
        rows = [family.from_params(params | {names[0]: x, names[1]: np.asarray(v)}) for v in y]
        return np.array([loglik(row, fit.data, per_observation=False) for row in rows])
    held = fit.fixed | {names[0]: x[None, :], names[1]: y[:, None]}
    return np.asarray(fit_quietly(family, fit.data, fixed=held, start=params).loglik)

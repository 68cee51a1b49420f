"""`forecast_failures`: how many of the units that still run will fail in the time to come."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.data.data import Data, unchecked_data, with_column
from jaxweib.distributions.base import Distribution
from jaxweib.engineering.arguments import positive, require_estimate
from jaxweib.errors import DataError, check_level, described
from jaxweib.estimators.result import Fit
from jaxweib.inference import replicates
from jaxweib.inference.targets import flattened
from jaxweib.models.model import Model
from jaxweib.numerics import scipy_special
from jaxweib.regression.model import Regression
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program
from jaxweib.runtime.rows import sharing_programs

_LEVELS = (np.arange(2048) + 0.5) / 2048
"""Equally likely errors of an estimate, in its standard errors."""


class FailureForecast(NamedTuple):
    """The number of failures to come. Each field has the batch's shape, then the horizon's.

    Attributes:
        mean: The number expected, at the estimates.
        lower: The lower end of an equal-tailed prediction interval, in whole units.
        upper: Its upper end.
        running: How many units are still running.
    """

    mean: Any
    lower: Any
    upper: Any
    running: Any


def forecast_failures(fit: Fit, horizon: Any, level: float = 0.9) -> FailureForecast:
    """Forecast how many of a fit's suspended units will fail if each runs for `horizon` more.

    Each fails with the chance 1 - S(age + horizon) / S(age), and none is replaced. The interval
    allows both for that chance and for the error in the estimates.

    Args:
        fit: The fit of a distribution or a regression. Its suspensions are taken to be still in
            service.
        horizon: A time, or an array of them.
        level: The probability that the number falls in the interval.

    Returns:
        The number expected as `mean`, the prediction interval as `lower` and `upper`, and the
        number of units still `running`.

    Example:
        >>> import jaxweib as jw
        >>> fleet = jw.Data([400.0, 700.0, 900.0, 1000.0], event=[1, 1, 1, 0], count=[1, 1, 1, 97])
        >>> round(float(jw.forecast_failures(jw.fit(jw.Weibull, fleet), 500).mean), 1)
        4.2
    """
    if not isinstance(fit, Fit):
        raise TypeError(
            "forecast_failures takes the fit of a distribution or of a regression, whose data hold "
            f"the ages of the running units, not {described(fit)}"
        )
    if not isinstance(fit.model, Distribution | Regression):
        raise TypeError(
            "forecast_failures takes the fit of a distribution or of a regression; for a "
            "repairable system, use jw.forecast"
        )
    horizon = np.asarray(positive("horizon", horizon, zero=True))
    check_level(level, usual=0.9)
    require_estimate(fit, "forecast_failures")
    if fit.data.origin.by_mode:
        raise DataError(
            "in a batch by failure mode, the suspensions include units that failed by another "
            "mode and no longer run: fit all the failures together"
        )
    if fit.data.cutoff is not None and np.isfinite(fit.data.cutoff).any():
        raise DataError("with cutoffs the data leave out the units that still run")
    flat = flattened(fit)
    running = (flat.data.weight * ~flat.data.failed).sum(-1)
    if not running.any():
        raise DataError("no unit is still running, so there is nothing to forecast")
    fields = np.full((3, len(flat), horizon.size), np.nan)
    for i in np.flatnonzero(flat.converged).tolist():
        fields[:, i] = (
            _of_one(replicates.member(flat, i), horizon.ravel(), level) if running[i] else 0
        )
    shaped = (x.reshape((*fit.batch_shape, *horizon.shape))[()] for x in fields)
    return FailureForecast(*shaped, running.reshape(fit.batch_shape)[()])  # type: ignore[call-arg]


def _of_one(fit: Fit, horizons: np.ndarray, level: float) -> np.ndarray:
    rows = ~fit.data.failed & (fit.data.weight > 0)
    units = jax.tree.map(lambda column: column[rows], with_column(fit.data, "count", 1.0))
    total = float(units.n)
    units = unchecked_data(units.time, count=units.count, covariates=units.covariates)
    units = sharing_programs(units)
    results = []
    for horizon in horizons.astype(units.time.dtype):
        mean, squares, slopes = jax.device_get(_expected(fit.model, units, horizon))
        slope = np.array([slopes.params[name] for name in fit.free], float)
        stderr = np.sqrt(slope @ fit.cov @ slope)
        results.append([mean, *_limits(total, float(mean), float(squares), stderr, level)])
    return np.transpose(results)


@program(least=Effort.LIGHT)
def _expected(model: Model, units: Data, horizon: Array) -> tuple[Array, Array, Model]:
    """The sums of the units' chances and of their squares, and the first one's gradient."""

    def sums(model: Any) -> tuple[Array, Array]:
        dist = model._given(model._designs(units)) if isinstance(model, Regression) else model
        now, later = dist.logsf(jnp.stack([units.time, units.time + horizon]))
        chance = -jnp.expm1(later - now)
        return jnp.sum(units.weight * chance), lax.stop_gradient(jnp.sum(units.weight * chance**2))

    (mean, squares), slopes = jax.value_and_grad(sums, has_aux=True)(model)
    return mean, squares, slopes


def _limits(total: float, mean: float, squares: float, stderr: float, level: float) -> np.ndarray:
    """Quantiles of the count: a binomial with its mean and variance, mixed over the mean's error.

    That error is taken as normal in the log of the hazard that the average unit meets.
    """
    if not 0 < mean < total * (1 - 1e-12) or np.isnan(stderr):
        return np.full(2, np.nan if np.isnan(stderr) else mean)
    hazard = -np.log1p(-mean / total)
    factor = np.exp(
        np.clip(scipy_special.ndtri(_LEVELS) * stderr / ((total - mean) * hazard), -300, 300)
    )
    means = -total * np.expm1(-hazard * factor)
    chance = -np.expm1(np.log1p(-min(squares / mean, 1 - 1e-12)) * factor)
    trials = means / np.maximum(chance, 1e-300)
    tails = np.array([(1 - level) / 2, (1 + level) / 2])
    low, high = np.full(2, -1.0), np.full(2, np.ceil(total))
    while (high - low > 1).any():
        count = np.ceil((low + high) / 2)[:, None]
        more = np.where(
            trials > count, scipy_special.betainc(count + 1, np.abs(trials - count), chance), 0
        )
        enough = 1 - more.mean(1) >= tails
        low, high = np.where(enough, low, count[:, 0]), np.where(enough, count[:, 0], high)
    return high

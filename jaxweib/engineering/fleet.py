"""`forecast_failures`: how many of the units that still run will fail in the time to come."""

import functools
import warnings
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.arguments import flag
from jaxweib.data.data import Data, unchecked_data
from jaxweib.distributions.base import Distribution
from jaxweib.engineering.arguments import positive, require_estimate
from jaxweib.engineering.running_units import running_counts
from jaxweib.errors import DataError, FitWarning, check_level, described
from jaxweib.estimators.result import Fit
from jaxweib.inference import replicates, targets
from jaxweib.inference.intervals.extremes import extremes
from jaxweib.inference.intervals.on_ends import as_converged
from jaxweib.inference.intervals.profile import profile
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.numerics import scipy_special
from jaxweib.regression.model import Regression
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.programs import program
from jaxweib.runtime.rows import sharing_programs

_LEVELS = (np.arange(2048) + 0.5) / 2048
"""Equally likely errors of an estimate, as probabilities."""

_MOST_STDERR = 1.2
"""In the log of a hazard. Beyond this, a factor of 10 either way, its error is far from normal."""

_SCORES = np.array([-3.5, -2.5, -2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 2.5, 3.5])
"""The normal scores at which the likelihood is then profiled."""

_ROOT = 16
_CERTAIN = 50.0
"""No unit survives this cumulative hazard."""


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


def forecast_failures(
    fit: Fit, horizon: Any, level: float = 0.9, *, continued: bool | None = None
) -> FailureForecast:
    """Forecast how many of a fit's suspended units will fail if each runs for `horizon` more.

    Each fails with the chance 1 - S(age + horizon) / S(age), and none is replaced. The interval
    allows both for that chance and for the error in the estimates.

    Args:
        fit: The fit of a distribution or a regression. Its suspensions are taken to be still in
            service.
        horizon: A time, or an array of them.
        level: The probability that the number falls in the interval.
        continued: Whether a row whose entry is the age of a suspension continues that unit, which
            then runs only in its last row. If there are such rows and this is not given, a warning
            says how they were taken.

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
    flat = as_converged(targets.flattened(fit))
    counts = running_counts(flat.data, None if continued is None else flag("continued", continued))
    running = counts.sum(-1)
    if not running.any():
        raise DataError("no unit is still running, so there is nothing to forecast")
    fields = np.full((3, len(flat), horizon.size), np.nan)
    for i in np.flatnonzero(flat.converged).tolist():
        one = replicates.member(flat, i)
        fields[:, i] = _of_one(one, counts[i], horizon.ravel(), level) if running[i] else 0
    shaped = (x.reshape((*fit.batch_shape, *horizon.shape))[()] for x in fields)
    return FailureForecast(*shaped, running.reshape(fit.batch_shape)[()])  # type: ignore[call-arg]


def _of_one(fit: Fit, counts: np.ndarray, horizons: np.ndarray, level: float) -> np.ndarray:
    rows, total = counts > 0, float(counts.sum())
    covariates = tuple(column[rows] for column in fit.data.covariates)
    units = unchecked_data(fit.data.time[rows], count=counts[rows], covariates=covariates)
    units = sharing_programs(units)
    results = []
    for horizon in horizons.astype(units.time.dtype):
        mean, squares, slopes = jax.device_get(_expected(fit.model, units, horizon))
        slope = np.array([slopes.params[name] for name in fit.free], float)
        stderr = np.sqrt(slope @ fit.cov @ slope)
        if np.isnan(stderr) or horizon == 0:
            results.append([mean, *np.full(2, 0 * stderr)])
            continue
        with np.errstate(all="ignore"):
            hazards = _likely_hazards(fit, units, horizon, np.float64(mean), stderr)
        results.append([mean, *_limits(total, float(mean), float(squares), hazards, level)])
    return np.transpose(results)


def _chances(model: Any, units: Data, horizon: Array) -> Array:
    dist = model._given(model._designs(units)) if isinstance(model, Regression) else model
    now, later = dist.logsf(jnp.stack([units.time, units.time + horizon]))
    return -jnp.expm1(later - now)


@program(least=Effort.LIGHT)
def _expected(model: Model, units: Data, horizon: Array) -> tuple[Array, Array, Model]:
    """The sums of the units' chances and of their squares, and the first one's gradient."""

    def sums(model: Any) -> tuple[Array, Array]:
        chance = _chances(model, units, horizon)
        return jnp.sum(units.weight * chance), lax.stop_gradient(jnp.sum(units.weight * chance**2))

    (mean, squares), slopes = jax.value_and_grad(sums, has_aux=True)(model)
    return mean, squares, slopes


def _hazard(units: Data, horizon: Array, model: Model) -> Array:
    """The cumulative hazard that would give each unit the average chance of failing."""
    chance = jnp.sum(units.weight * _chances(model, units, horizon)) / units.n
    return -jnp.log1p(-jnp.clip(chance, 0, 1))


def _likely_hazards(fit: Fit, units: Data, horizon: Any, mean: Any, stderr: Any) -> np.ndarray:
    """Equally likely values of `_hazard`, given the expected failures and their standard error.

    Its logarithm is taken as normal where that is close. Else they follow the likelihood ratio.
    """
    total = np.float64(units.n)
    hazard = -np.log1p(-min(mean / total, 1))
    spread = stderr / ((total - mean) * hazard) if fit.free else 0.0
    scores = scipy_special.ndtri(_LEVELS)
    if not spread <= _MOST_STDERR and definition_of(fit.method).has_profile and not fit.robust:
        profiled = _profiled_hazards(fit, units, horizon)
        if not np.isnan(profiled).any():
            return _interpolated(profiled, scores)
    if not spread <= _MOST_STDERR:
        warnings.warn(
            f"the error of the forecast for the horizon {horizon:g} is far from normal, so its "
            "limits are unreliable. A fit by 'mle', without robust errors, gets them from the "
            "likelihood if that can be followed.",
            FitWarning,
            stacklevel=4,
        )
    return hazard * np.exp(np.clip(np.nan_to_num(scores * spread), -300, 300))


def _profiled_hazards(fit: Fit, units: Data, horizon: Any) -> np.ndarray:
    """The likelihood-ratio limits of `_hazard` at the `_SCORES`."""
    flat = targets.flattened(fit)
    quantity = targets.quantity(flat, functools.partial(_hazard, units, horizon), (0, np.inf))
    limits = profile(flat, quantity, scipy_special.ndtr(_SCORES))
    # Near 0 and near certainty the hazard has too few digits for the profile's derivatives.
    if (missing := np.isnan(limits)).any():
        limits[missing] = extremes(flat, quantity, _SCORES, missing, by_likelihood=True)
    return limits.ravel()


def _interpolated(hazards: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The hazards at these scores, from those at the `_SCORES`."""
    from scipy.interpolate import PchipInterpolator

    # A high root is nearly as straight as the logarithm, and is finite at 0.
    roots = np.minimum(hazards, _CERTAIN) ** (1 / _ROOT)
    return PchipInterpolator(_SCORES, roots)(scores) ** _ROOT


def _limits(
    total: float, mean: float, squares: float, hazards: np.ndarray, level: float
) -> np.ndarray:
    """Quantiles of the count: a binomial with its mean and variance, mixed over the `hazards`.

    Units whose chances differ act like fewer that each meet a multiple of the average hazard.
    """
    multiple = 1.0
    if squares > 0 and mean < total * (1 - 1e-12):
        multiple = np.log1p(-min(squares / mean, 1 - 1e-12)) / np.log1p(-mean / total)
    means = -total * np.expm1(-hazards)
    chance = -np.expm1(-multiple * hazards)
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

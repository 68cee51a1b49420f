"""Exact limits for (log-)location-scale families, from the simulated laws of their pivots.

If a sample of the standard member gives the estimates (m, s), then (estimated location - location)
/ scale is distributed as m, and estimated scale / scale as s, whatever the truth. Solving each
simulated pair for the truth gives models whose percentiles are the limits.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxweib.distributions.base import Distribution
from jaxweib.distributions.families.exponential import SpecialCase
from jaxweib.distributions.location_scale import location_scale
from jaxweib.errors import DataError
from jaxweib.estimators.result import Fit
from jaxweib.inference import replicates
from jaxweib.inference.intervals.bootstrap import percentiles
from jaxweib.inference.targets import Quantity, values
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.keys import Seed, entropy_of
from jaxweib.runtime.programs import program
from jaxweib.sampling import resampling

_REMEMBERED = 8
_pivots: dict[Any, tuple[np.ndarray, np.ndarray]] = {}
"""The latest simulations, since one usually serves several targets in a row."""


def exact_members(fit: Fit, method: str) -> Iterator[tuple[int, Fit]]:
    """The converged fits whose censoring leaves the pivots exact, with their data in order."""
    if len(fit.free) < len(fit.params):
        raise ValueError(f"{method} limits need every parameter free: use method='profile'")
    found = False
    for i in np.flatnonzero(fit.converged).tolist():
        one = replicates.member(fit, i)
        if (design := resampling.failure_censored(one.data)) is not None:
            found = True
            yield i, dataclasses.replace(one, data=design)
    if not found and fit.converged.any():
        raise DataError(
            f"{method} limits are exact only for complete or type II censored data, in which units "
            "are withdrawn at failures alone, with no intervals or truncation: use "
            "method='profile' or 'bootstrap'"
        )


@program
def _location_scale(dist: Distribution) -> tuple[jax.Array, jax.Array]:
    return location_scale(dist)


@program
def _member_at(like: Distribution, location: jax.Array, scale: jax.Array) -> Distribution:
    """The member of the family of `like` with this location and scale on its axis."""
    if like.support != "real":
        # Two or three failures leave a few pivots so wild that the scale would overflow.
        most = 0.95 * np.log(np.finfo(location.dtype).max)
        location = jnp.clip(location, -most, most)
    if not isinstance(like, SpecialCase):
        return like.from_params(definition_of(like).from_location_scale(location, scale))
    factor = jnp.exp(location - location_scale(like)[0])
    return jax.tree.map(lambda x: x * factor, like)


def pivotal(
    fit: Fit, quantity: Quantity, tails: np.ndarray, seed: Seed, draws: int
) -> tuple[np.ndarray, np.ndarray]:
    """The limits, and for each fit how many of the simulated fits failed and were left out."""
    model: Any = fit.model
    if not isinstance(model, SpecialCase) and not (
        isinstance(model, Distribution)
        and definition_of(model).paper() is type(model)
        and not definition_of(model).threshold
    ):
        raise ValueError(
            f"{model.name} is not a location-scale or log-location-scale family, so it has no "
            "pivots: use method='profile' or 'bootstrap'"
        )
    limits = np.full((len(tails), *quantity.value.shape), np.nan)
    failed, entropy = np.zeros(len(fit), int), entropy_of(seed)
    location, scale = (np.broadcast_to(x, len(fit)) for x in _location_scale(model))
    for i, one in exact_members(fit, "pivotal"):
        offsets, ratios = _simulated_pivots(one, draws, entropy)
        failed[i] = draws - len(ratios)
        if failed[i] <= draws / 2:
            scales = scale[i] * ratios
            models = _member_at(one.model, location[i] - scales * offsets, scales)
            limits[:, i] = percentiles(values(quantity.target, models), tails[:, None])
    return limits, failed


def _simulated_pivots(
    fit: Fit, draws: int, entropy: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """(estimated location - location) / scale, and scale / estimated scale, for this design."""
    design, dtype = fit.data, fit.data.time.dtype
    leaves, options = jax.tree.flatten(fit.method)
    arrays = (design.weight, design.failed, *leaves)
    key = (type(fit.model), options, fit.solver, draws, entropy)
    key += tuple(np.asarray(x).tobytes() for x in arrays)  # type: ignore[assignment]
    if (known := _pivots.get(key)) is not None:
        return known

    def simulate(location: float, scale: float, draws: int) -> np.ndarray:
        truth = _member_at(fit.dist, dtype.type(location), dtype.type(scale))
        true_location, true_scale = map(np.asarray, _location_scale(truth))
        sampler, parts = resampling.order_statistics(truth, design), []
        for batch in replicates.refits(fit, sampler, draws, np.random.default_rng(entropy)):
            m, s = map(np.asarray, _location_scale(batch.model))
            pair = np.broadcast_arrays((m - true_location) / true_scale, true_scale / s)
            parts.append(np.where(batch.converged, pair, np.nan))
        return np.concatenate(parts, -1)

    pivots = simulate(0.0, 1.0, draws)
    if not definition_of(fit.method).equivariant:
        _check_equivariance(fit, pivots, simulate(1.0, 0.5, min(draws, 16)))
    if len(_pivots) >= _REMEMBERED:
        _pivots.clear()
    _pivots[key] = result = tuple(pivots[:, ~np.isnan(pivots).any(0)])
    return result


def _check_equivariance(fit: Fit, pivots: np.ndarray, moved: np.ndarray) -> None:
    """The same random numbers must give the same pivots under another truth."""
    difference = np.abs(pivots[:, : moved.shape[1]] - moved)
    if not (difference < np.finfo(moved.dtype).eps ** 0.3).mean() > 0.75:
        raise ValueError(
            f"{fit.method.name} is not equivariant for {fit.model.name}: its errors depend on the "
            "true parameters, so it has no pivots. Use method='bootstrap', or fit by 'mle'"
        )

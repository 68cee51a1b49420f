"""New samples like a given one: simulated under its design, or resampled from its rows."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxweib.data import ranks
from jaxweib.data.checks import MAX_OBSERVATIONS
from jaxweib.data.data import Data
from jaxweib.distributions import evaluation
from jaxweib.distributions.base import Distribution
from jaxweib.errors import DataError
from jaxweib.estimators.fitting import fit_quietly
from jaxweib.estimators.result import Fit
from jaxweib.inference.empirical.kaplan_meier import product_limit
from jaxweib.models.model import Model
from jaxweib.numerics.elementary import log
from jaxweib.numerics.keys import Seed, as_key
from jaxweib.processes.base import Process
from jaxweib.runtime.jobs import Hints
from jaxweib.runtime.layouts import filled_rows, steady_rows
from jaxweib.runtime.memory import require
from jaxweib.runtime.rows import map_rows

_CHUNK_ELEMENTS, _PIECE = 2**22, 64


class Sampler(NamedTuple):
    """`draw(rng, size)` gives a batch of samples, each of which takes at most `rows` to fit."""

    draw: Callable[[np.random.Generator, int], Data]
    rows: float


def entropy(seed: Seed) -> tuple[int, ...]:
    """What seeds NumPy's generator, which draws several times faster than JAX's on a CPU."""
    return tuple(np.ravel(jax.random.key_data(as_key(seed))).tolist())


def check_draws(draws: Any, least: int = 1, width: int = 1) -> None:
    """`width` is how many numbers are kept of each draw."""
    if not isinstance(draws, int | np.integer) or draws < least:
        raise ValueError(f"draws must be a whole number, at least {least:,} here, not {draws!r}")
    require(4 * int(draws) * width, f"{draws:,} draws")


def member(fit: Fit, index: int) -> Fit:
    """One fit of a flat batch of NumPy arrays, with its data in their plainest form."""
    one = fit[index]
    data = one.data._simplified()
    if data.count is not None and (data.count == 1).all():
        data = data.replace(count=None)
    return dataclasses.replace(one, data=data)


def is_sequence(model: Model, data: Data) -> bool:
    """Whether the rows' order is part of the model, as that of a process's gaps is."""
    return isinstance(model, Process) or not (isinstance(model, Distribution) or data.covariates)


def _whole_counts(data: Data) -> np.ndarray:
    if (data.weight != np.floor(data.weight)).any():
        raise DataError("fractional counts are weights, not units that could be drawn again")
    return np.asarray(data.weight).astype(np.int64)


def _check_units(count: Any, what: str) -> None:
    if count > MAX_OBSERVATIONS:
        raise DataError(
            f"taking {int(count):,} {what} one by one is over the limit of {MAX_OBSERVATIONS:,}. "
            "With so many, Wald and profile limits are accurate, and a test of fit needs draws=0"
        )


def failure_censored(data: Data) -> Data | None:
    """The sample in order, if it is complete or units were withdrawn only at failures (type II)."""
    if data.upper is not None or data.truncated:
        return None
    _whole_counts(data)
    if not np.isin(data.time[data.weight > 0], data.time[data.failed & (data.weight > 0)]).all():
        return None
    _check_units(data.failures, "failures")
    return ranks.in_order(data.replace(ordered=False))


def _like(data: Data, time: np.ndarray) -> Data:
    return data.broadcast_to(time.shape[:-1]).replace(time=time)


def _time_at(dist: Distribution, cumhazard: jax.Array) -> jax.Array:
    return evaluation.time_at(dist, log(cumhazard))


def times_at(dist: Distribution, cumhazard: np.ndarray, fetch: bool = True) -> Any:
    """Inversion in pieces of one length, so that samples of every size share a family's program."""
    members = jax.tree.map(lambda x: np.asarray(x, cumhazard.dtype), dist)
    flat = cumhazard.ravel()
    pieces = filled_rows(flat, 0, -(-len(flat) // _PIECE) * _PIECE).reshape(-1, _PIECE)
    times = map_rows(_time_at, members, pieces, Hints(planned=steady_rows(), length=_PIECE), fetch)
    return times.reshape(-1)[: len(flat)].reshape(cumhazard.shape)


def _simulate(shared: tuple[Model, Data], key: jax.Array) -> Data | jax.Array:
    model, like = shared
    drawn = model._simulate(jax.random.wrap_key_data(key, impl="threefry2x32"), like)
    if not isinstance(drawn, Data) and np.shape(drawn) != like.time.shape:
        raise TypeError(
            f"{model.name}._simulate must return a jw.Data, or {like.rows} times as `like` has, "
            f"not an array of shape {np.shape(drawn)}"
        )
    return drawn


def simulated(model: Model, like: Data, keys: np.ndarray, samples: int, fetch: bool = True) -> Any:
    """A sample, or its uncensored times, for each key; in the shape for so many `samples`."""
    # A longer draw begins with the same numbers, so padding changes no independent time.
    independent = model._takes_padding and not is_sequence(model, like)
    hints = Hints(any_length=independent and jax.threefry_partitionable.value, planned=samples)
    drawn = map_rows(_simulate, (model, like), keys, hints, fetch)
    return jax.tree.map(lambda column: column[:, : like.rows], drawn) if hints.any_length else drawn


def order_statistics(dist: Distribution, design: Data) -> Sampler:
    """Sorted samples with the withdrawals of `design`, which comes from `failure_censored`."""
    weight = design.weight
    at_risk = np.cumsum(weight[::-1])[::-1]
    share = weight * design.failed / np.maximum(at_risk, 1)

    def draw(rng: np.random.Generator, size: int) -> Data:
        steps = rng.standard_exponential((size, design.rows))
        steps *= share
        cumhazard = np.cumsum(steps, -1, out=steps).astype(design.time.dtype, copy=False)
        return _like(design, times_at(dist, cumhazard))

    return Sampler(draw, design.rows)


def simulator(model: Model, data: Data) -> Sampler:
    """Samples from `model`, with the entry times, covariates and censoring of `data`."""
    if data.upper is not None:
        raise DataError(
            "interval-censored data do not say when each unit would have been inspected, so they "
            "cannot be simulated: resample them with resample=True"
        )
    if isinstance(model, Distribution) and (design := failure_censored(data)) is not None:
        return order_statistics(model, design)
    units = _one_unit_to_a_row(data)
    limits = _censoring_times(units, is_sequence(model, data))

    def draw(rng: np.random.Generator, size: int) -> Data:
        keys = rng.integers(2**32, size=(size, 2), dtype=np.uint32)
        time = simulated(model, units, keys, size)
        if isinstance(time, Data):
            return time
        if units.event is None:
            return _like(units, time)
        limit = limits(rng, size).astype(time.dtype)
        return _like(units, np.minimum(time, limit)).replace(
            event=(time <= limit).astype(time.dtype)
        )

    return Sampler(draw, units.rows)


def _one_unit_to_a_row(data: Data) -> Data:
    count = _whole_counts(data)
    _check_units(count.sum(), "units")
    if count.max() > 1:
        data = data.replace(count=None)._map(lambda column: np.repeat(column, count))
    return data.replace(ordered=False)


def _censoring_times(
    units: Data, sequence: bool
) -> Callable[[np.random.Generator, int], np.ndarray]:
    """Draws of when each unit would be suspended: Davison and Hinkley's conditional bootstrap.

    A suspended unit keeps its time. One that failed draws a later time from the Kaplan-Meier
    estimate of the suspensions, which for a test stopped at one age is that age.
    """
    own = np.where(units.failed, np.inf, units.time)
    if sequence or units.event is None:
        return lambda rng, size: own
    reverse = ranks.sorted_rows(units.replace(event=1 - units.event))
    remaining = np.append(1, product_limit(reverse)[0])
    real = int((reverse.weight > 0).sum())
    times = np.append(reverse.time[:real], np.inf)
    reached = remaining[np.searchsorted(times, units.time)]

    def draw(rng: np.random.Generator, size: int) -> np.ndarray:
        level = reached * rng.random((size, units.rows))
        later = times[np.searchsorted(-remaining[1 : real + 1], -level)]
        return np.where(units.failed & (later >= units.time), later, own)

    return draw


def resampler(model: Model, data: Data) -> Sampler:
    """Samples of the units of `data`, drawn with replacement, each with all its columns."""
    if is_sequence(model, data):
        raise ValueError(
            f"the order of the gaps is part of {model.name}, and resampling would destroy it: "
            "use the parametric bootstrap (resample=False)"
        )
    count = _whole_counts(data)
    data = data.replace(ordered=False)

    def draw(rng: np.random.Generator, size: int) -> Data:
        if data.count is None:
            rows = rng.integers(data.rows, size=(size, data.rows))
            return data._map(lambda column: column[rows])
        drawn = rng.multinomial(count.sum(), count / count.sum(), size)
        return data.broadcast_to((size,)).replace(count=drawn.astype(data.time.dtype))

    return Sampler(draw, ranked_rows(data))


def ranked_rows(data: Data) -> float:
    """The rows that an estimator needs if it gives each failure its own rank."""
    return max(data.rows, float(data.failures))


def refit(fit: Fit, samples: Data, rng: np.random.Generator) -> Fit:
    """Treat each sample just as the one fit's own was."""
    seed: Any = 0
    if fit.method._random:
        seed = jax.random.split(jax.random.key(rng.integers(2**31)), samples.batch_shape)
    family, method = type(fit.model), fit.method
    return fit_quietly(family, samples, method, fit.fixed, None, fit.solver, seed)


def refits(fit: Fit, sampler: Sampler, draws: int, rng: np.random.Generator) -> Iterator[Fit]:
    """The fits to `draws` new samples, in as few batches as the memory allows."""
    batches = -(-draws // max(int(_CHUNK_ELEMENTS // sampler.rows), 1))
    size = -(-draws // batches)
    for first in range(0, draws, size):
        yield refit(fit, sampler.draw(rng, min(size, draws - first)), rng)

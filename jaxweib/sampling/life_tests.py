"""Samples of a known model, as a life test under a censoring scheme would give them.

The random numbers are NumPy's. An accelerator makes the samples, and keeps them for the fits.
"""

from typing import Any

import numpy as np

from jaxweib.data.data import Data, unchecked_data
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.ends import has_atom
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import default_float, namespace
from jaxweib.processes.base import Process
from jaxweib.sampling.censoring import Scheme
from jaxweib.sampling.lives import simulated, times_at
from jaxweib.sampling.streams import Stream, Streams


def run_tests(truth: Model, scheme: Scheme, streams: Streams, like: Data | None = None) -> Data:
    """A batch of samples. `like` holds the covariates of a regression."""
    if isinstance(truth, Distribution):
        return _in_order_of_failure(truth, scheme, streams)
    like = unchecked_data(np.ones(streams.n, default_float())) if like is None else like
    time = simulated(truth, like, streams.keys(Stream.LIVES), in_study=True)
    if isinstance(time, Data):
        return time
    data = like.broadcast_to(time.shape[:1]).replace(time=time)
    if not scheme.censors:
        return data
    xp = namespace(time)
    ages = xp.cumsum(time, -1) if isinstance(truth, Process) else xp.sort(time, -1)
    if (stop := _stops(scheme, ages, streams)) is None:
        stop = ages[:, len(scheme.removals or ()) - 1, None]
    stop = xp.broadcast_to(stop, time.shape)
    if isinstance(truth, Process):
        return _watched_until(stop[:, :1], time, ages)
    return data.replace(time=xp.minimum(time, stop), event=(time <= stop).astype(time.dtype))


def _in_order_of_failure(truth: Distribution, scheme: Scheme, streams: Streams) -> Data:
    """Between failures the cumulative hazard rises by an exponential over the number at risk.

    So the sample comes out sorted (Renyi). A unit that is withdrawn adds no rise.
    """
    event = scheme.failures(streams.n)
    rises = streams.log_uniforms(Stream.LIVES)
    rises *= event / -np.arange(streams.n, 0.0, -1)
    time = _times(truth, np.cumsum(rises, axis=-1, out=rises))
    if not scheme.censors:
        return unchecked_data(time, ordered=True)
    xp, ordered = namespace(time), scheme.times is None
    if (stop := _stops(scheme, time, streams)) is not None:
        time, event = xp.minimum(time, stop), time <= stop
    elif has_atom(truth):
        # A suspension says that the life is longer, so a unit whose life ties is a failure.
        own_lives = _times(truth, rises - streams.log_uniforms(Stream.LIVES))
        event, ordered = (own_lives == time) | (event != 0), False
    event = xp.broadcast_to(event, time.shape).astype(time.dtype)
    return unchecked_data(time, event=event, ordered=ordered)


def _times(dist: Distribution, cumhazard: np.ndarray) -> Any:
    return times_at(dist, cumhazard.astype(default_float(), copy=False), fetch=False)


def _stops(scheme: Scheme, ages: Any, streams: Streams) -> Any:
    """When each unit would be suspended, given the ages at the failures in order; or None."""
    if scheme.times is not None:
        return _times(scheme.times, -streams.log_uniforms(Stream.CENSORING))
    if scheme.hybrid is not None:
        failures, which = scheme.hybrid
        choose = namespace(ages).minimum if which == "first" else namespace(ages).maximum
        return choose(ages[:, failures - 1, None], scheme.time)
    return scheme.time


def _watched_until(end: Any, gaps: Any, ages: Any) -> Data:
    """A system's gaps. The one that spans the `end` is cut, and later ones have a count of 0."""
    xp = namespace(gaps)
    began = xp.concatenate([xp.zeros_like(gaps[:, :1]), ages[:, :-1]], -1)
    time = xp.where(ages <= end, gaps, xp.where(began < end, end - began, 1))
    time, event, count = (x.astype(gaps.dtype) for x in (time, ages <= end, began < end))
    return unchecked_data(time, event=event, count=count)

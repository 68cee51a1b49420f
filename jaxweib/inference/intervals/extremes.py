"""Limits that need no derivative: a target's least and greatest values on a confidence region.

They serve a target that moves in steps or is infinite in places. Rays from the estimate are
followed to the rim of the region, and new rays are bred from the best by differential evolution.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.autodiff.staging import stage
from jaxweib.data.data import Data, simplified
from jaxweib.estimators.result import Fit
from jaxweib.inference.targets import Quantity, correlation, values
from jaxweib.models.definition import is_valid, loglik_of
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.runtime.jobs import Hints
from jaxweib.runtime.programs import Static
from jaxweib.runtime.rows import map_rows

_RAYS, _PARENTS = 32, 8
"""For each free parameter: the rays of a round, and how many of the best so far breed them."""

_OPENING_ROUNDS = 4
"""In these the rays go in all directions."""

_PATIENCE, _MOST_ROUNDS = 10, 300
"""A search ends after the first number of rounds without a gain, and fails after the second."""

_HALVINGS, _LEAST_GAIN = 22, 1e-6
_RUNAWAY = 1e9
"""A target that grows by this factor after the opening rounds has no limit."""

_MOST_ELEMENTS = 2**22
"""Each ray has a copy of its sample, so they are followed this many observations at a time."""


class _Ray(NamedTuple):
    """A line from an estimate.

    Attributes:
        move: A change of the parameters whose length is about `radius` standard errors.
    """

    model: Model
    data: Data
    move: Model
    radius: Any


def _rim(shared: Static, ray: _Ray) -> tuple[Model, Array]:
    """The model at which the ray leaves the region, and the multiple of its `move` to there."""
    family, (free, by_likelihood) = type(ray.model), shared.value
    fixed = {k: x for k, x in ray.model.params.items() if k not in free}
    # The regions are nearest to ellipsoids in the coordinates of the fit.
    chart = definition_of(family).chart(ray.data, fixed, True)

    def coordinates(model: Model) -> Array:
        return jnp.stack(chart.coordinates(model.params))

    def loglik(u: list[Array]) -> list[Array]:
        model = family.from_params(chart.params(u))
        sound = is_valid(model) & ~chart.at_edge(model.params)
        return [jnp.where(sound, loglik_of(model, ray.data), jnp.nan)]

    center, way = jax.jvp(coordinates, (ray.model,), (ray.move,))
    length = jnp.ones_like(ray.radius)
    if by_likelihood:
        staged = stage(loglik, center)
        least = staged(center)[0] - ray.radius**2 / 2
        length = _last_inside(lambda x: staged(center + x * way)[0] >= least, length)
    return family.from_params(chart.params(list(center + length * way))), length


def _last_inside(is_inside: Callable[[Array], Array], guess: Array) -> Array:
    """The guess is doubled until it is outside, and the bracket is then halved."""

    def narrow(state: tuple) -> tuple:
        count, low, high, trial = state
        inside = is_inside(trial)
        low, high = jnp.where(inside, trial, low), jnp.where(inside, high, trial)
        return count + 1, low, high, jnp.where(high == jnp.inf, 2 * low, (low + high) / 2)

    first = jnp.int32(0), jnp.zeros_like(guess), jnp.full_like(guess, jnp.inf), guess
    return lax.while_loop(lambda state: state[0] < _HALVINGS, narrow, first)[1]


def extremes(
    fit: Fit, quantity: Quantity, scores: np.ndarray, wanted: np.ndarray, by_likelihood: bool
) -> np.ndarray:
    """The limits at the places where `wanted`, of shape (scores, fits, elements), is true.

    The region reaches so many standard errors as a normal score says: those of the likelihood
    ratio, or else Wald's. A positive score asks for the greatest value, and a negative the least.
    """
    tail, sample, element = np.nonzero(wanted)
    score, data, size = scores.ravel()[tail], simplified(fit.data), len(fit.free)
    variances, axes = np.linalg.eigh(np.nan_to_num(correlation(fit)))
    stderr = np.stack([fit.stderr[name] for name in fit.free], -1)
    roots = stderr[..., None] * axes * np.sqrt(np.maximum(variances, 0))[:, None]
    shared, dtype = Static((fit.free, by_likelihood)), quantity.value.dtype
    hints = Hints(any_length=definition_of(fit.model).takes_padding, planned=_RAYS * size)

    def follow(which: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        limit = np.repeat(which, points.shape[1])
        flat, radius = points.reshape(-1, size), np.abs(score[limit])
        if not by_likelihood:
            flat = flat / np.linalg.norm(flat, axis=-1, keepdims=True)
        moves = np.einsum("rij,rj,r->ir", roots[sample[limit]], flat, radius).astype(dtype)
        models = jax.tree.map(lambda x: x[sample[limit]], fit.model)
        still = jax.tree.map(np.zeros_like, models).params
        move = models.from_params(still | dict(zip(fit.free, moves, strict=True)))
        rays = _Ray(models, data[sample[limit]], move, radius.astype(dtype))
        models, lengths = map_rows(_rim, shared, rays, hints)
        found = values(quantity.target, models)[np.arange(len(limit)), element[limit]]
        heights = (np.sign(score[limit]) * found).reshape(points.shape[:2])
        return (flat * lengths[:, None]).reshape(points.shape), heights

    step = max(_MOST_ELEMENTS // (_RAYS * size * max(data.rows, wanted.shape[-1])), 1)
    parts = np.split(np.arange(len(tail)), range(step, len(tail), step))
    greatest = np.concatenate([_evolve(follow, which, size) for which in parts])
    limits = np.sign(score) * np.maximum(greatest, np.sign(score) * quantity.value[sample, element])
    return np.clip(limits, *quantity.range.at((sample, element)))


def _evolve(follow: Callable, which: np.ndarray, size: int) -> np.ndarray:
    """The greatest height on each of the rims `which`; NaN if any is NaN, or if it keeps rising.

    `follow(which, points)` gives the points of the rims in those directions, and their heights.
    Every search has the same random numbers, so that none depends on its neighbours.
    """
    rng, count = np.random.default_rng(0), len(which)
    parents, heights = np.zeros((count, 0, size)), np.zeros((count, 0))
    result, going = np.full(count, np.nan), np.arange(count)
    best, opening, idle = np.full(count, -np.inf), np.zeros(count), np.zeros(count, int)
    for number in range(_MOST_ROUNDS):
        if number < _OPENING_ROUNDS:
            trials = np.tile(_directions(rng, size), (len(going), 1, 1))
        else:
            trials = _offspring(rng, parents)
        points, found = follow(which[going], trials)
        # Among equals the newest are kept, so that the search spreads over a level stretch.
        points, found = np.concatenate([points, parents], 1), np.concatenate([found, heights], 1)
        kept = np.argsort(-found, axis=1, kind="stable")[:, : _PARENTS * size]
        parents = np.take_along_axis(points, kept[..., None], 1)
        heights = np.take_along_axis(found, kept, 1)

        top = found.max(1)
        idle = np.where(top - best > _LEAST_GAIN * np.abs(top), 0, idle + 1)
        opening = top if number < _OPENING_ROUNDS else opening
        best = np.where((opening > 0) & (top > _RUNAWAY * opening), np.inf, top)
        done = ~(best < np.inf) | (idle >= _PATIENCE)
        result[going[done]] = best[done]
        going, parents, heights = going[~done], parents[~done], heights[~done]
        best, opening, idle = best[~done], opening[~done], idle[~done]
        if not len(going):
            break
    return result


def _directions(rng: np.random.Generator, size: int) -> np.ndarray:
    normal = rng.standard_normal((_RAYS * size, size))
    return normal / np.linalg.norm(normal, axis=-1, keepdims=True)


def _offspring(rng: np.random.Generator, parents: np.ndarray) -> np.ndarray:
    """Each is one of the better parents, moved by a multiple of the difference of two others."""
    _, count, size = parents.shape
    better = rng.integers(count // 4, size=_RAYS * size)
    first, second = rng.integers(count, size=(2, _RAYS * size))
    share = rng.uniform(0.1, 1.1, (_RAYS * size, 1))
    jitter = _LEAST_GAIN * _directions(rng, size)
    return parents[:, better] + share * (parents[:, first] - parents[:, second]) + jitter

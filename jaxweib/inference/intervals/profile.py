"""Likelihood-ratio limits for a parameter, or for any function of the model.

No function needs to be solved for a parameter. A spring ties the target to an anchor, and the
likelihood is maximised against its pull: wherever the model comes to rest, no other with the same
target is likelier, so it lies on the profile. The spring's tension is the profile's slope there,
which corrects the last error of the search for the anchor.

A spring has no hold on a target that moves in steps or is infinite. Those are left to `extremes`.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from jaxweib.autodiff.staging import stage
from jaxweib.data.data import Data, simplified
from jaxweib.estimators.mle import require_likelihood
from jaxweib.estimators.result import Fit
from jaxweib.inference.intervals import on_ends
from jaxweib.inference.intervals.extremes import extremes
from jaxweib.inference.intervals.wald import (
    linked_stderr,
    needs_search,
    warn_if_flat,
    without_slope,
)
from jaxweib.inference.targets import Quantity, Range, infinite_nearby, undefined_beside, values
from jaxweib.models.definition import is_valid, loglik_of
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.models.sample_scale import first_failure
from jaxweib.numerics import scipy_special
from jaxweib.runtime.jobs import Hints
from jaxweib.runtime.programs import Static
from jaxweib.runtime.rows import map_rows
from jaxweib.solvers.objective import expand
from jaxweib.solvers.search import minimum_from
from jaxweib.solvers.status import Status

_STIFFNESS = 8.0
"""Of the spring, against a profile of curvature 1."""

_SLACK = 1e-2
_ON_RIDGE = -1
"""The status of a `BOUNDARY` point on which the remaining force is below `_SLACK`."""

_MOST_ELEMENTS = 2**22
"""Each pull has a copy of its sample, so they are solved this many observations at a time."""

_MOST_ROUNDS = 60
_FARTHEST = 1e6
"""An anchor so many standard errors away counts as the edge of the range."""

_WALD_MARGIN = 2.0
"""How many times as far as Wald's the likelihood's region is taken to reach, at most."""


class _Pull(NamedTuple):
    """One maximisation. The target is measured as (to_real(value) - center) / unit."""

    model: Model
    data: Data
    element: Any
    range: Range
    center: Any
    unit: Any
    anchor: Any


def _parameters(model: Model) -> Array:
    return jnp.stack(list(model.params.values()))


def _at_rest(shared: tuple[Callable[[Model], Array], Static], pull: _Pull) -> tuple:
    """The model at rest, its target, its log-likelihood and the solver's status."""
    family, (target, free) = type(pull.model), shared
    fixed = {k: x for k, x in pull.model.params.items() if k not in free.value}
    chart = definition_of(family).chart(pull.data, fixed, True)

    def outputs(u: list[Array]) -> list[Array]:
        model = family.from_params(chart.params(u))
        z = (pull.range.to_real(jnp.ravel(target(model))[pull.element]) - pull.center) / pull.unit
        loglik = loglik_of(model, pull.data)
        energy = (_STIFFNESS / 2 * (z - pull.anchor) ** 2 - loglik) / pull.data.failures
        return [jnp.where(is_valid(model), energy, jnp.nan), chart.at_edge(model.params), z, loglik]

    start = jnp.stack(chart.coordinates(pull.model.params))
    objective = stage(outputs, start)
    solution = minimum_from(start, objective)
    u = solution.point
    force = jnp.abs(expand(objective, u)[0].gradient).max() * jnp.sqrt(pull.data.failures)
    # Far along a ridge the model is at rest too. Not so where floats give out under the pull.
    settled = (solution.status == Status.BOUNDARY) & (force < _SLACK)
    status = jnp.where(settled, _ON_RIDGE, solution.status)
    return family.from_params(chart.params(list(u))), *objective(u)[2:], status


def profile(fit: Fit, quantity: Quantity, tails: np.ndarray) -> np.ndarray:
    """The limits at which the signed root of the deviance has the normal quantiles of `tails`."""
    require_likelihood(
        fit.method,
        "profile limits are measured from the maximum likelihood, but this fit is by {}: fit by "
        "'mle', or use method='wald' or 'bootstrap'",
    )
    if not fit.free or not (held := on_ends.held(fit)).any():
        return _from_inside(fit, quantity, tails)
    limits = np.full((len(tails), *quantity.value.shape), np.nan)
    for pattern in np.unique(held, axis=0):
        rows = np.flatnonzero((held == pattern).all(-1))
        names = list(itertools.compress(fit.free, pattern))
        part = quantity._replace(
            value=quantity.value[rows],
            range=quantity.range.at(rows),
            may_be_infinite=np.broadcast_to(quantity.may_be_infinite, quantity.value.shape)[rows],
        )
        limits[:, rows] = _from_ends(fit[rows], part, tails, names)
    return limits


def _from_ends(fit: Fit, quantity: Quantity, tails: np.ndarray, names: list[str]) -> np.ndarray:
    """The wider of the limits with these parameters held on their ends, and with them set free."""
    limits = _from_inside(on_ends.with_fixed(fit, names), quantity, tails)
    if not names:
        return limits
    if on_ends.has_idle(fit, names):
        # The likelihood ratio has no known law for the weight of a component that is not known.
        return np.where(on_ends.of_held_alone(fit, quantity), np.nan, limits)
    inside = on_ends.moved_inside(fit, names)
    freed = _from_inside(
        inside, quantity._replace(value=values(quantity.target, inside.model)), tails
    )
    side = np.sign(tails - 0.5)[:, None, None]
    return np.where(side == 0, limits, side * np.maximum(side * limits, side * freed))


def _from_inside(fit: Fit, quantity: Quantity, tails: np.ndarray) -> np.ndarray:
    if quantity.target == definition_of(fit.model).threshold:
        # The likelihood confines a threshold to the time before the first failure.
        firsts = np.array([[first_failure(fit.data[i])] for i in range(len(fit))])
        upper = np.minimum(quantity.range.upper, firsts.reshape(-1, 1))
        quantity = quantity._replace(range=quantity.range._replace(upper=upper))
    stderr, scores = linked_stderr(fit, quantity), scipy_special.ndtri(tails)[:, None, None]
    warn_if_flat(fit, quantity, stderr)
    limits = _by_spring(fit, quantity, stderr, scores)
    rough = needs_search(fit, quantity, stderr) & (scores != 0)
    # The target may jump to infinity in a part of the region to which no spring leads.
    doubtful = infinite_nearby(fit, quantity, _WALD_MARGIN * scores) & ~np.isinf(limits)
    if (wanted := rough | doubtful).any():
        found = extremes(fit, quantity, scores, wanted, by_likelihood=True)
        better = (rough | np.isnan(limits))[wanted] | np.isinf(found)
        limits[wanted] = np.where(better, found, limits[wanted])
    return limits


def _by_spring(fit: Fit, quantity: Quantity, stderr: np.ndarray, scores: np.ndarray) -> np.ndarray:
    target, _, value, ends = quantity[:4]
    limits = without_slope(quantity, stderr, scores)
    sloped = fit.converged[:, None] & (stderr > 0) & (stderr < np.inf)
    tail, sample, element = np.nonzero(sloped & (scores != 0))
    if not len(tail):
        return limits
    data, place = simplified(fit.data), (sample, element)
    hints = Hints(any_length=definition_of(fit.model).takes_padding, planned=len(tail))
    shared = Partial(_parameters) if isinstance(target, str) else target, Static(fit.free)
    pulls = _Pull(
        jax.tree.map(lambda x: x[sample], fit.model),
        None,  # type: ignore[arg-type]
        element + (list(fit.params).index(target) if isinstance(target, str) else 0),
        ends.at(place),
        ends.to_real(value)[place],
        (np.sign(scores.ravel())[tail] * stderr[place]).astype(value.dtype),
        None,
    )
    step = max(_MOST_ELEMENTS // data.rows, 1)

    def rested(which: np.ndarray, anchor: np.ndarray) -> tuple:
        chosen = jax.tree.map(lambda x: x[which], pulls)
        chosen = chosen._replace(data=data[sample[which]], anchor=anchor.astype(value.dtype))
        return map_rows(_at_rest, shared, chosen, hints)

    def solve(which: np.ndarray, anchor: np.ndarray) -> tuple:
        parts = [
            rested(which[i : i + step], anchor[i : i + step]) for i in range(0, len(which), step)
        ]
        models, z, loglik, status = jax.tree.map(lambda *x: np.concatenate(x), *parts)
        return models, z, 2 * (fit.loglik[sample[which]] - loglik), status

    # Rounding in the log-likelihood bounds how well its fall can be matched.
    eps = np.finfo(value.dtype).eps
    tolerance = eps**0.33 + 16 * eps * np.abs(fit.loglik[sample])
    z = _crossings(solve, pulls.model, np.abs(scores.ravel())[tail], tolerance)
    if np.isinf(z).any() and not isinstance(target, str):
        z[np.isinf(z) & undefined_beside(fit[sample], target, pulls.model, element)] = np.nan
    limits[tail, sample, element] = pulls.range.from_real(pulls.center + pulls.unit * z)
    return limits


def _crossings(
    solve: Callable, starts: Model, goal: np.ndarray, tolerance: np.ndarray
) -> np.ndarray:
    """Where the root of each deviance reaches its goal: infinite if never, NaN if unknown.

    `starts` is kept at the farthest model known to lie inside each interval.
    """
    result = np.full(len(goal), np.nan)
    inner, outer, reached = np.zeros(len(goal)), np.full(len(goal), np.inf), np.zeros(len(goal))
    which, anchor = np.arange(len(goal)), np.minimum(goal, 2) * (1 + 1 / _STIFFNESS)
    last_anchor = last_root = np.full(len(goal), np.nan)
    for _ in range(_MOST_ROUNDS):
        models, z, deviance, status = solve(which, anchor)
        root, aim = np.sqrt(np.maximum(deviance, 0)), goal[which]
        rested = (status == Status.CONVERGED) | (status == _ON_RIDGE)
        # Any model that is likely enough proves its target to be inside, at rest or not.
        inside = (root < aim) & np.isfinite(z)
        unbracketed = np.isinf(outer[which])
        doubled = unbracketed & (anchor >= 1.99 * inner[which]) & (anchor > 4 * aim)
        level = doubled & (np.abs(root - reached[which]) < 1e-3 * (aim - root))
        never = inside & (level | (status == Status.BOUNDARY) | (anchor > _FARTHEST))

        slope = _STIFFNESS * (anchor - z) / root
        crossing = z + (aim - root) / slope
        found = rested & (np.abs(root - aim) < tolerance[which]) & (slope > 0)
        result[which[found]], result[which[never]] = crossing[found], np.inf

        better = inside & (status != _ON_RIDGE)
        for start, model in zip(starts.params.values(), models.params.values(), strict=True):
            start[which[better]] = model[better]
        inner[which[inside]], reached[which[inside]] = anchor[inside], root[inside]
        beyond = ~inside & rested
        outer[which[beyond]] = anchor[beyond]
        low, high = inner[which], np.where(inside, outer[which], anchor)
        # Newton's step leaves out the profile's curvature, which a secant takes in.
        secant = anchor * (anchor / last_anchor) ** ((aim - root) / (root - last_root))
        step = np.where(np.isnan(last_root), crossing + aim * slope / _STIFFNESS, secant)
        usable = rested & (step > low) & (step < np.minimum(high, 2 * anchor))
        last_anchor, last_root = anchor, np.where(rested, root, np.nan)
        anchor = np.where(usable, step, np.where(np.isinf(high), 2 * anchor, (low + high) / 2))
        going = ~found & ~never & (high - low > 1e-9 * anchor)
        which, anchor, last_anchor, last_root = (
            x[going] for x in (which, anchor, last_anchor, last_root)
        )
        if not len(which):
            break
    return result

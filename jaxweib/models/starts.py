"""Starting values from the data, for families that state none of their own."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.data.data import Data
from jaxweib.models.constraints import Constraint
from jaxweib.models.definition import is_valid, loglik_of
from jaxweib.models.resolution import definition_of
from jaxweib.models.sample_scale import Frame, frame_of, seen_from
from jaxweib.models.units import MemberTable, member_table

_MOST_CANDIDATES = 300
_KEPT = 4
_FEW = 0.2

_BEFORE_TRUNCATION = ((1.3, 1.7), (8.6, 3.2))
"""A normal's centre and spread, in the spreads of its upper half and of its upper hundredth."""

THRESHOLD_GAPS = (0.2, 0.01, 3.0)
"""Starting distances of a threshold below the first failure, in units of a typical excess."""


def as_vectors(starts: Sequence[Mapping[str, Any]], like: Array) -> dict[str, Array]:
    """Several starts, as one vector for each parameter."""
    return {name: jnp.array([start[name] for start in starts], like.dtype) for name in starts[0]}


def start_vectors(family: Any, data: Data) -> dict[str, Array]:
    """The family's starts, as vectors of one length."""
    starts, dtype = definition_of(family).start(data), data.time.dtype
    if missing := [name for name in family.constraints if name not in starts]:
        raise TypeError(f"{family.__name__}._start gives no value for {missing[0]!r}")
    vectors = (jnp.atleast_1d(jnp.asarray(starts[name], dtype)) for name in family.constraints)
    return dict(zip(family.constraints, jnp.broadcast_arrays(*vectors), strict=True))


def zero_rows(data: Data) -> Array:
    return (data.time if data.upper is None else data.upper) <= 0


def without_zeros(data: Data) -> Data:
    """The sample as a positive family can take it: its zeros turned into padding."""
    zeros = zero_rows(data)
    time = jnp.where(zeros, jnp.where(data.weight > 0, data.time, 0).max(), data.time)
    upper = None if data.upper is None else jnp.where(zeros, time, data.upper)
    return data.replace(time=time, upper=upper, count=jnp.where(zeros, 0, data.weight))


def _widened(frame: Frame, count: int) -> Frame:
    """The frame with a centre and a spread for each start; the last cover the whole sample."""
    wide = jnp.arange(count) == count - 1
    return frame._replace(
        center=jnp.where(wide, (frame.low + frame.high) / 2, frame.center),
        spread=jnp.where(wide, frame.spread + (frame.high - frame.low), frame.spread),
    )


def located_starts(family: Any, data: Data) -> dict[str, Array]:
    """The family's `_shape_starts`, each moved to the sample's centre and spread.

    A last, wide start covers the whole sample, for when the others overflow.
    """
    frame = frame_of(family, data)
    shapes = definition_of(family).shape_starts(frame)
    others = as_vectors([*shapes, shapes[0]], frame.center)
    frame = _widened(frame, len(shapes) + 1)
    center, spread = frame.center, frame.spread
    if definition_of(family).threshold is not None:
        center, spread = seen_from(frame, others[definition_of(family).threshold])
    starts = others | definition_of(family).locate(center, spread, others)
    if definition_of(family).threshold is not None:
        return starts
    if data.event is not None:
        starts = _for_lower_tail(family, data, frame, others, starts)
    if data.entry is None or len(shapes) == 1:
        return starts
    # Truncation may have hidden all but the upper tail.
    sets = [
        others | definition_of(family).locate(center - below * spread, wider * spread, others)
        for below, wider in _BEFORE_TRUNCATION
    ]
    return {
        name: jnp.concatenate([x[:-1], *(more[name][:-1] for more in sets), x[-1:]])
        for name, x in starts.items()
    }


def _for_lower_tail(
    family: Any, data: Data, frame: Frame, others: dict[str, Array], starts: dict[str, Array]
) -> dict[str, Array]:
    """Where few units fail, the starts moved so that the sample is their lower tail.

    A start with its middle there drives the first steps onto a plateau: that of a power law,
    or of a distribution function that is 0 at every failure.
    """
    center, spread = frame.center, frame.spread
    share = data.failures / data.n
    levels = jnp.log(jnp.minimum(share, _FEW) * jnp.array([[0.14], [1.0]], share.dtype))
    low, high = definition_of(family).axis_quantile(family.from_params(starts), levels)
    # Half the frame's weight then lies at the last failure, 0.6 spreads above its centre.
    stretch = 2.3 * spread / (high - low)
    moved = definition_of(family).locate(
        center + 0.6 * spread + stretch * (center - high), stretch * spread, others
    )
    tail_only = (share < _FEW) & (jnp.arange(len(center)) < len(center) - 1)
    return starts | {name: jnp.where(tail_only, x, starts[name]) for name, x in moved.items()}


def searched_starts(family: Any, data: Data, tabulated: bool) -> dict[str, Array]:
    """Starts for a family that says nothing of what its parameters mean.

    It can be `tabulated` if its distribution function is cheap, and is defined for all t > 0.
    """
    table = member_table(family) if tabulated else None
    if table is None:
        return likeliest_starts(family, data, frame_of(family, data), family.support == "real")
    return _rescaled(family, data, table)


def _rescaled(family: Any, data: Data, table: MemberTable) -> dict[str, Array]:
    """Members of about the sample's spread, moved to its centre; last, one that covers it all."""
    frame = frame_of(family, data)
    ranks = np.append(np.arange(table.coordinates.shape[1]), 0)
    frame = _widened(frame, len(ranks))
    center, spread, starts = frame.center, frame.spread, {}
    if definition_of(family).threshold is not None:
        gaps = np.resize(THRESHOLD_GAPS, len(ranks)).astype(center.dtype)
        threshold = frame.origin - gaps * jnp.exp(center)
        center, spread = seen_from(frame, threshold)
        starts[definition_of(family).threshold] = threshold
    rows = table.row(spread)
    for j, name in enumerate(table.names):
        at_one, slope = (
            jnp.asarray(x[..., j], center.dtype)[rows, ranks]
            for x in (table.coordinates, table.dimensions)
        )
        starts[name] = family.constraints[name].from_real(at_one + slope * center)
    return starts


def likeliest_starts(model: Any, data: Data, frame: Frame, real: bool) -> dict[str, Array]:
    """Likely and varied points of a grid. The `frame` is on the `real` axis, or in logarithms."""
    guesses = {name: _guesses(rule, frame, real) for name, rule in model.constraints.items()}
    random, sizes = np.random.default_rng(0), np.array([len(x) for x in guesses.values()])
    # Half the draws keep to the first three guesses, which are the usual ones.
    draws = [random.integers(x, size=(4096, len(x))) for x in (np.minimum(sizes, 3), sizes)]
    grid = np.array(list(dict.fromkeys(map(tuple, np.stack(draws, 1).reshape(-1, len(sizes))))))
    grid = grid[:_MOST_CANDIDATES]
    candidates = {
        name: jnp.array(values, frame.center.dtype)[chosen]
        for (name, values), chosen in zip(guesses.items(), grid.T, strict=True)
    }

    def score(params: dict[str, Array]) -> Array:
        member = model.from_params(params)
        return jnp.where(is_valid(member), loglik_of(member, data), jnp.nan)

    scores = jax.vmap(score)(candidates)
    scores = lax.stop_gradient(jnp.where(jnp.isfinite(scores), scores, -jnp.inf))
    # The likeliest points often share one basin, so each guess also has its own likeliest point.
    groups = [np.ones(len(grid), bool)] * min(_KEPT, len(grid))
    groups += [column == k for column in grid.T for k in np.unique(column)]

    def take_likeliest(scores: Array, group: Array) -> tuple[Array, Array]:
        best = jnp.argmax(jnp.where(group, scores, -jnp.inf))
        return jnp.where(jnp.arange(len(scores)) == best, -jnp.inf, scores), best

    masks = jnp.asarray(np.array(groups[: len(grid)]))
    _, best = lax.scan(take_likeliest, scores, masks, unroll=True)
    return {name: values[best] for name, values in candidates.items()}


def _guesses(constraint: Constraint, frame: Frame, real: bool) -> list[Any]:
    """A parameter may be a pure number, a time, a rate, or an end of the support."""
    unit = frame.spread if real else jnp.exp(frame.center)
    first, last = (x if real else jnp.exp(x) for x in (frame.low, frame.high))
    if constraint.role == "threshold":
        return [frame.origin - share * unit for share in (0.1, 1.0)]
    if constraint.role == "location":
        return [frame.center]
    if (constraint.lower, constraint.upper) == (0, jnp.inf):
        return [1.0, unit, 1 / unit, 0.2, jnp.abs(first) / 2, 2 * jnp.abs(last)]
    if (constraint.lower, constraint.upper) == (-jnp.inf, jnp.inf):
        # At 0 itself a formula often divides 0 by 0.
        return [0.0, 1.0, frame.center, 0.01, -0.1, first - unit, last + unit]
    return [constraint.from_real(jnp.asarray(u)) for u in (0.0, -2.0, 2.0)]

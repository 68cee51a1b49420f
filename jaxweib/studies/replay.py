"""Recognise a store of format version 1 by fitting some of its replicates again.

Such a store's fingerprint holds every digit of the numbers that its release computed, and the
numbers themselves are lost. Where the digits have moved, only the chunks can say whose they are.
"""

import enum
import itertools
import math
from collections.abc import Callable, Sequence

import jax
import numpy as np

from jaxweib.solvers.status import Status
from jaxweib.studies.chunks import Chunk, Done
from jaxweib.studies.corrections import uncorrected
from jaxweib.studies.design import Design
from jaxweib.studies.measures import OUTCOMES, Raw, Tally, outcomes
from jaxweib.studies.moments import Moments

Compute = Callable[[Chunk], Done]

_TOLERANCES = {"float64": 1e-5, "float32": 3e-3}
"""How far apart, relatively, two solvers may leave one estimate."""

_REPLAYED = 500
"""How many of a cell's replicates are enough. More would show rarer differences, but slowly."""

_MOST_FLIPS = 0.02
"""The share of fits that may end otherwise than they did, being on the edge of convergence."""

_UNSEEN_FLIPS = 0.001
"""The share allowed for flips in both directions, which cancel in the counts."""

_FURTHER_CHUNKS = 16
"""How many more chunks are tried if flips leave every cell unclear."""

_USED, _DISCARDED = OUTCOMES.index("used"), OUTCOMES.index("discarded")


class Verdict(enum.Enum):
    """UNCLEAR is for figures that differ by no more than a few flipped statuses could explain."""

    SAME = enum.auto()
    DIFFERENT = enum.auto()
    UNCLEAR = enum.auto()


def replay(
    design: Design,
    chunks: Sequence[Chunk],
    read: Callable[[Chunk], Done],
    compute: Compute,
) -> Verdict:
    """Whether the design gives the sorted `chunks`: no cell may differ, and one must agree."""
    if not all(_keeps_the_same(design, read(chunk)) for chunk in chunks):
        return Verdict.DIFFERENT
    compare = _compare_estimates if design.raw else _compare_tallies
    read, compute = (_without_corrections(design, x) for x in (read, compute))
    verdicts: set[Verdict] = set()
    further: list[Chunk] = []
    for _, of_cell in itertools.groupby(chunks, lambda chunk: chunk.cell):
        leading, rest = _split(list(of_cell))
        further += rest
        verdicts |= compare(list(map(read, leading)), compute, design.dtype)
        if Verdict.DIFFERENT in verdicts:
            return Verdict.DIFFERENT
    for chunk in further[:_FURTHER_CHUNKS]:
        if verdicts == {Verdict.UNCLEAR}:
            verdicts |= compare([read(chunk)], compute, design.dtype)
    if Verdict.DIFFERENT in verdicts:
        return Verdict.DIFFERENT
    return Verdict.SAME if Verdict.SAME in verdicts else Verdict.UNCLEAR


def _without_corrections(design: Design, source: Compute) -> Compute:
    return lambda chunk: uncorrected(design, source(chunk))


def _split(chunks: list[Chunk]) -> tuple[list[Chunk], list[Chunk]]:
    """The first chunks that hold enough replicates to compare, and the rest."""
    totals = itertools.accumulate(chunk.stop - chunk.first for chunk in chunks)
    count = 1 + sum(total < _REPLAYED for total in totals)
    return chunks[:count], chunks[count:]


def _keeps_the_same(design: Design, stored: Done) -> bool:
    """Whether it has the design's estimates, and the design's rule keeps those that were kept."""
    if not design.raw or not stored.raw:
        return design.raw == bool(stored.raw)
    setting = design.cells[stored.chunk.cell].setting
    for raw, tally in zip(stored.raw, stored.tallies, strict=True):
        if raw.limits.shape[:-1] != (len(design.intervals), 2, len(setting.true)):
            return False
        if np.sum(outcomes(raw, setting, design.keep) == _USED) != tally.counts[_USED]:
            return False
    return True


def _compare_estimates(stored: Sequence[Done], compute: Compute, dtype: str) -> set[Verdict]:
    """The methods' verdicts, from the first replicates of each of a cell's chunks."""
    old, new = [], []
    for (cell, first, stop), _, raws, _ in stored:
        count = min(stop - first, _REPLAYED)
        old.append([Raw(*(x[..., :count] for x in raw)) for raw in raws])
        new.append(compute(Chunk(cell, first, first + count)).raw)
    pairs = zip(_joined(old), _joined(new), strict=True)
    return {_judge_estimates(*pair, dtype) for pair in pairs}


def _joined(chunks: list[list[Raw]]) -> list[Raw]:
    """For each method, its results in all the chunks."""
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=-1), *chunks)


def _judge_estimates(old: Raw, new: Raw, dtype: str) -> Verdict:
    was_converged = old.status == Status.CONVERGED
    is_converged = new.status == Status.CONVERGED
    both = was_converged & is_converged
    old_values, new_values = old.values[:, both], new.values[:, both]
    moved = _moved(old_values, new_values, _TOLERANCES[dtype])
    flips = np.sum(was_converged != is_converged) + moved.sum()
    if flips > _most_flips(len(both)):
        return Verdict.DIFFERENT
    if moved.all():
        return Verdict.UNCLEAR
    if _is_float32(old_values) != _is_float32(new_values):
        return Verdict.DIFFERENT
    # One flip among a bootstrap's many fits moves its limits. Another option moves them all.
    moved_limits = _moved(old.limits[..., both], new.limits[..., both], _TOLERANCES[dtype])
    return Verdict.DIFFERENT if moved_limits.mean() > 0.5 else Verdict.SAME


def _most_flips(replicates: int) -> int:
    """One is allowed among a few fits too, if the others outnumber it."""
    return min(math.ceil(_MOST_FLIPS * replicates), (replicates - 1) // 2)


def _moved(old: np.ndarray, new: np.ndarray, tolerance: float) -> np.ndarray:
    """For each replicate, whether any of its figures differs. One near 0 counts as a usual one."""
    if not old.size:
        return np.zeros(old.shape[-1], bool)
    usual = np.median(np.where(np.isfinite(old), np.abs(old), 0), axis=-1, keepdims=True)
    close = np.isclose(old, new, tolerance, tolerance * usual, equal_nan=True)
    return ~close.reshape(-1, old.shape[-1]).all(axis=0)


def _is_float32(values: np.ndarray) -> bool:
    with np.errstate(over="ignore"):
        return np.array_equal(values, values.astype(np.float32), equal_nan=True)


def _compare_tallies(stored: Sequence[Done], compute: Compute, dtype: str) -> set[Verdict]:
    """The methods' verdicts, where the store has only the counts and moments of each chunk."""
    verdicts = set()
    for done in stored:
        pairs = zip(done.tallies, compute(done.chunk).tallies, strict=True)
        with np.errstate(all="ignore"):
            verdicts |= {_judge_tallies(*pair, _TOLERANCES[dtype]) for pair in pairs}
    return verdicts


def _judge_tallies(old: Tally, new: Tally, tolerance: float) -> Verdict:
    if old.moments.mean.shape != new.moments.mean.shape:
        return Verdict.DIFFERENT
    replicates = old.counts.sum()
    converged = [tally.counts[_USED] + tally.counts[_DISCARDED] for tally in (old, new)]
    flips = abs(converged[0] - converged[1])
    if min(converged) < replicates:
        flips += int(_UNSEEN_FLIPS * replicates)
    changed = np.abs(old.counts - new.counts)[[_USED, _DISCARDED]].sum()
    if changed > flips or flips > _most_flips(replicates):
        return Verdict.DIFFERENT
    if not min(old.counts[_USED], new.counts[_USED]):
        return Verdict.UNCLEAR
    smaller, larger = sorted((old, new), key=lambda tally: tally.counts[_USED])
    if _agree(_with_one_more(smaller.moments, larger.moments), larger.moments, tolerance):
        return Verdict.SAME
    if flips > 1 and _within_flips(old.moments, new.moments, flips, tolerance):
        return Verdict.UNCLEAR
    return Verdict.DIFFERENT


def _with_one_more(smaller: Moments, larger: Moments) -> Moments:
    """`smaller`, with the value that `larger` must have gained in each series that is one longer.

    The means say what that value is, so the second moments can still tell whether it is so.
    """
    gained = smaller.mean + larger.size * (larger.mean - smaller.mean)
    size = (larger.size == smaller.size + 1).astype(float)
    zero = np.zeros_like(size)
    return smaller.merged(Moments(size, gained, zero, zero, zero))


def _magnitude(moments: Moments) -> np.ndarray:
    return np.abs(moments.mean) + _deviation(moments)


def _deviation(moments: Moments) -> np.ndarray:
    return np.sqrt(moments.m2 / np.maximum(moments.size, 1))


def _agree(old: Moments, new: Moments, tolerance: float) -> bool:
    """Whether each series has the same length, mean and standard deviation."""
    slack = np.nan_to_num(tolerance * _magnitude(new))
    means = np.isclose(old.mean, new.mean, 0, slack, equal_nan=True)
    deviations = np.isclose(_deviation(old), _deviation(new), 0, slack, equal_nan=True)
    return bool(np.all((old.size == new.size) & means & deviations))


def _within_flips(old: Moments, new: Moments, flips: int, tolerance: float) -> bool:
    """Whether so many values could move the means so far. None lies beyond m4^(1/4) from a mean."""
    farthest = np.maximum(old.m4, new.m4) ** 0.25
    shift = flips * farthest / (np.minimum(old.size, new.size) - flips).clip(1)
    return not np.any(np.abs(old.mean - new.mean) > shift + tolerance * _magnitude(new))

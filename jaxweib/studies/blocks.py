"""Fixed shapes for the compiled programs, so that settings and sample sizes share them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from jaxweib.estimators.dispatch import shared_rows

if TYPE_CHECKING:
    from jaxweib.studies.design import Cell

_SMALL_BLOCK, _LARGE_BLOCK = 512, 8192
_BLOCK_ELEMENTS = 2**19
_ACCELERATOR_ELEMENTS = 2**24
_LONG_RUN = 2**25


class Shape(NamedTuple):
    """A block of `size` samples in `rows` rows each, which have counts if `padded`.

    Attributes:
        long: Whether so much is fitted in this shape that it pays to optimise the program fully.
    """

    size: int
    rows: int
    padded: bool
    long: bool


def shapes(cells: Sequence["Cell"]) -> list[Shape]:
    """The shape in which each cell is fitted. The design alone decides it, so rounding too."""
    work: dict[Any, Counter[int]] = defaultdict(Counter)
    for cell in cells:
        work[cell.setting.family, len(cell.setting.free)][cell.n] += cell.replicates
    chosen = {key: _by_size(counts, _compilation(key[1])) for key, counts in work.items()}
    return [chosen[c.setting.family, len(c.setting.free)][c.n] for c in cells]


def _compilation(free: int) -> float:
    """Roughly how many observations could be fitted in the time that one program compiles."""
    return 3e7 if free <= 2 else 3e6


def _by_size(replicates: Counter[int], compilation: float) -> dict[int, Shape]:
    """Cut the sorted sizes into runs that share a length, at the least total cost."""
    sizes = sorted(replicates)
    before = np.cumsum([0.0, *(replicates[n] for n in sizes)])
    cost, cut = np.zeros(len(sizes) + 1), [0]
    for end, longest in enumerate(sizes, 1):
        options = cost[:end] + compilation + (before[end] - before[:end]) * longest
        cost[end] = options.min()
        cut.append(int(options.argmin()))
    chosen: dict[int, Shape] = {}
    end = len(sizes)
    while end:
        run, total = sizes[cut[end] : end], before[end] - before[cut[end]]
        # A small job takes a standard length, which another study may have compiled already.
        small = total * shared_rows(run[-1]) < compilation / 8
        rows = shared_rows(run[-1]) if small else run[-1]
        size = _block(rows, small or total < 2 * _LARGE_BLOCK)
        shape = Shape(size, rows, bool(small or len(run) > 1), bool(total * rows > _LONG_RUN))
        chosen |= dict.fromkeys(run, shape)
        end = cut[end]
    return chosen


def _block(rows: int, few: bool) -> int:
    on_cpu = jax.default_backend() == "cpu"
    most = max((_BLOCK_ELEMENTS if on_cpu else _ACCELERATOR_ELEMENTS) // rows, 1)
    most = 2 ** (most.bit_length() - 1)
    if on_cpu:
        return min(most, _SMALL_BLOCK if few else _LARGE_BLOCK)
    return min(most, _LARGE_BLOCK) if few else most

"""The shapes that XLA's work is padded to, so that nearby sizes share programs.

Only the amount of work decides, never what was compiled before: the same call rounds alike in
every process.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxweib.runtime import devices, threads
from jaxweib.runtime.effort import Effort
from jaxweib.runtime.jobs import Hints

_BLOCKS, _BLOCK_ELEMENTS = (16, 128, 512, 2048, 8192), 2**19
_ACCELERATOR_ELEMENTS = 2**25

_STEADY_ROWS, _ACCELERATOR_ROWS = 512, 2**14
"""Enough to fill a device, and few enough that a small job does not wait for the padding."""

_SMALL_SAMPLE, _HUGE_SAMPLE = 256, 2**21
"""A huge sample has a program of its own: the counts that padding needs would double its time."""

_FINE = 2**15
"""From this many observations on, padding is kept to a quarter."""

_OWN_PROGRAM = 2**19
"""From this many observations on, a batch is compiled for its exact length, and for speed."""


class Layout(NamedTuple):
    """How rows go through their program.

    Attributes:
        block: The rows in one call.
        length: The observations in a row, padding included.
        padded: Whether rows may be shorter than that, and so need counts.
        effort: The compiler's.
        devices: How many devices share each call, with a block for each.
    """

    block: int
    length: int
    padded: bool
    effort: Effort
    devices: int = 1

    @property
    def vectorised(self) -> bool:
        return self.block > 1 or self.devices > 1


def shared_length(length: int, fine: bool = False) -> int:
    """The length to pad to: one of a few, or if `fine`, at most a quarter more."""
    if not fine and length <= 4096:
        return next(size for size in (64, 256, 1024, 4096) if size >= length)
    grain = max(2 ** (length.bit_length() - 3), 8)
    return max(-(-length // grain) * grain, 32)


def steady_rows() -> int:
    """The rows to plan for, however many come, where their number must change no digit."""
    return _STEADY_ROWS if devices.on_cpu() else _ACCELERATOR_ROWS


def _power_below(x: int) -> int:
    return 2 ** (max(x, 1).bit_length() - 1)


def _power_above(x: int) -> int:
    return 2 ** (x - 1).bit_length()


def layout_for(rows: int, length: int, hints: Hints) -> Layout:
    """The layout for `rows` rows of `length` observations."""
    rows = max(hints.planned or 0, steady_rows()) if hints.steady else hints.planned or rows
    cpu = devices.on_cpu()
    count = len(devices.local()) if hints.every_device else 1
    if rows <= (2 if cpu else 1) and count == 1:
        padded = hints.any_length and length <= _HUGE_SAMPLE
        length = shared_length(length) if padded else length
        effort = Effort.LEAST if length <= _SMALL_SAMPLE and not hints.heavy else Effort.LIGHT
        return Layout(1, length, padded, effort)
    large = rows * length >= _OWN_PROGRAM
    padded = hints.any_length and not large
    length = shared_length(length, rows * length >= _FINE) if padded else length
    effort = Effort.FULL if large or not cpu else Effort.LIGHT
    return Layout(block_for(-(-rows // count), length, hints.most), length, padded, effort, count)


def block_for(rows: int, length: int, most: int | None) -> int:
    if not devices.on_cpu():
        return _power_below(min(max(_power_above(rows), 16), _ACCELERATOR_ELEMENTS // length))
    block = next((size for size in _BLOCKS if size * threads.cores() >= rows), _BLOCKS[-1])
    return _power_below(min(block, most or block, _BLOCK_ELEMENTS // length))


def filled_rows(x: Any, first: int, size: int) -> Any:
    """`size` rows from `first` on, the last repeated where they run out."""
    part = x[first : first + size]
    if len(part) == size:
        return part
    if isinstance(x, jax.Array) and len(part):
        return jnp.pad(part, [(0, size - len(part))] + [(0, 0)] * (x.ndim - 1), "edge")
    filled = np.empty((size, *x.shape[1:]), x.dtype)
    filled[: len(part)], filled[len(part) :] = part, x[-1:] if len(x) else 1
    return filled


def cuts(x: np.ndarray | jax.Array, size: int) -> list[int]:
    """Where to cut the rows of `x`: into equal shares for the threads, of at most `size`."""
    blocks, workers = -(-len(x) // size), threads.workers()
    if blocks <= 1:
        return [0, len(x)]
    if isinstance(x, jax.Array) or not devices.on_cpu():
        # The threads would share one device, which takes as long for half a block as for all.
        return [*range(0, len(x), size), len(x)]
    blocks = -(-blocks // workers) * workers
    stride = min(-(-len(x) // (8 * blocks)) * 8 + 8, size)
    # JAX copies a block unless it starts on a multiple of 64 bytes.
    aligned = [k for k in range(8) if (x.ctypes.data - k * x.strides[0]) % 64 == 0]
    # Moving the cuts must not leave a few rows over for a block of their own.
    back = aligned[0] if aligned and stride > 512 and blocks * stride >= len(x) + 8 else 0
    return [0, *range(stride - back, len(x), stride), len(x)]

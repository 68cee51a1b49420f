"""Machine code that has been loaded, and the checks that stand between it and its caller."""

import ctypes
import functools
import itertools
import math
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxweib.native import machine
from jaxweib.native.workspace import ALIGNMENT, Plan, Sizes, evaluated

ENTRY = "jaxweib_rows"
"""Its parameters: the arrays' addresses, their strides, the table of sizes, the workspace, a flag
that stops it, the first row, and the row to end before."""

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5, *[ctypes.c_int64] * 2)

_MOST_KEPT = 2**25
"""A thread keeps a workspace of up to so many bytes, since fresh pages are slow to get."""

_of_thread = threading.local()

Type = tuple[tuple[Any, ...], np.dtype]


class Interface(NamedTuple):
    """What a caller must know. The lengths in its shapes are expressions in the sample's length.

    Attributes:
        of_row: For each input, whether it has an axis of rows in front.
        group: How many rows the kernel takes at once.
        symbols: The functions that it offers.
    """

    plan: Plan
    of_row: tuple[bool, ...]
    inputs: tuple[Type, ...]
    outputs: tuple[Type, ...]
    group: int
    symbols: tuple[str, ...]


class Shapes(NamedTuple):
    """An interface for one length of sample. `steps` are the bytes in a row of each output."""

    inputs: list[Type]
    outputs: list[Type]
    steps: list[int]
    sizes: Sizes


def shapes_of(interface: Interface, length: int) -> Shapes:
    inputs, outputs = (
        [(tuple(evaluated(x, length) for x in shape), dtype) for shape, dtype in types]
        for types in (interface.inputs, interface.outputs)
    )
    return Shapes(inputs, outputs, [row_bytes(*x) for x in outputs], interface.plan.sizes(length))


def row_bytes(shape: Sequence[int], dtype: np.dtype) -> int:
    return math.prod(shape) * dtype.itemsize


class Kernel:
    """A function of one row, ready to run over many."""

    def __init__(self, code: bytes, interface: Interface) -> None:
        self.interface, self.library = interface, machine.load(code, *interface.symbols)
        self.function = _SIGNATURE(self.library[ENTRY])
        self.shapes = functools.lru_cache(64)(functools.partial(shapes_of, interface))


class Call:
    """A kernel with its arrays. Any thread may `run` any of the rows.

    Attributes:
        outputs: The results, each with the axis of rows in front.
    """

    def __init__(
        self,
        kernel: Kernel,
        inputs: Sequence[Any],
        constants: Sequence[np.ndarray],
        rows: int,
        length: int = 0,
    ) -> None:
        types, results, steps, self.sizes = kernel.shapes(length)
        self._kernel, self._rows, self._arrays = kernel, rows, []
        strides = []
        for x, of_row, (shape, dtype) in zip(inputs, kernel.interface.of_row, types, strict=True):
            x = _laid_out(np.asarray(x, dtype), (rows, *shape) if of_row else shape, of_row)
            self._arrays.append(x)
            strides.append(x.strides[0] if of_row else 0)
        ends = [0, *itertools.accumulate(-(-rows * x // ALIGNMENT) * ALIGNMENT for x in steps)]
        memory = np.empty(ends[-1] + ALIGNMENT, np.uint8)
        start = -(base := _address(memory)) % ALIGNMENT
        self.outputs = [
            np.ndarray((rows, *shape), dtype, memory, start + offset)
            for (shape, dtype), offset in zip(results, ends, strict=False)
        ]
        addresses = [*map(_address, self._arrays), *(base + start + x for x in ends[:-1])]
        addresses += map(_address, constants)
        strides += [*steps, *[0] * len(constants)]
        self._arrays += [*constants, memory]
        self._count = len(addresses)
        self._settings = np.array([*addresses, *strides, *self.sizes.table], np.int64)

    def workspace_bytes(self, rows: int) -> int:
        return self.sizes.bytes_for(-(-rows // self._kernel.interface.group))

    def run(self, first: int, stop: int, flag: ctypes.c_int64) -> None:
        """It lets go of Python's lock. Once `flag` is set it ends soon, its results unwritten."""
        if not 0 <= first <= stop <= self._rows:
            raise IndexError(f"rows {first} to {stop} of {self._rows}")
        workspace, settings = (
            _workspace(self.workspace_bytes(stop - first)),
            _address(self._settings),
        )
        tables = (settings + 8 * self._count * i for i in range(3))
        self._kernel.function(*tables, _address(workspace), ctypes.addressof(flag), first, stop)


def _address(x: np.ndarray) -> int:
    return x.__array_interface__["data"][0]


def _laid_out(x: np.ndarray, shape: tuple[int, ...], of_row: bool) -> np.ndarray:
    """With each row in one piece. The rows may lie anywhere, or all in one place."""
    if x.shape != shape:
        raise ValueError(f"a kernel for the shape {shape} was given {x.shape}")
    if x.flags.aligned and (x.flags.c_contiguous or (of_row and x[:1].flags.c_contiguous)):
        return x
    return np.array(x, order="C")


def _workspace(size: int) -> np.ndarray:
    kept = getattr(_of_thread, "workspace", None)
    if kept is None or len(kept) < size:
        kept = np.empty(size, np.uint8)
        if size <= _MOST_KEPT:
            _of_thread.workspace = kept
    return kept

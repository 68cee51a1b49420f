"""Where a kernel's buffers lie. None is on the stack, since they grow with the sample.

A workspace begins with what all rows share or use in turn. After that comes a frame for each group
of rows, with the values that must wait there while other groups go through a queue.
"""

import ast
import dataclasses
import functools
import operator
from typing import Any, NamedTuple

import numpy as np

from jaxweib.native.graph import Extent

ALIGNMENT = 64
LENGTH = "n"
"""The name of the one symbolic dimension."""

_TILE_BYTES, _MOST_GROUPS = 2**20, 512
"""The frames that share a queue. More keep the lanes busier at its end, but leave the cache."""

_OPERATORS: dict[Any, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    "min": min,
    "max": max,
    "floordiv": operator.floordiv,
    "mod": operator.mod,
}


@functools.lru_cache(maxsize=4096)
def evaluated(extent: str, length: int) -> int:
    """The value of a length, in the form in which JAX prints a symbolic one."""

    def value(x: Any) -> int:
        if isinstance(x, ast.BinOp):
            return _OPERATORS[type(x.op)](value(x.left), value(x.right))
        if isinstance(x, ast.UnaryOp):
            return _OPERATORS[type(x.op)](value(x.operand))
        if isinstance(x, ast.Call):
            return _OPERATORS[x.func.id](*map(value, x.args))  # type: ignore[attr-defined]
        return {LENGTH: length}[x.id] if isinstance(x, ast.Name) else x.value

    return value(ast.parse(extent.replace("^", "**"), mode="eval").body)


@dataclasses.dataclass(eq=False)
class Buffer:
    """A flat array in the workspace.

    Attributes:
        lanes: How many rows' elements are interleaved in it.
        phases: The numbers of the kernel's phases that use it.
        slot: For a buffer of one element, its fixed offset.
    """

    size: Extent
    dtype: np.dtype
    lanes: int
    number: int
    slot: int | None = None
    phases: set[int] = dataclasses.field(default_factory=set)

    @property
    def step(self) -> int:
        return self.dtype.itemsize * self.lanes

    @property
    def in_frame(self) -> bool:
        return self.lanes > 1 and (self.slot is not None or len(self.phases) > 1)


class Sizes(NamedTuple):
    """A plan's numbers for one length of sample.

    Attributes:
        table: What the kernel reads: the groups in a tile, the first frame's offset, the size of
            a frame, and then the value of each of the plan's entries.
    """

    table: tuple[int, ...]
    shared: int
    frame: int

    def bytes_for(self, groups: int) -> int:
        """Frame 0 is the one in which a queue works."""
        return ALIGNMENT + self.shared + self.frame * (1 + min(groups, self.table[0]))


GROUPS, FIRST_FRAME, FRAME_SIZE = range(3)


class Plan(NamedTuple):
    """A workspace for any length of sample.

    Attributes:
        slots: The bytes of the buffers of one element: those that are shared, and a frame's.
        entries: Each is a length to evaluate; or the length of a buffer whose offset is wanted,
            with its bytes for each element and whether it lies in the frames.
    """

    slots: tuple[int, int]
    entries: tuple[tuple[str, int | None, bool], ...]
    queued: bool

    def sizes(self, length: int) -> Sizes:
        ends, table = [_aligned(x) for x in self.slots], []
        for extent, step, in_frame in self.entries:
            if step is None:
                table.append(evaluated(extent, length))
            else:
                table.append(ends[in_frame])
                ends[in_frame] += _aligned(max(evaluated(extent, length), 1) * step)
        groups = min(max(_TILE_BYTES // max(ends[1], 1), 8), _MOST_GROUPS) if self.queued else 1
        return Sizes((groups, *ends, *table), *ends)


def _aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


class Planner:
    """Hands out buffers, and places in the table of sizes, while the code is written."""

    def __init__(self) -> None:
        self._slots = [0, 0]
        self._entries: dict[Any, int] = {}
        self.buffers: list[Buffer] = []

    def buffer(self, size: Extent, dtype: np.dtype, lanes: int) -> Buffer:
        buffer = Buffer(size, dtype, lanes, len(self.buffers))
        if type(size) is int and size == 1:
            buffer.slot = -(-self._slots[lanes > 1] // buffer.step) * buffer.step
            self._slots[lanes > 1] = buffer.slot + buffer.step
        self.buffers.append(buffer)
        return buffer

    def entry(self, wanted: Buffer | Extent) -> int:
        """Where the table has a buffer's offset or a length's value."""
        return self._entries.setdefault(wanted, FRAME_SIZE + 1 + len(self._entries))

    def plan(self, queued: bool) -> Plan:
        entries = tuple(
            (str(x.size), x.step, x.in_frame) if isinstance(x, Buffer) else (str(x), None, False)
            for x in self._entries
        )
        return Plan((self._slots[0], self._slots[1]), entries, queued)

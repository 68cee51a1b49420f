"""Drive the loops of some blocks from the host, through the pieces of their program."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxweib.runtime.layouts import MOST_STEPPED, Layout, filled_rows
from jaxweib.runtime.library import Compiled
from jaxweib.runtime.pieces import advancing

_STRAGGLERS = 8
"""A block is set aside once only this part of it is still running, to be merged with others."""


class Block(NamedTuple):
    """Arrays of a layout's block of rows, of which the first `live` count."""

    arrays: Sequence[Any]
    live: int


class _Running(NamedTuple):
    """The probe's operands for a block of loops, and where the lanes of the live ones are kept."""

    operands: Sequence[Any]
    places: np.ndarray


class Stepper:
    def __init__(self, compiled: Compiled, shared: Sequence[Any], layout: Layout) -> None:
        self._probe, self._before, self._after = compiled.calls
        self._advance = advancing(compiled.about.stepping, layout)
        self._operands = slice(compiled.about.stepping.operands)
        self._shared, self._layout = shared, layout

    def __call__(self, blocks: Sequence[Block]) -> list[list[Array]]:
        if not self._layout.vectorised:
            return [self._one(block.arrays) for block in blocks]
        size = self._layout.block
        begun = [self._before(*self._shared, *block.arrays) for block in blocks]
        lanes = np.concatenate([np.asarray(arrays[0]) for arrays in begun])
        running = [
            _Running(arrays[1:][self._operands], i * size + np.arange(block.live))
            for i, (block, arrays) in enumerate(zip(blocks, begun, strict=True))
        ]
        while running:
            floor = size // _STRAGGLERS if len(running) > 1 else 0
            running = _merged([self._rounds(part, lanes, floor) for part in running], size)
        return [
            self._after(*self._shared, lanes[i * size : (i + 1) * size], *block.arrays, *arrays[1:])
            for i, (block, arrays) in enumerate(zip(blocks, begun, strict=True))
        ]

    def _one(self, row: Sequence[Any]) -> list[Array]:
        lane, *handed = self._before(*self._shared, *row)
        operands = handed[self._operands]
        while True:
            (lane,) = self._advance(lane, *self._probe(lane, *operands))
            if np.asarray(lane)[-1]:
                return self._after(*self._shared, lane, *row, *handed)

    def _rounds(self, running: _Running, lanes: np.ndarray, floor: int) -> _Running:
        """Update these loops in `lanes` until no more than `floor` are left, which are returned."""
        operands, places = running
        which = np.arange(len(places), dtype=np.int32)
        while len(which) > floor:
            live, padded = np.int32(len(which)), filled_rows(which, 0, MOST_STEPPED)
            current: Any = lanes[places[padded]]
            while True:
                (seen,) = self._probe(live, padded, current, *operands)
                (current,) = self._advance(live, current, seen)
                now = np.asarray(current)[:live]
                if (done := now[:, -1] != 0).any():
                    break
            lanes[places[which]] = now
            which = which[~done]
        return _Running([np.asarray(x)[which] for x in operands], places[which])


def _merged(parts: Sequence[_Running], size: int) -> list[_Running]:
    places = np.concatenate([part.places for part in parts])
    operands = [np.concatenate(x) for x in zip(*(part.operands for part in parts), strict=True)]
    return [
        _Running(jax.device_put([filled_rows(x, i, size) for x in operands]), places[i : i + size])
        for i in range(0, len(places), size)
    ]

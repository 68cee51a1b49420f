"""Parameters have names, so an array of them is taken apart and stacked again, many times over.

XLA would compile a kernel for each element. Here such a stack becomes a slice of the first array.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, JaxprEqn

from jaxweib.numerics.matrices import FEW_ROWS


class _Run(NamedTuple):
    """Consecutive elements along an axis of the array in a slot; or, with no axis, that array."""

    slot: int
    aval: Any
    axis: int | None = None
    first: int = 0
    stop: int = 0


class Restacker:
    """Follows a function's equations in order."""

    def __init__(self) -> None:
        self._elements: dict[int, _Run] = {}

    def note(self, equation: JaxprEqn, inputs: Sequence[int], outputs: Sequence[int]) -> None:
        if equation.primitive.name == "unstack" and len(outputs) > FEW_ROWS:
            whole = inputs[0], equation.invars[0].aval, equation.params["axis"]
            self._elements |= {slot: _Run(*whole, i, i + 1) for i, slot in enumerate(outputs)}

    def shorter(
        self, equation: JaxprEqn, inputs: Sequence[int]
    ) -> tuple[ClosedJaxpr, list[int]] | None:
        """What to call in place of this equation, and on which slots."""
        if equation.primitive.name != "stack" or self._elements.keys().isdisjoint(inputs):
            return None
        runs: list[_Run] = []
        for slot, atom in zip(inputs, equation.invars, strict=True):
            run = self._elements.get(slot, _Run(slot, atom.aval))
            if runs and run.first and (runs[-1].slot, runs[-1].stop) == (run.slot, run.first):
                run = run._replace(first=runs.pop().first)
            runs.append(run)
        axis = equation.params["axis"]

        def piece(x: Array, run: _Run) -> Array:
            if run.axis is None:
                return jnp.expand_dims(x, axis)
            return jnp.moveaxis(
                lax.slice_in_dim(x, run.first, run.stop, 1, run.axis), run.axis, axis
            )

        joined = jax.make_jaxpr(lambda *xs: lax.concatenate(list(map(piece, xs, runs)), axis))
        return joined(*(run.aval for run in runs)), [run.slot for run in runs]

"""One element of a function of a number, and the places where its formula changes.

The function's graph shows its branches: comparisons, `max`, `abs`, `floor`, look-ups in a table.
Between two changes of these, it is smooth.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxweib.autodiff.graphs import Graph, Step, run
from jaxweib.numerics.elementary import replaced

_COMPARISONS = frozenset(("lt", "le", "gt", "ge", "max", "min"))
_SIGNS = frozenset(("abs", "sign"))
_ROUNDINGS = frozenset(("floor", "ceil", "round"))
_ELEMENTWISE = (_COMPARISONS | _SIGNS | _ROUNDINGS).union(
    "add and atan2 convert_element_type cos div eq erf erfc exp expm1 integer_pow is_finite lgamma "  # noqa: SIM905
    "log log1p logistic mul ne neg not or pow rsqrt select_n sin sqrt square sub tanh".split()
)

_HALVINGS = 64


class Branch(NamedTuple):
    """Vectors, with an entry for each choice that a step makes.

    Attributes:
        taken: What was chosen.
        cause: The choice changes where this crosses some constant. None if that is not known.
    """

    taken: Array
    cause: Array | None


@dataclasses.dataclass(frozen=True)
class Element:
    """The element at `position` of what a graph gives, once that is broadcast to `shape`.

    Steps that act elementwise are done for that element alone, so the rest cost nothing.
    """

    graph: Graph
    shape: tuple[int, ...]
    position: Array

    def __call__(self, x: Array) -> Array:
        return self._evaluated(x)[0]

    def branches(self, x: Array) -> list[Branch]:
        """Those that depend on `x`, in the order of the steps."""
        graph, inputs = self.graph, self._evaluated(x)[1]
        varying = graph.downstream(graph.inputs)
        steps = [step for step in graph.needed(graph.outputs) if varying.intersection(step.inputs)]
        found = [_branch(step, inputs[step], graph) for step in steps]
        return [jax.tree.map(jnp.ravel, branch) for branch in found if branch is not None]

    def _evaluated(self, x: Array) -> tuple[Array, dict[Step, list[Any]]]:
        """The element, and the inputs of each step."""
        graph = self.graph
        values = run(graph.steps, graph.constants | {graph.inputs[0]: x})
        inputs = {step: [values[slot] for slot in step.inputs] for step in graph.steps}
        varying = graph.downstream(graph.inputs)
        wanted, narrowed = set(graph.outputs), []
        for step in reversed(graph.steps):
            slot = step.outputs[0] if len(step.outputs) == 1 else None
            if slot in wanted & varying and graph.types[slot].ndim and _is_elementwise(step, graph):
                narrowed.append(step)
                wanted.update(step.inputs)
        elements = {slot: self._of(values[slot]) for slot in wanted}
        for step in reversed(narrowed):
            inputs[step] = given = [elements[slot] for slot in step.inputs]
            spreads = step.name == "broadcast_in_dim"
            elements[step.outputs[0]] = given[0] if spreads else step(*given)[0]
        return elements[graph.outputs[0]], inputs

    def _of(self, array: Any) -> Any:
        if not (sizes := jnp.shape(array)):
            return array
        index = jnp.unravel_index(self.position, self.shape)[-len(sizes) :]
        return jnp.asarray(array)[tuple(i % size for i, size in zip(index, sizes, strict=True))]


def _is_elementwise(step: Step, graph: Graph) -> bool:
    if step.name != "broadcast_in_dim":
        return step.name in _ELEMENTWISE
    rank, kept = graph.types[step.outputs[0]].ndim, step.equation.params["broadcast_dimensions"]
    return tuple(kept) == tuple(range(rank - len(kept), rank))


def _branch(step: Step, inputs: list[Any], graph: Graph) -> Branch | None:
    if not any(jnp.issubdtype(graph.types[slot].dtype, jnp.floating) for slot in step.inputs):
        return None
    if step.name in _COMPARISONS:
        return Branch(inputs[0] > inputs[1], inputs[0] - inputs[1])
    if step.name in _SIGNS:
        return Branch(inputs[0] > 0, inputs[0])
    if step.name in _ROUNDINGS:
        return Branch(step(*inputs)[0], inputs[0])
    whole = [jnp.issubdtype(graph.types[slot].dtype, jnp.integer) for slot in step.outputs]
    if not any(whole) or step.name == "bitcast_convert_type":
        return None
    taken = [jnp.ravel(x) for x, keep in zip(step(*inputs), whole, strict=True) if keep]
    return Branch(
        jnp.concatenate(taken), inputs[0] if step.name == "convert_element_type" else None
    )


def changes_of(
    function: Element, time: Callable[[Array], Array], grid: Array, spare: Array, numbers: Any
) -> Array:
    """The first points y within a sorted `grid` at which `function(time(y))` changes its formula.

    They have derivatives in the `numbers` that the function holds. There are as many as there are
    `spare` points, which fill the places that are left.
    """

    def taken(y: Array) -> Array:
        choices = [branch.taken.astype(y.dtype) for branch in function.branches(time(y))]
        return jnp.nan_to_num(lax.stop_gradient(jnp.concatenate(choices)))

    lows, highs, count = _brackets(taken, grid, spare)
    # A tangent of this is 0 only if none of the numbers moves.
    reals = [
        x for x in jax.tree.leaves(numbers) if jnp.issubdtype(jnp.result_type(x), jnp.floating)
    ]
    anything = sum(jnp.sum(jnp.abs(x) + 2 * x) for x in reals) + jnp.zeros((), grid.dtype)

    def moving(low: Array, high: Array, found: Array) -> Array:
        def causes(y: Array) -> Array:
            # A change of unknown cause is taken to stay where it is.
            branches = function.branches(time(y))
            parts = [y + jnp.zeros(len(x)) if cause is None else cause for x, cause in branches]
            return jnp.concatenate(parts).astype(y.dtype)

        first = jnp.argmax(taken(low) != taken(high))
        cause, slope = jax.jvp(lambda y: causes(y)[first], (high,), (jnp.ones_like(high),))
        slope = lax.stop_gradient(jnp.where(found & (slope != 0), slope, 1))
        shift = jnp.where(found & jnp.isfinite(cause), cause - lax.stop_gradient(cause), 0) / slope

        known = np.concatenate(
            [[x.cause is not None] * len(x.taken) for x in function.branches(time(low))]
        )
        if known.all():
            return high - shift
        before, after = (lax.stop_gradient(function(time(y))) for y in (low, high))
        jumps = jnp.abs(after - before) > jnp.finfo(grid.dtype).eps ** 0.5 * size
        doubt = replaced(anything, found & jumps & ~jnp.asarray(known)[first], anything)
        return high - shift + jnp.nan_to_num(0 * doubt).astype(grid.dtype)

    size = lax.stop_gradient(jnp.abs(jax.vmap(lambda y: function(time(y)))(spare)).max())
    return jax.vmap(moving)(lows, highs, jnp.arange(len(spare)) < count)


def _brackets(
    taken: Callable[[Array], Array], grid: Array, spare: Array
) -> tuple[Array, Array, Array]:
    """Adjacent points on either side of each change in `taken`, and how many changes were found."""
    on_grid = jax.vmap(taken)(grid)

    def differing(start: Array) -> Array:
        return (grid > start) & (on_grid != taken(start)).any(-1)

    def following(state: tuple) -> tuple:
        lows, highs, count, start = state
        here, end = taken(start), jnp.argmax(differing(start))

        def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = bracket
            middle = low + (high - low) / 2
            same = (taken(middle) == here).all()
            return jnp.where(same, middle, low), jnp.where(same, high, middle)

        low, high = lax.fori_loop(
            0, _HALVINGS, halve, (jnp.maximum(start, grid[end - 1]), grid[end])
        )
        return lows.at[count].set(low), highs.at[count].set(high), count + 1, high

    def goes_on(state: tuple) -> Array:
        return (state[2] < len(spare)) & differing(state[3]).any()

    return lax.while_loop(goes_on, following, (spare, spare, jnp.int32(0), grid[0]))[:3]

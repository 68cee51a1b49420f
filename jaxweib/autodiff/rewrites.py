"""Every way in which a traced function is rewritten, and which are used for what.

The rewrites in `CHANGE_VALUES` keep a function as it is on paper, but not to its last digit, or not
where it overflows. The others only change how it is laid out.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff import guards
from jaxweib.autodiff.graphs import Builder, Graph, Rewrite, Slots, Step
from jaxweib.numerics.elementary import expm1, log, log_ratio, logistic, tanh
from jaxweib.numerics.matrices import FEW_ROWS

# Rewrites that change values or derivatives


def cancel_log_of_exp(builder: Builder, step: Step) -> Slots | None:
    """log(exp(x)) is x, even where the exponential would overflow."""
    if step.name not in ("log", log.__name__):
        return None
    source = builder.sources.get(step.inputs[0])
    return source.inputs if source is not None and source.name == "exp" else None


def _log_difference(a: Array, b: Array) -> Array:
    return log(a) - log(b)


def split_log_ratio(builder: Builder, step: Step) -> Slots | None:
    """log(a / b) is log(a) - log(b), so that the logarithms of the data are taken once."""
    if step.name != log_ratio.__name__:
        return None
    return builder.add_function(_log_difference, step.inputs)


def vectorise_log(builder: Builder, step: Step) -> Slots | None:
    """The logarithms of an array are our own, since XLA takes them one at a time."""
    if step.name != "log" or not builder.types[step.inputs[0]].ndim:
        return None
    return builder.add_function(log, step.inputs)


def _power(base: Array, exponent: Array, *quotient: Array) -> Array:
    log_base = _log_difference(*map(jnp.abs, quotient)) if quotient else log(base)
    at_zero = jnp.where(exponent > 0, 0, jnp.where(exponent == 0, 1, jnp.inf))
    power = jnp.exp(exponent * jnp.where(base > 0, log_base, 0))
    return jnp.where(base > 0, power, jnp.where(base == 0, at_zero, jnp.nan)).astype(power.dtype)


def power_by_logarithms(builder: Builder, step: Step) -> Slots | None:
    """(a / b) ** c is exp(c (log a - log b)) if c varies. A negative base then gives NaN."""
    if step.name != "pow" or step.inputs[1] not in builder.varying:
        return None
    base = builder.sources.get(step.inputs[0])
    quotient = base.inputs if base is not None and base.name == "div" else ()
    return builder.add_function(_power, step.inputs + quotient)


def clip_after_exp(builder: Builder, step: Step) -> Slots | None:
    """exp(min(x, c)) is min(exp(x), exp(c)), so that formulas which clip x apart share one exp."""
    clip = builder.sources.get(step.inputs[0]) if step.name == "exp" else None
    if clip is None or clip.name not in ("min", "max"):
        return None
    if all(builder.types[slot].ndim for slot in clip.inputs):
        return None
    return builder.add_function(lambda *x: clip(*map(lax.exp, x)), clip.inputs)


_SATURATING = {"expm1": expm1, "tanh": tanh, "logistic": logistic}


def keep_tail_derivatives(builder: Builder, step: Step) -> Slots | None:
    """JAX takes these derivatives from the values, so that of expm1(-z) is 0 from z = 37 on."""
    if step.name not in _SATURATING:
        return None
    return builder.add_function(_SATURATING[step.name], step.inputs)


def drop_guards(builder: Builder, step: Step) -> Slots | None:
    """A solver needs no `guards.with_flat_parts`: it steps back from what is not finite."""
    if step.name != "custom_jvp_call" or not guards.is_guard(step.equation.params["call_jaxpr"]):
        return None
    return builder.add_jaxpr(step.equation.params["call_jaxpr"], step.inputs)


CHANGE_VALUES = (
    cancel_log_of_exp,
    split_log_ratio,
    vectorise_log,
    power_by_logarithms,
    clip_after_exp,
    keep_tail_derivatives,
    drop_guards,
)

# Rewrites that keep every digit


def open_unmarked_calls(builder: Builder, step: Step) -> Slots | None:
    if step.name != "jit":
        return None
    return builder.add_jaxpr(step.equation.params["jaxpr"], step.inputs)


def _opening_calls(most_steps: float) -> Rewrite:
    """For a function that will not be differentiated: derivative rules and shardings are lost."""

    def open_calls(builder: Builder, step: Step) -> Slots | None:
        primitive, params = step.equation.primitive.name, step.equation.params
        if primitive == "stop_gradient":
            return step.inputs
        if primitive == "custom_jvp_call":
            return builder.add_jaxpr(params["call_jaxpr"], step.inputs)
        if primitive == "jit" and len(params["jaxpr"].jaxpr.eqns) <= most_steps:
            return builder.add_jaxpr(params["jaxpr"], step.inputs)
        return None

    return open_calls


class _Piece(NamedTuple):
    """Consecutive elements along an axis of the array in a slot; or, with no axis, that array."""

    slot: int
    axis: int | None = None
    first: int = 0
    stop: int = 0

    def of(self, x: Array, new_axis: int) -> Array:
        if self.axis is None:
            return jnp.expand_dims(x, new_axis)
        part = lax.slice_in_dim(x, self.first, self.stop, 1, self.axis)
        return jnp.moveaxis(part, self.axis, new_axis)


def slice_for_restacking(builder: Builder, step: Step) -> Slots | None:
    """Many parameters that were taken apart and are stacked again are a slice of the first array.

    XLA would compile a kernel for each of them.
    """
    if step.name != "stack":
        return None
    pieces: list[_Piece] = []
    for slot in step.inputs:
        source = builder.sources.get(slot)
        if source is None or source.name != "unstack" or len(source.outputs) <= FEW_ROWS:
            pieces.append(_Piece(slot))
            continue
        index = slot - source.outputs[0]
        piece = _Piece(source.inputs[0], source.equation.params["axis"], index, index + 1)
        if pieces and index and (pieces[-1].slot, pieces[-1].stop) == (piece.slot, index):
            piece = piece._replace(first=pieces.pop().first)
        pieces.append(piece)
    if all(piece.axis is None for piece in pieces):
        return None
    axis = step.equation.params["axis"]

    def joined(*arrays: Array) -> Array:
        return lax.concatenate([p.of(x, axis) for p, x in zip(pieces, arrays, strict=True)], axis)

    return builder.add_function(joined, [piece.slot for piece in pieces])


# What each is used for

FOR_SOLVERS = (
    open_unmarked_calls,
    slice_for_restacking,
    cancel_log_of_exp,
    split_log_ratio,
    vectorise_log,
    power_by_logarithms,
    drop_guards,
)

FOR_XLA = (_opening_calls(40), slice_for_restacking)
"""A longer function stays a call: JAX maps and lowers it once, however often it is used."""

FOR_XLA_LOOPS = (_opening_calls(math.inf), slice_for_restacking, clip_after_exp)

FOR_BRANCHES = (_opening_calls(math.inf),)

FOR_PLAIN_CDF = (open_unmarked_calls, keep_tail_derivatives)


def rewritten(function: Callable[..., Array], *rewrites: Rewrite) -> Callable[..., Array]:
    """The same function of pytrees, with these rewrites applied at each call."""
    return lambda *arguments: Graph.of(function, arguments, rewrites).whole()(*arguments)

"""What an interval is for: a parameter or a function of the model, with the range of its values."""

import dataclasses
import functools
import itertools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxweib.autodiff.closures import Closure
from jaxweib.autodiff.graphs import Graph
from jaxweib.distributions.base import Distribution
from jaxweib.errors import unknown_name
from jaxweib.estimators.result import Fit
from jaxweib.inference.hazard_scale import OnHazardScale
from jaxweib.models.definition import is_valid
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import is_traced, namespace, transforming
from jaxweib.runtime.rows import map_rows

Target = str | Callable[[Any], Any]

_PROBES = (-60.0, -3.0, 3.0, 60.0)
"""How far each parameter is moved, in logarithms, to see what values a function can take."""

_NEAR_PROBES = np.outer([-1, 1], [1 / 16, 1 / 4, 1, 4, 16]).ravel()
"""The same in standard errors, for a function that is NaN further off, as a root is."""

_SLIGHT = 0.05
"""In standard errors."""


class Range(NamedTuple):
    """The ends of a quantity's range, elementwise, and the map of that range onto the real line."""

    lower: Any
    upper: Any

    def to_real(self, x: Any) -> Any:
        """The logit between two ends, the logarithm beside one, and else `x` itself."""
        xp = namespace(self, x)
        below, above = xp.isfinite(self.lower), xp.isfinite(self.upper)
        rise = xp.log(xp.where(below, xp.maximum(x - self.lower, 0), 1))
        room = xp.log(xp.where(above, xp.maximum(self.upper - x, 0), 1))
        return xp.where(below | above, rise - room, x)

    def from_real(self, y: Any) -> Any:
        xp = namespace(self, y)
        below, above = xp.isfinite(self.lower), xp.isfinite(self.upper)
        lower, upper = xp.where(below, self.lower, 0), xp.where(above, self.upper, 0)
        between = lower + (upper - lower) / (1 + xp.exp(-xp.where(below & above, y, 0)))
        distance = xp.exp(xp.where(below == above, 0, xp.where(below, y, -y)))
        beside = xp.where(below, lower + distance, upper - distance)
        return xp.where(below & above, between, xp.where(below | above, beside, y))

    def slope(self, x: Any) -> Any:
        """The derivative of `to_real`."""
        xp = namespace(self, x)
        bounded = xp.isfinite(self.lower) | xp.isfinite(self.upper)
        return xp.where(bounded, 1 / (x - self.lower) + 1 / (self.upper - x), 1)

    def at(self, index: Any) -> "Range":
        return Range(self.lower[index], self.upper[index])


class Quantity(NamedTuple):
    """A target at the estimates of a flat batch. Arrays have a row for each fit.

    Attributes:
        shape: That of the target's own value, which is flattened into the columns.
        sign: If not 0, the quantity is a log cumulative hazard, and the user's target is the
            reliability (-1) or the probability of failure (1) that goes with it.
        may_be_infinite: Where other parameters may make it infinite, as far as is known.
    """

    target: Target
    shape: tuple[int, ...]
    value: Any
    range: Range
    sign: int = 0
    may_be_infinite: Any = False


def check_target(fit: Fit, target: Any) -> None:
    if isinstance(target, str):
        if target not in fit.params:
            error = unknown_name(f"{fit.model.name} parameter", target, fit.params)
            raise ValueError(f"{error}. {_how_to_ask(fit.model, target)}")
    elif isinstance(getattr(target, "__self__", None), Distribution):
        raise TypeError(
            "the target must be a function of the model that it is given, such as "
            "lambda d: d.mean(), not a method of one distribution"
        )
    elif not callable(target):
        raise TypeError(
            "the target is a parameter's name, or a function of the model such as "
            f"lambda d: d.ppf(0.1), not {target!r}"
        )


def _how_to_ask(model: Model, name: str) -> str:
    if not isinstance(model, Distribution):
        return "For any other quantity, pass a function of the model"
    if name.lower() in ("mean", "median", "mode", "std", "var"):
        return f"For that, pass lambda d: d.{name.lower()}()"
    if life := re.fullmatch(r"[Bb](\d\d?(\.\d+)?)", name):
        return f"For that life, pass lambda d: d.ppf({float(life[1]) / 100:g})"
    return "For any other quantity, pass a function of the model, such as lambda d: d.ppf(0.1)"


def flattened(fit: Fit) -> Fit:
    """The fit as a batch with one axis, in NumPy arrays unless it is traced."""
    axes, size = len(fit.batch_shape), math.prod(fit.batch_shape)
    xp = jnp if is_traced(fit) else np
    data = jax.tree.map(xp.asarray, fit.data).broadcast_to(fit.batch_shape).replace(groups=None)

    def flat(x: Any) -> Any:
        if x is fit.method:
            return x
        if x is fit.data:
            return jax.tree.map(flat, data)
        return xp.asarray(x).reshape(size, *np.shape(x)[axes:])

    # This is several times quicker than `dataclasses.replace`, and a study does it very often.
    return jax.tree.map(flat, fit, is_leaf=lambda x: x is fit.method or x is fit.data)


def as_closure(target: Callable[[Any], Any], models: Model) -> Closure:
    """A function of one of these models, as it stands now: its variables may change later."""
    if isinstance(target, Closure):
        return target
    one = jax.tree.map(lambda x: jax.ShapeDtypeStruct((), x.dtype), models)
    return Closure.of(functools.partial(_value, target), one)


def _value(target: Callable[[Any], Any], model: Model) -> Any:
    result = target(model)
    if callable(result):
        raise TypeError("the target returns a method: call it, as in lambda d: d.mean()")
    value = jnp.asarray(result)
    if not jnp.issubdtype(value.dtype, jnp.floating):
        raise TypeError(f"the target must give real numbers, not {value.dtype}")
    return value


def _change(target: Callable[[Any], Any], row: tuple[Model, Model]) -> Any:
    return jax.jvp(functools.partial(_value, target), row[:1], row[1:])[1]


def _mapped(function: Callable[..., Any], target: Any, models: Model, rows: Any) -> Any:
    """`function(target, row)` for each of a flat batch of models."""
    if transforming() or is_traced(rows):
        return _host(jax.vmap(functools.partial(function, target))(rows))
    return map_rows(function, as_closure(target, models), rows)


def _host(x: Any) -> Any:
    return x if is_traced(x) else np.asarray(x)


def shaped_values(target: Target, models: Model) -> Any:
    """The target of each model in a flat batch, with its own axes after the batch's."""
    if isinstance(target, str):
        return _host(models.params[target])
    return _mapped(_value, target, models, models)


def values(target: Target, models: Model) -> Any:
    """The target of each model in a flat batch, as the rows of a matrix."""
    result = shaped_values(target, models)
    return result.reshape(len(result), math.prod(result.shape[1:]))


def changes(target: Target, fit: Fit) -> Any:
    """The target's derivative in each free parameter, times that one's standard error.

    Returns:
        An array of shape (fits, elements, free parameters).
    """
    columns = []
    for name in fit.free:
        if isinstance(target, str):
            change = fit.stderr[target] * (target == name)
        else:
            direction = fit.model.from_params({k: x * (k == name) for k, x in fit.stderr.items()})
            change = _mapped(_change, target, fit.model, (fit.model, direction))
        columns.append(change.reshape(len(change), math.prod(change.shape[1:])))
    return namespace(columns).stack(columns, -1)


def has_derivative(target: Callable[[Any], Any], models: Model) -> bool:
    """False if the target's own steps show that its derivative is 0 for every model."""
    one = jax.tree.map(lambda x: jax.ShapeDtypeStruct((), x.dtype), models)
    graph = Graph.of(functools.partial(_change, target), [(one, one)])
    tangents = graph.inputs[len(graph.inputs) // 2 :]
    return not graph.downstream(tangents).isdisjoint(graph.outputs)


def quantity(
    fit: Fit, target: Target, bounds: tuple[float, float] | None = None, rescale: bool = True
) -> Quantity:
    """The target at the estimates of a flat batch. Its range is `bounds`, or else is found.

    Only then, and if it may `rescale`, is a probability of the model put on the hazard's scale.
    """
    watched = OnHazardScale(target)  # type: ignore[arg-type]
    if rescale and bounds is None and not isinstance(target, str | Closure):
        target = watched
    if not (isinstance(target, str) or transforming() or is_traced(fit)):
        target = as_closure(target, fit.model)
    value = shaped_values(target, fit.model)
    shape = value.shape[1:]
    value = value.reshape(len(value), math.prod(shape))
    if watched.sign:
        bounds = -np.inf, np.inf
    if bounds is None and not isinstance(target, str):
        ends, infinite = _probed_range(fit, target, value)
        return Quantity(target, shape, value, ends, may_be_infinite=infinite)
    if bounds is None:
        constraint = fit.model.constraints[target]  # type: ignore[index]
        bounds = constraint.lower, constraint.upper
    elif not is_traced(value) and ((value < bounds[0]) | (value > bounds[1])).any():
        raise ValueError(f"the estimate lies outside bounds={bounds}")
    ends = Range(*(np.full(value.shape, x, value.dtype) for x in bounds))
    unknown = not (watched.sign or isinstance(target, str))
    return Quantity(target, shape, value, ends, watched.sign, may_be_infinite=unknown)


def correlation(fit: Fit) -> Any:
    """Of the free parameters. A variance may underflow where its root does not."""
    xp = namespace(fit)
    stderr = xp.stack([fit.stderr[name] for name in fit.free], -1)
    return xp.where(
        np.eye(len(fit.free), dtype=bool), 1, fit.cov / stderr[:, None] / stderr[..., None]
    )


def _values_nearby(fit: Fit, target: Target, errors: Mapping[str, Any]) -> Any:
    return values(target, _moved(fit, errors))


def _moved(fit: Fit, errors: Mapping[str, Any]) -> Model:
    """The models once some parameters have moved by so many standard errors, within their range."""
    params = dict(fit.params)
    for name, count in errors.items():
        constraint, x = fit.model.constraints[name], fit.params[name]
        ends = Range(*(np.asarray(end, x.dtype) for end in (constraint.lower, constraint.upper)))
        moved = ends.from_real(ends.to_real(x) + count * fit.stderr[name] * ends.slope(x))
        params[name] = moved.astype(x.dtype)
    return fit.model.from_params(params)


def varies_nearby(fit: Fit, quantity: Quantity) -> Any:
    """Whether the target changes when some free parameter moves by a few standard errors."""
    varies = np.zeros(quantity.value.shape, bool)
    for name in fit.free:
        for errors in (-4, 4):
            seen = _values_nearby(fit, quantity.target, {name: errors})
            rounding = 1e3 * np.finfo(seen.dtype).eps * abs(quantity.value)
            change = abs(seen - quantity.value)
            varies = varies | (change > rounding) | (change == np.inf)
    return varies


def undefined_beside(fit: Fit, target: Target, models: Model, element: np.ndarray) -> np.ndarray:
    """For a model and an element to each fit, whether a slight move makes the target NaN.

    There a search has met the end of the target's domain, such as that of a root's bracket.
    """
    there, undefined = dataclasses.replace(fit, model=models), np.zeros(len(element), bool)
    for name, errors in itertools.product(fit.free, (-_SLIGHT, _SLIGHT)):
        moved = _moved(there, {name: errors})
        found = values(target, moved)[np.arange(len(element)), element]
        undefined |= np.isnan(found) & np.asarray(is_valid(moved))
    return undefined


def infinite_nearby(fit: Fit, quantity: Quantity, scores: np.ndarray) -> np.ndarray:
    """For each score, whether the target is infinite, with that sign, so many errors away.

    It is tried at the Wald limits of each parameter, with the others following by correlation.
    The result has the shape (scores, fits, elements).
    """
    infinite = np.zeros((scores.size, *quantity.value.shape), bool)
    if not (fit.free and np.any(quantity.may_be_infinite)):
        return infinite
    for found, score in zip(infinite, scores.ravel(), strict=True):
        if np.isfinite(quantity.range.lower if score < 0 else quantity.range.upper).all():
            continue
        for column, errors in itertools.product(correlation(fit).T, (-score, score)):
            moves = dict(zip(fit.free, errors * column, strict=True))
            found |= _values_nearby(fit, quantity.target, moves) == np.sign(score) * np.inf
    return infinite & quantity.may_be_infinite & fit.converged[:, None]


def _probed_range(fit: Fit, target: Target, value: Any) -> tuple[Range, Any]:
    """Whether the function keeps its sign, or stays a probability, wherever the parameters go.

    With that range comes whether it is infinite at the nearer probes, where nothing overflows.
    """
    xp = namespace(fit, value)
    least = greatest = value
    infinite = lost = np.zeros(value.shape, bool)
    for name, constraint in fit.model.constraints.items():
        x, ends = fit.params[name], Range(constraint.lower, constraint.upper)
        for distance in _PROBES:
            if np.isfinite(ends).any():
                moved = ends.from_real(ends.to_real(x) + distance)
            else:
                size = xp.abs(x) + xp.nan_to_num(fit.stderr[name])
                moved = x + xp.where(size > 0, size, 1) * 2 * math.sinh(distance)
            seen = values(target, fit.model.from_params(fit.params | {name: moved.astype(x.dtype)}))
            least, greatest = xp.fmin(least, seen), xp.fmax(greatest, seen)
            if abs(distance) == min(map(abs, _PROBES)):
                lost = lost | (xp.isnan(seen) & fit.converged[:, None])
                infinite = infinite | (xp is np and np.isinf(seen))
    if fit.free and (xp is not np or lost.any()):
        moves = [_moved(fit, {name: x}) for name in fit.free for x in _NEAR_PROBES]
        near = values(target, jax.tree.map(lambda *x: xp.concatenate(x), *moves))
        near = xp.where(lost, near.reshape(len(moves), *value.shape), np.nan)
        least = xp.fmin(least, xp.where(xp.isnan(near), np.inf, near).min(0))
        greatest = xp.fmax(greatest, xp.where(xp.isnan(near), -np.inf, near).max(0))
    share = (least >= 0) & (greatest <= 1 + 16 * np.finfo(value.dtype).eps)
    lower = xp.where(least >= 0, 0, -np.inf)
    upper = xp.where(share, 1, xp.where((greatest <= 0) & (least < 0), 0, np.inf))
    return Range(lower.astype(value.dtype), upper.astype(value.dtype)), infinite

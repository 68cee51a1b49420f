"""Wald limits: the delta method, on a scale that keeps them in range or on the target's own."""

import warnings
from typing import Any

import numpy as np

from jaxweib.errors import FitWarning, callers_level, unknown_name
from jaxweib.estimators.result import Fit
from jaxweib.inference.intervals.extremes import extremes
from jaxweib.inference.targets import (
    Quantity,
    Range,
    changes,
    correlation,
    has_derivative,
    infinite_nearby,
    varies_nearby,
)
from jaxweib.numerics import scipy_special
from jaxweib.numerics.arrays import namespace, transforming

_KINDS = ("transformed", "symmetric")


def linked_stderr(fit: Fit, quantity: Quantity) -> Any:
    """The standard error of `quantity.range.to_real(value)`.

    It is 0 for a constant. It is infinite for a target that only looks constant at the estimate,
    such as a probability that has rounded to 1: its derivative then says nothing.
    """
    xp, (value, ends) = namespace(fit, quantity.value), quantity[2:4]
    if not fit.free:
        return xp.zeros_like(value)
    at_end = (value <= ends.lower) | (value >= ends.upper)
    slope = ends.slope(xp.where(at_end, ends.from_real(xp.zeros_like(value)), value))
    change = xp.where(at_end[..., None], 0, changes(quantity.target, fit)) * slope[..., None]
    size = xp.abs(change).max(-1)
    flat = size == 0
    unit = xp.where(flat[..., None], 1, change / xp.where(flat, 1, size)[..., None])
    stderr = size * xp.sqrt(xp.einsum("sej,sjk,sek->se", unit, correlation(fit), unit))
    if xp is np and not flat.any():
        return stderr
    return xp.where(flat & varies_nearby(fit, quantity), np.inf, stderr)


def without_slope(quantity: Quantity, stderr: Any, scores: np.ndarray) -> Any:
    """The limits where `stderr` is 0 or infinite: the value, or the ends of its range. Else NaN."""
    xp, (value, ends) = namespace(stderr), quantity[2:4]
    widest = xp.where(scores < 0, ends.lower, ends.upper)
    return xp.where(
        (stderr == 0) | (scores == 0), value, xp.where(stderr == np.inf, widest, np.nan)
    )


def needs_search(fit: Fit, quantity: Quantity, stderr: np.ndarray) -> np.ndarray:
    """Where a target may move in steps, or is infinite, so that its slope says nothing.

    A probability that has rounded to 0 or 1 is left out: it has no digits to search by.
    """
    target, _, value, ends = quantity[:4]
    if isinstance(target, str) or not fit.free:
        return np.zeros(value.shape, bool)
    whole = getattr(fit.model, "support", None) == "integer"
    level = (stderr == 0) & (whole | np.isinf(value)) & (not quantity.sign)
    rounded = np.isfinite(ends).all(0) & ((value <= ends.lower) | (value >= ends.upper))
    return (level | (stderr == np.inf)) & ~rounded & fit.converged[:, None]


def warn_if_flat(fit: Fit, quantity: Quantity, stderr: Any) -> None:
    """Warn of a gradient of 0, unless it is in the nature of the model, as whole numbers are."""
    target, _, value, ends = quantity[:4]
    if isinstance(target, str) or not fit.free or quantity.sign:
        return
    if transforming() or namespace(fit, value) is not np:
        flat = not has_derivative(target, fit.model)
        outcome = "under a JAX transformation its limits are its whole range, or have no width"
    elif getattr(fit.model, "support", None) == "integer" or getattr(target, "is_constant", False):
        return
    else:
        sound = fit.converged[:, None] & np.isfinite(value)
        inside = (value > ends.lower) & (value < ends.upper)
        varies = sound & (stderr == np.inf)
        if flat := (varies & inside).any():
            outcome = "its limits come from a slow search that needs none"
        elif flat := (varies & np.isfinite(ends).all(0)).all(-1).any():
            outcome = "its limits are its whole range"
        else:
            flat = not fit.fixed and (sound & inside & (stderr == 0)).all(-1).any()
            outcome = "its limits have no width"
    if flat and value.size:
        warnings.warn(
            f"the target's gradient is 0 at the estimate, so {outcome}. Rounding, a comparison or "
            "a bisection loses the gradient: to solve an equation, use jw.root",
            FitWarning,
            stacklevel=callers_level(),
        )


def wald(fit: Fit, quantity: Quantity, tails: np.ndarray, kind: str = "transformed") -> Any:
    """The limits below which the truth lies with the probabilities `tails`, one to a row."""
    if kind not in _KINDS:
        raise unknown_name("kind of Wald interval", kind, _KINDS)
    if kind == "symmetric":
        endless = np.full(quantity.value.shape, np.inf, quantity.value.dtype)
        quantity = quantity._replace(range=Range(-endless, endless))
    xp, (value, ends) = namespace(fit, quantity.value), quantity[2:4]
    stderr = linked_stderr(fit, quantity)
    warn_if_flat(fit, quantity, stderr)
    scores = scipy_special.ndtri(tails).astype(value.dtype)[:, None, None]
    sloped = (stderr > 0) & (stderr < np.inf)
    center = ends.to_real(xp.where(sloped, value, ends.from_real(xp.zeros_like(value))))
    limits = ends.from_real(center + scores * xp.where(sloped, stderr, 0))
    limits = xp.where(sloped, limits, without_slope(quantity, stderr, scores))
    # The limits of a reliability fill the bands of plots, which should not wait for a search.
    if xp is not np or transforming() or quantity.sign:
        return limits
    infinite = infinite_nearby(fit, quantity, scores)
    limits = np.where(infinite, np.where(scores < 0, ends.lower, ends.upper), limits)
    if (rough := needs_search(fit, quantity, stderr) & (scores != 0) & ~infinite).any():
        limits[rough] = extremes(fit, quantity, scores, rough, by_likelihood=False)
    return limits

"""Wald limits: the delta method, on a scale that keeps them in range."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from jaxweib.estimators.result import Fit
from jaxweib.inference.targets import Quantity, changes
from jaxweib.numerics.arrays import namespace


def correlation(fit: Fit) -> Any:
    """Of the free parameters. A variance may underflow where its root does not."""
    xp = namespace(fit)
    stderr = xp.stack([fit.stderr[name] for name in fit.free], -1)
    return xp.where(
        np.eye(len(fit.free), dtype=bool), 1, fit.cov / stderr[:, None] / stderr[..., None]
    )


def linked_stderr(fit: Fit, quantity: Quantity) -> Any:
    """The standard error of `quantity.range.to_real(value)`; 0 at an end of the range."""
    xp, (_, _, value, ends) = namespace(fit, quantity.value), quantity
    if not fit.free:
        return xp.zeros_like(value)
    inside = (value > ends.lower) & (value < ends.upper)
    slope = ends.slope(xp.where(inside, value, ends.from_real(xp.zeros_like(value))))
    change = xp.where(inside[..., None], changes(quantity.target, fit), 0) * slope[..., None]
    size = xp.abs(change).max(-1)
    unit = xp.where(size[..., None] == 0, 1, change / xp.where(size == 0, 1, size)[..., None])
    return size * xp.sqrt(xp.einsum("sej,sjk,sek->se", unit, correlation(fit), unit))


def wald(fit: Fit, quantity: Quantity, tails: np.ndarray) -> Any:
    """The limits below which the truth lies with the probabilities `tails`, one to a row."""
    xp, (_, _, value, ends) = namespace(fit, quantity.value), quantity
    stderr = linked_stderr(fit, quantity)
    scores = ndtri(tails).astype(value.dtype)[:, None, None]
    return xp.where(stderr == 0, value, ends.from_real(ends.to_real(value) + scores * stderr))

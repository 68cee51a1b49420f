"""A user's rule on which estimates to keep."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np


def kept_by(
    keep: Callable[..., Any] | None, true: dict[str, float], values: np.ndarray
) -> np.ndarray:
    """Which replicates the rule lets through; `values` has a row for each of `true`."""
    if keep is None:
        return np.ones(values.shape[1], bool)
    arguments = [dict(zip(true, values.copy(), strict=True)), dict(true)]
    parameters = inspect.signature(keep).parameters.values()
    alone = sum(p.default is p.empty for p in parameters) < 2
    with np.errstate(all="ignore"):
        kept = np.asarray(keep(*arguments[: 1 if alone else 2]))
    if kept.dtype != bool or kept.shape != values.shape[1:]:
        raise TypeError(f"it returned {kept.dtype} of shape {kept.shape}")
    return kept


def check_keep(keep: Any, true: dict[str, float]) -> None:
    try:
        kept_by(keep, true, np.ones((len(true), 7)))
    except Exception as error:
        raise ValueError(
            f"keep must take a dict of arrays ({', '.join(true)}), and optionally a dict "
            "of their true values, and return one boolean for each replicate; combine "
            f"conditions with & and |. On a trial: {type(error).__name__}: {error}"
        ) from error


def check_separable(keep: Any, true: dict[str, float]) -> None:
    """A rule sees one chunk at a time, so one that trims by rank would vary with the chunk size."""
    center = np.nan_to_num(list(true.values()), nan=1.0)[:, None]
    spread = np.geomspace(0.01, 3, 64) * np.random.default_rng(0).normal(size=(len(true), 64))
    values = np.where(center == 0, spread, center * np.exp(spread))
    apart = np.concatenate([kept_by(keep, true, part) for part in np.split(values, 8, axis=1)])
    if (kept_by(keep, true, values) != apart).any():
        raise ValueError(
            "keep must judge each replicate by its own estimates. To trim by rank or by a summary "
            "of the others, run the study without it and call with_keep, which sees them all"
        )

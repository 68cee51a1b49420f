"""Fits on an end of a closed range, in the forms from which their limits are found."""

import dataclasses
from collections import OrderedDict
from collections.abc import Collection
from typing import Any

import numpy as np

from jaxweib.estimators import ends
from jaxweib.estimators.result import Fit
from jaxweib.inference.targets import Quantity, changes
from jaxweib.numerics.arrays import namespace

_INSIDE = 0.02
"""How far a parameter is moved off its end, times the number of units. A share loses about so
much log-likelihood, which is little beside that of any confidence limit."""


def held(fit: Fit) -> Any:
    """For each fit of a flat batch and each free parameter, whether it is on an end or idle."""
    flags = ends.held(fit.model, fit.free, fit.status)
    return namespace(fit).stack(list(flags.values()), -1)


def as_converged(fit: Fit) -> Fit:
    """Those on an end pass for converged, with a negligible error for each parameter held there.

    An error of 0 would leave no correlations.
    """
    if not any(fit.model.constraints[name].ends for name in fit.free):
        return fit
    negligible = float(np.finfo(fit.cov.dtype).tiny) ** 0.4
    fit = _with_errors(fit, held(fit), dict.fromkeys(fit.free, negligible))
    return dataclasses.replace(fit, converged=fit.has_estimate)


def _with_errors(fit: Fit, where: Any, errors: dict[str, Any]) -> Fit:
    """Some of the free parameters get these standard errors, and no correlation."""
    xp, stderr = namespace(fit), OrderedDict(fit.stderr)
    for j, name in enumerate(fit.free):
        stderr[name] = xp.where(where[:, j], errors[name], stderr[name]).astype(fit.cov.dtype)
    variances = xp.stack(
        [xp.where(where[:, j], stderr[x], 0) ** 2 for j, x in enumerate(fit.free)], -1
    )
    diagonal = variances[:, None] * np.eye(len(fit.free), dtype=fit.cov.dtype)
    cov = xp.where(where[:, None] | where[..., None], diagonal, fit.cov)
    return dataclasses.replace(fit, stderr=stderr, cov=cov)


def of_held_alone(fit: Fit, quantity: Quantity) -> Any:
    """Where the target moves with a held parameter and no other, so that no error is known."""
    where = held(fit)[:, None]
    if namespace(fit) is np and not where.any():
        return False
    moves = changes(quantity.target, fit) != 0
    return (moves & where).any(-1) & ~(moves & ~where).any(-1)


def with_fixed(fit: Fit, names: Collection[str]) -> Fit:
    """The same estimates, as if these parameters had been fixed."""
    kept = [j for j, name in enumerate(fit.free) if name not in names]
    stderr: Any = OrderedDict(
        (k, np.zeros_like(x) if k in names else x) for k, x in fit.stderr.items()
    )
    free, cov = tuple(fit.free[j] for j in kept), fit.cov[..., kept, :][..., kept]
    return dataclasses.replace(fit, free=free, stderr=stderr, cov=cov)


def has_idle(fit: Fit, names: Collection[str]) -> bool:
    """Whether some of these held parameters have no effect, as those of a component of weight 0."""
    return not all(fit.model.constraints[name].ends for name in names)


def moved_inside(fit: Fit, names: Collection[str]) -> Fit:
    """With these parameters a little off their ends, as a start. The maximum stays what it was."""
    params, errors = dict(fit.params), dict.fromkeys(fit.free, 0.0)
    least = float(np.finfo(fit.cov.dtype).eps) ** 0.6
    for name in names:
        rule, x = fit.model.constraints[name], params[name]
        size = rule.upper - rule.lower if len(rule.ends) == 2 else np.maximum(np.abs(x), 1)
        errors[name] = size * np.clip(_INSIDE / np.asarray(fit.data.n), least, _INSIDE)
        params[name] = (x + np.where(x == rule.lower, 1, -1) * errors[name]).astype(x.dtype)
    fit = _with_errors(fit, held(fit), errors)
    return dataclasses.replace(fit, model=fit.model.from_params(params))

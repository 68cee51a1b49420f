"""The system that fails by whichever of its modes comes first."""

import dataclasses
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxweib.data.data import Data
from jaxweib.estimators.fitting import fit_quietly
from jaxweib.estimators.mle import require_likelihood
from jaxweib.estimators.modes import JointModes, places_of, system_family
from jaxweib.estimators.result import Fit
from jaxweib.inference.targets import Target, flattened
from jaxweib.solvers.status import Status

_UNLIKELY_LENGTH = 7919
"""A batch of this length broadcasts against no array in a user's target by chance."""


def system_of(modes: Fit) -> Fit:
    """From the fits of two modes or more, the fit of their competing risks."""
    if isinstance(joint := modes.method, JointModes):
        family = system_family(type(modes.model), joint.units)
        return fit_quietly(family, joint.units, fixed=joint.fixed, solver=modes.solver)
    from scipy.linalg import block_diag

    # The likelihood is a product over the modes, so their estimates are independent.
    parts = [flattened(modes)[i] for i in range(len(modes))]
    units = _units_of(modes.data)
    family = system_family(type(modes.model), units)
    pairs = [(f"_{j}", part) for j, part in enumerate(parts, 1)]
    worst = max(parts, key=lambda part: part.status != Status.CONVERGED)
    return dataclasses.replace(
        worst,
        model=family.from_params({k + j: x for j, fit in pairs for k, x in fit.params.items()}),
        data=units,
        free=tuple(name + j for j, fit in pairs for name in fit.free),
        stderr=OrderedDict((k + j, x) for j, fit in pairs for k, x in fit.stderr.items()),
        cov=block_diag(*(part.cov for part in parts)),
        loglik=np.sum(modes.loglik),
        loss=np.sum(modes.loss),
    )


def _units_of(samples: Data) -> Data:
    failed, dtype = np.asarray(samples.failed), samples.time.dtype
    cause = (np.arange(1, len(failed) + 1) @ failed).astype(dtype)
    return samples[0].replace(event=(cause > 0).astype(dtype), upper=None, cause=cause)


def as_system(fit: Fit, target: Target, needs_likelihood: bool) -> tuple[Fit, Target]:
    """The system's fit and a target of that, where limits cannot be found mode by mode.

    That is so if the target combines the modes, or if they were fitted together and the limits rest
    on more than their standard errors. Any other fit and target come back as they are.
    """
    is_joint = isinstance(fit.method, JointModes)
    if fit.data.origin.by_mode and len(fit) > 1 and _combines_batch(target, fit.model):
        if needs_likelihood and not is_joint:
            refusal = "a system of modes that were fitted by {} has Wald limits alone"
            require_likelihood(fit.method, refusal)
        return system_of(fit), lambda system: target(_stacked(system.components))  # type: ignore[operator]
    if not (is_joint and needs_likelihood):
        return fit, target
    places = places_of(fit.data, fit.method.units)  # type: ignore[attr-defined]
    of_mode: Callable[[Any], Any] = target if callable(target) else lambda x: x.params[target]

    def of_modes(system: Any) -> Any:
        values = [of_mode(system.components[j]) for j in places.flat]
        return jnp.stack(values) if places.ndim else values[0]

    return system_of(fit), of_modes


def _stacked(members: Any) -> Any:
    return jax.tree.map(lambda *x: jnp.stack(x), *members)


def _combines_batch(target: Target, models: Any) -> bool:
    """Whether a function of a batch of models leaves no axis of the batch, as a product does."""
    if isinstance(target, str):
        return False
    many = jax.tree.map(lambda x: jax.ShapeDtypeStruct((_UNLIKELY_LENGTH,), x.dtype), models)
    try:
        shape = jax.eval_shape(lambda x: jnp.asarray(target(x)), many).shape
    except (TypeError, ValueError):
        return False
    return _UNLIKELY_LENGTH not in shape

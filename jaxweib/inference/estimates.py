"""`estimate`: a method's estimate of any function of the model."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.autodiff.closures import Closure
from jaxweib.autodiff.isolation import isolated
from jaxweib.data.data import simplified
from jaxweib.errors import FitWarning, callers_level, explaining_tracers
from jaxweib.estimators.batches import map_problems
from jaxweib.estimators.estimator import Estimator, Problem
from jaxweib.estimators.preparation import prepared
from jaxweib.estimators.result import Fit
from jaxweib.inference import targets
from jaxweib.inference.intervals.credible import is_bayesian
from jaxweib.inference.modes import as_system
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.numerics.arrays import is_traced, namespace, transforming
from jaxweib.numerics.keys import Seed, as_key
from jaxweib.numerics.strictness import leniently
from jaxweib.recognition.tracing import tracing_once
from jaxweib.runtime.jobs import Hints
from jaxweib.runtime.rows import in_place
from jaxweib.solvers.status import Status


@leniently
@tracing_once()
def estimate(fit: Fit, target: targets.Target, seed: Seed = 0) -> Any:
    """The function behind `Fit.estimate`, which describes the arguments."""
    targets.check_target(fit, target)
    is_own = definition_of(fit.method).estimate_of is not None and callable(target)
    system, target = as_system(fit, target, needs_likelihood=False)
    if is_own and system is not fit:
        raise ValueError(
            f"{fit.method.name} estimates one mode at a time: for a target of the whole system, "
            "fit jw.competing_risks to the data with their modes"
        )
    flat = targets.flattened(system)
    with explaining_tracers():
        found = targets.shaped_values(target, flat.model)
        if is_own and callable(target):
            found = _by_method(flat, targets.as_closure(target, flat.model), seed).reshape(
                found.shape
            )
    invalid = (flat.status == Status.INVALID).reshape(-1, *[1] * (found.ndim - 1))
    found = namespace(found, invalid).where(invalid, np.nan, found)
    found = found.reshape((*system.batch_shape, *found.shape[1:]))[()]
    alone = not system.batch_shape and not is_traced(found, system)
    if alone and (message := _concern(system, found)):
        warnings.warn(message, FitWarning, stacklevel=callers_level())
    return found


def _by_method(fit: Fit, target: Closure, seed: Seed) -> Any:
    """The estimates of a flat batch, by the method's hook `_estimate_of`."""
    method, family = fit.method, type(fit.model)
    start: dict[str, Any] = {}
    key: Any = None
    if definition_of(method).random:
        key = jax.random.key_data(as_key(seed))
        key = namespace(key).broadcast_to(key, (len(fit), len(key)))
    else:
        _check_smooth(fit, target)
        # The user's own start may have led to another optimum than the family's would.
        start = {name: jax.lax.stop_gradient(fit.params[name]) for name in fit.free}
    data = prepared(method, family, simplified(fit.data), fit.free)
    problem = Problem(family, data, fit.fixed, start, key, fit.solver)
    if transforming() or is_traced(problem, method, target):
        return in_place(_isolated_estimates, (method, [target]), problem, fit.batch_shape)
    problem = jax.tree.map(np.asarray, problem)
    return map_problems(own_estimates, method, problem, Hints(), shared=[target])()


def _check_smooth(fit: Fit, target: Closure) -> None:
    if not is_bayesian(fit.method) or target.is_constant:
        return
    if not targets.has_derivative(target, fit.model):
        raise ValueError(
            f"{fit.method.name} works from the target's derivatives, and this one moves only in "
            "steps: fit by jw.Metropolis(prior)"
        )


def joined(functions: Sequence[Closure], model: Model) -> Array:
    """All the values of several targets, as one vector."""
    return jnp.concatenate([jnp.ravel(function(model)) for function in functions])


def own_estimates(shared: tuple[Estimator, list[Closure]], problem: Problem) -> Array:
    """For one sample, what the method's `_estimate_of` makes of these targets."""
    method, functions = shared
    estimate_of: Any = definition_of(method).estimate_of
    return estimate_of(method, problem, functools.partial(joined, functions))


@isolated
def _isolated_estimates(shared: tuple[Estimator, list[Closure]], problem: Problem) -> Array:
    return own_estimates(shared, problem)


def _concern(fit: Fit, found: Any) -> str | None:
    if not fit.has_estimate:
        status = Status(int(fit.status)).name
        return f"the {fit.model.name} fit did not converge ({status}), so this is no sound estimate"
    if np.isnan(found).any():
        return (
            "the estimate is NaN: the target is undefined for some parameters, or the method's "
            "loss is for some of its values"
        )
    return None

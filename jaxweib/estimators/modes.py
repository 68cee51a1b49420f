"""Failure modes that intervals or cutoffs tie together: one joint fit, given back mode by mode."""

from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.data.data import Data
from jaxweib.distributions.generators.catalogue import competing_risks
from jaxweib.estimators.estimator import Estimator
from jaxweib.estimators.result import Fit
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of


class JointModes(Estimator):
    """The method of a mode's fit that is part of a joint one, with what it takes to repeat that.

    Attributes:
        units: The data of all the modes.
        fixed: The held parameters, by their names in the family of competing risks.
    """

    units: Data
    fixed: dict[str, Array]

    name = "joint_mle"
    _efficient = True

    def _for(self, family: Any, free: tuple[str, ...]) -> Self:
        raise ValueError(
            "this mode was fitted together with the others, and cannot be refitted alone: use the "
            "fit of jw.competing_risks to the data from before by_mode"
        )


def system_family(family: Any, units: Data) -> Any:
    return competing_risks(*[family] * int(np.max(units.cause)))  # type: ignore[arg-type]


def places_of(samples: Data, units: Data) -> np.ndarray:
    """Which component stands for each of these samples by mode, counted from 0."""
    own = np.asarray(samples.failed) * np.asarray(units.cause)
    return own.max(-1).astype(int) - 1


def need_joint_fit(family: type[Model], data: Any, estimator: Estimator) -> bool:
    if not isinstance(data, Data) or data.origin.tied_modes is None:
        return False
    model = definition_of(family)
    can_compete = model.iid and model.threshold is None and family.support != "integer"  # type: ignore[attr-defined]
    return can_compete and definition_of(estimator).is_likelihood


def fitted_jointly(
    fit: Callable[..., Fit], family: Any, samples: Data, fixed: Any, start: Any, solver: Any
) -> Fit:
    """The fits of these modes. Their status, likelihood and criteria are those of the joint fit."""
    units = samples.origin.tied_modes
    places = places_of(samples, units)

    def by_component(values: Any) -> dict[str, Any]:
        values = values.params if isinstance(values, Model) else values or {}
        return {
            f"{name}_{j + 1}": x
            for name, value in values.items()
            for j, x in zip(
                places.flat, jnp.broadcast_to(jnp.asarray(value), places.shape).ravel(), strict=True
            )
        }

    def by_mode(values: Mapping[str, Any], name: str) -> Array:
        return jnp.array([values[f"{name}_{j + 1}"] for j in places.flat]).reshape(places.shape)

    held = by_component(fixed)
    joint = fit(system_family(family, units), units, "mle", held, by_component(start), solver)
    free = tuple(name for name in family.constraints if f"{name}_{places.flat[0] + 1}" not in held)
    positions = {name: i for i, name in enumerate(joint.free)}
    rows = jnp.stack([by_mode(positions, name) for name in free], -1)
    shared = "loglik loss aic aicc bic iterations status converged better_edge".split()  # noqa: SIM905
    figures: dict[str, Any] = {x: jnp.broadcast_to(getattr(joint, x), places.shape) for x in shared}
    return Fit(
        model=family.from_params({x: by_mode(joint.params, x) for x in family.constraints}),
        data=samples,
        method=JointModes(units, joint.fixed),
        free=free,
        solver=joint.solver,
        stderr=OrderedDict((x, by_mode(joint.stderr, x)) for x in family.constraints),
        cov=joint.cov[rows[..., None], rows[..., None, :]],
        **figures,
    )

"""Where a regression's search begins."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.data.data import Data, retimed
from jaxweib.models.definition import Params
from jaxweib.models.resolution import definition_of
from jaxweib.models.sample_scale import typical_times
from jaxweib.numerics.elementary import log
from jaxweib.numerics.matrices import FEW_ROWS, times
from jaxweib.regression.chart import Basis
from jaxweib.regression.design import INTERCEPT, Predictor


def starts_of(model: Any, data: Data) -> Params:
    """The family's own starts, with no effect of any covariate; and the user's, for a function.

    From there, many covariates on the location would make the Hessian far from positive definite,
    so theirs start at the least-squares effects on the times.
    """
    family, pairs = model._family, zip(model._predictors, model._designs(data), strict=True)
    linear = [
        (predictor, design) for predictor, design in pairs if isinstance(predictor, Predictor)
    ]
    effects: dict[str, Array] = {}
    pooled = data
    shifts = family.support in ("positive", "real") and definition_of(family).threshold is None
    for predictor, design in linear:
        located = shifts and (predictor.parameter,) == definition_of(family).located[:1]
        if located and len(design) > FEW_ROWS and predictor.columns[0] == INTERCEPT:
            effects[predictor.parameter], pooled = _least_squares(family, design, data)
    own = definition_of(family).start(pooled)
    starts = model._unregressed(own)
    starts |= {name: jnp.asarray(x, data.time.dtype) for name, x in model._nonlinear_start.items()}
    for predictor, design in linear:
        name = predictor.parameter
        level = model._link(name).to_real(jnp.asarray(own[name], data.time.dtype))
        shares: Any = np.array([column == INTERCEPT for column in predictor.columns], level.dtype)
        if INTERCEPT not in predictor.columns:
            basis = Basis.of(design, range(len(design)), data)
            shares = basis.unfold @ basis.constant
        values = level[..., None] * shares
        if name in effects:
            values += effects[name] / _leverage(family, own, name, level)[..., None]
        starts.update(zip(predictor.coefficients, jnp.unstack(values, axis=-1), strict=True))
    return starts


def _least_squares(family: Any, design: Array, data: Data) -> tuple[Array, Data]:
    """The covariates' effects on the family's axis, about their mean; and the times less them."""
    positive, basis = family.support == "positive", Basis.of(design, range(len(design)), data)
    y = typical_times(data, positive)
    y = log(y) if positive else y
    weight = jnp.where(jnp.isfinite(y), data.weight / data.n, 0)
    y = jnp.where(weight > 0, y, 0)
    along = times(basis.unfold.T, times(design, weight * (y - weight @ y / weight.sum())))
    effects = times(basis.unfold, along)
    shift = effects @ design
    return effects, retimed(data, lambda t: t * jnp.exp(-shift) if positive else t - shift)


def _leverage(family: Any, own: Params, name: str, level: Array) -> Array:
    """How far the distribution moves along its axis for a unit of the linear predictor."""

    def center(level: Array) -> Array:
        value = family.constraints[name].from_real(level)
        member = family.from_params({**own, name: value})
        return definition_of(member).center_spread(member)[0]

    return jax.jvp(center, (level,), (jnp.ones_like(level),))[1]

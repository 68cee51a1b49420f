"""`influence`: how each observation moves an estimate, as a derivative through the fit."""

from collections import OrderedDict
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxweib.data.data import Data, simplified, with_column
from jaxweib.errors import described, unknown_name
from jaxweib.estimators.fitting import fit_quietly
from jaxweib.estimators.mle import require_likelihood
from jaxweib.estimators.result import Fit
from jaxweib.inference import targets
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.runtime.programs import program
from jaxweib.sampling.lives import is_sequence

_COLUMNS = ("count", "time")


def influence(fit: Fit, target: targets.Target | None = None, wrt: str = "count") -> Any:
    """The derivative of an estimate with respect to each row of the data.

    Args:
        fit: One converged fit.
        target: A parameter's name or a function of the model. By default, every free parameter.
        wrt: `"count"`, the row's weight in the likelihood: leaving one unit out changes the
            estimate by about minus this. Or `"time"`, the row's recorded time, which serves the
            estimators built on ranks too.

    Returns:
        An array with one entry for each row, in the data's order, followed by the target's own
        axes. Without a target, an OrderedDict of such arrays by parameter.

    Example:
        >>> import jaxweib as jw
        >>> fit = jw.fit(jw.Exponential, [1.0, 2.0, 6.0])
        >>> jw.influence(fit, "scale").round(3).tolist()
        [-0.667, -0.333, 1.0]
    """
    data = _checked_data(fit, wrt)
    if target is not None:
        targets.check_target(fit, target)
    jacobian, converged = map(np.asarray, _jacobian(fit.model, data, fit.method, fit.free, wrt))
    if not (converged and np.isfinite(jacobian).all()):
        raise ValueError(
            f"the fit by {fit.method.name} has no derivative in the {wrt}s of these data. If "
            "failures share a row by its count, give each its own"
        )
    if target is None:
        return OrderedDict(zip(fit.free, jacobian, strict=True))
    flat = targets.flattened(fit)
    stderr = np.array([fit.stderr[name] for name in fit.free])
    slopes = targets.changes(target, flat)[0] / stderr
    shape = () if isinstance(target, str) else jnp.shape(jnp.asarray(target(fit.model)))
    return (slopes @ jacobian).T.reshape(data.rows, *shape)


def _checked_data(fit: Fit, wrt: str) -> Data:
    if not isinstance(fit, Fit):
        raise TypeError(f"influence takes the result of jw.fit, not {described(fit)}")
    if wrt not in _COLUMNS:
        raise unknown_name("column", wrt, _COLUMNS)
    if fit.batch_shape:
        raise ValueError("influence takes one fit: of a batch, pass each fits[i] in turn")
    if not fit.converged or not fit.free:
        raise ValueError("influence needs a converged fit with a free parameter")
    if definition_of(fit.method).random:
        raise ValueError(f"{fit.method.name} draws random numbers, so its fit has no derivative")
    data = simplified(fit.data).replace(groups=None, ordered=False)
    if wrt == "time":
        if data.upper is not None:
            raise ValueError("an interval has no one time to move: use wrt='count'")
        return data
    require_likelihood(fit.method, "{} does not weight its rows by count: use wrt='time'")
    if is_sequence(fit.model, data):
        raise ValueError(
            f"a gap of {fit.model.name} cannot be left out of its sequence: use wrt='time'"
        )
    return with_column(data, "count", 1.0)


@program(static=("free", "wrt"))
def _jacobian(model: Model, data: Data, method: Any, free: tuple[str, ...], wrt: str) -> tuple:
    fixed = {name: value for name, value in model.params.items() if name not in free}

    def estimates(column: jax.Array) -> tuple[jax.Array, jax.Array]:
        refit = fit_quietly(type(model), data.replace(**{wrt: column}), method, fixed, model)
        return jnp.stack([refit.params[name] for name in free]), refit.converged

    return jax.jacrev(estimates, has_aux=True)(getattr(data, wrt))

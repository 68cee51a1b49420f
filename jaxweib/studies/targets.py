"""Functions of the fitted model that a study follows beside the parameters."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxweib.autodiff.closures import Closure
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import default_float
from jaxweib.runtime.jobs import Hints
from jaxweib.runtime.rows import map_rows


def _value(function: Closure, model: Model) -> Any:
    return function(model)


class Target:
    """A user's function, traced once for each family that it meets."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        self._closures: dict[type[Model], Closure] = {}

    def __reduce__(self) -> tuple:
        return Target, (self.function,)

    def on(self, family: type[Model]) -> Closure:
        if family not in self._closures:
            one = jax.ShapeDtypeStruct((), default_float())
            model = family.from_params(dict.fromkeys(family.constraints, one))
            self._closures[family] = Closure.of(lambda x: jnp.asarray(self.function(x)), model)
        return self._closures[family]

    def __call__(self, family: type[Model], params: Mapping[str, np.ndarray]) -> np.ndarray:
        """The value for each model of a batch."""
        hints = Hints(steady=True)
        return map_rows(_value, self.on(family), family.from_params(params), hints)

    def at(self, model: Model) -> np.ndarray:
        params = {k: np.full(1, x, default_float()) for k, x in model.params.items()}
        return self(type(model), params)[0]


def as_targets(targets: Any) -> dict[str, Target]:
    if targets is None:
        return {}
    if not isinstance(targets, Mapping) or not all(map(callable, targets.values())):
        raise TypeError(
            "targets must be a dict of functions of the model, such as "
            f'{{"B10": lambda d: d.ppf(0.1)}}, not {targets!r}'
        )
    return {str(name): Target(function) for name, function in targets.items()}


def true_value(name: str, target: Target, truth: Model, fitted: type[Model]) -> float:
    """The target at the truth, having checked that it suits the fitted family too."""
    try:
        value = target.at(truth)
        target.on(fitted)
    except Exception as error:
        raise ValueError(
            f"the target {name!r} must be a function of the model that JAX can trace; it raised "
            f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        ) from error
    if value.shape:
        raise ValueError(f"the target {name!r} must give one number, not shape {value.shape}")
    if not np.isfinite(value):
        raise ValueError(f"the target {name!r} is {value} at the true {truth.name}")
    return float(value)

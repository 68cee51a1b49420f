"""Functions of the fitted model that a study follows beside the parameters."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from jaxweib.models.model import Model
from jaxweib.numerics.arrays import default_float, filled_rows

_BLOCK = 512


class Target:
    """A user's function, compiled once for a block of models."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        # JAX would reuse an earlier study's trace of the bare function, with its old variables.
        self.of_one = jax.jit(lambda model: function(model))
        self.gradient = jax.jit(jax.jacfwd(function))
        self._on_block = jax.jit(jax.vmap(function))

    def __reduce__(self) -> tuple:
        return Target, (self.function,)

    def __call__(self, family: type[Model], params: Mapping[str, np.ndarray]) -> np.ndarray:
        """The value for each model of a batch."""
        count = len(next(iter(params.values())))
        blocks = [
            self._on_block(
                family.from_params({k: filled_rows(x, first, _BLOCK) for k, x in params.items()})
            )
            for first in range(0, count, _BLOCK)
        ]
        return np.concatenate(blocks)[:count]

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
        if fitted is not type(truth):
            one = np.ones((), default_float())
            target.at(fitted.from_params(dict.fromkeys(fitted.constraints, one)))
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

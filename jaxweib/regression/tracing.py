"""The functions of a formula in JAX, for covariates that are traced."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.numerics.arrays import is_traced

_IN_JAX_ALREADY = ("I", "arrhenius", "inverse_power", "exp10")
_STANDARDISING = ("center", "scale", "standardize")


class NotTraceable(Exception):
    """A factor cannot be computed from a traced covariate. Its argument says why."""


def operands(*values: Any) -> tuple[Any, ...]:
    """Beside a traced value, pandas' columns become arrays: pandas would make it a NumPy array."""
    if not is_traced(values):
        return values
    return tuple(np.asarray(x) if hasattr(x, "iloc") else x for x in values)


def in_jax(name: str, function: Callable[..., Any], learning: bool) -> Callable[..., Any]:
    """What stands for a function that a formula calls by this name, or by none."""
    if name in _IN_JAX_ALREADY:
        return function
    if name in _STANDARDISING:
        if learning:
            raise NotTraceable(f"the fit keeps what {name} learns, so do that outside the formula")
        return _standardised
    is_elementwise = isinstance(function, np.ufunc) or function is np.where
    if is_elementwise and hasattr(jnp, function.__name__):
        return getattr(jnp, function.__name__)
    raise NotTraceable(f"{name or function.__name__} needs concrete values")


def _standardised(x: Array, *options: Any, _state: dict[str, Any], **named: Any) -> Array:
    """The options have had their effect on the state, when it was learnt."""
    center, scale = _state.get("center"), _state.get("scale")
    centred = x if center is None else x - center
    return centred if scale is None else centred / scale

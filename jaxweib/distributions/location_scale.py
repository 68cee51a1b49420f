"""The members of a family that differ only by a shift and a stretch of its axis."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxweib.models.model import Params


def standard(family: Any, dtype: Any, others: Params | None = None) -> Any:
    """The member of location 0 and scale 1 on the axis, with these other parameters."""
    unit = family._from_location_scale(jnp.zeros((), dtype), jnp.ones((), dtype))
    return family.from_params({**(others or {}), **unit})


def location_scale(dist: Any) -> tuple[Array, Array]:
    """The intercept and slope of the quantiles against those of the paper's standard member."""
    center, spread = dist._center_spread()
    own_center, own_spread = standard(dist._paper(), center.dtype)._center_spread()
    return center - own_center * spread / own_spread, spread / own_spread

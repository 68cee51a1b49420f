"""The members of a family that differ only by a shift and a stretch of its axis."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxweib.distributions.definition import Lifetime
from jaxweib.models.definition import Params
from jaxweib.models.resolution import definition_of


def standard(family: type[Lifetime], dtype: DTypeLike, others: Params | None = None) -> Lifetime:
    """The member of location 0 and scale 1 on the axis, with these other parameters."""
    unit = definition_of(family).from_location_scale(jnp.zeros((), dtype), jnp.ones((), dtype))
    return family.from_params({**(others or {}), **unit})


def center_spread_at(dist: Lifetime, *levels: Any) -> tuple[Array, Array]:
    """The middle of the quantiles at two log cumulative hazards, and half their distance."""
    dtype = jnp.result_type(*dist.params.values())
    low, high = (definition_of(dist).axis_quantile(dist, jnp.asarray(w, dtype)) for w in levels)
    return (low + high) / 2, (high - low) / 2


def paper_member(dist: Lifetime, dtype: DTypeLike) -> Lifetime:
    """The standard member of the family on whose probability paper `dist` is straight."""
    paper = definition_of(dist).paper()
    if paper is None:
        raise TypeError(f"{dist.name} is straight on no probability paper")
    return standard(paper, dtype)


def location_scale(dist: Lifetime) -> tuple[Array, Array]:
    """The intercept and slope of the quantiles against those of the paper's standard member."""
    center, spread = definition_of(dist).center_spread(dist)
    member = paper_member(dist, center.dtype)
    own_center, own_spread = definition_of(member).center_spread(member)
    return center - own_center * spread / own_spread, spread / own_spread

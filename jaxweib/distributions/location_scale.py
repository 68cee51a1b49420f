"""The members of a family that differ only by a shift and a stretch of its axis."""

import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from jaxweib.distributions.interface import Lifetime
from jaxweib.models.model import Params


def standard(family: type[Lifetime], dtype: DTypeLike, others: Params | None = None) -> Lifetime:
    """The member of location 0 and scale 1 on the axis, with these other parameters."""
    unit = family._from_location_scale(jnp.zeros((), dtype), jnp.ones((), dtype))
    return family.from_params({**(others or {}), **unit})


def paper_member(dist: Lifetime, dtype: DTypeLike) -> Lifetime:
    """The standard member of the family on whose probability paper `dist` is straight."""
    paper = dist._paper()
    if paper is None:
        raise TypeError(f"{dist.name} is straight on no probability paper")
    return standard(paper, dtype)


def location_scale(dist: Lifetime) -> tuple[Array, Array]:
    """The intercept and slope of the quantiles against those of the paper's standard member."""
    center, spread = dist._center_spread()
    own_center, own_spread = paper_member(dist, center.dtype)._center_spread()
    return center - own_center * spread / own_spread, spread / own_spread

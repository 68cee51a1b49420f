"""Marks for a sum over rows, each of which sees the parameters through a few linear predictors.

To JAX they are a product and a sum. `autodiff.by_rows` finds them by name.
"""

import jax
import jax.numpy as jnp
from jax import Array


@jax.jit
def linear_predictor(coefficients: Array, design: Array) -> Array:
    """`design` has a row for each coefficient. With no second axis, all units share the result."""
    return jnp.tensordot(coefficients, design, 1, precision="highest")


@jax.jit
def total_of_rows(terms: Array) -> Array:
    """The sum of terms, each of which depends on its own element of the predictors alone."""
    return jnp.sum(terms)


PREDICTOR, TOTAL = "linear_predictor", "total_of_rows"

MARKED_RANKS = {PREDICTOR: ((1, 1, 0), (1, 2, 1)), TOTAL: ((1, 0),)}
"""The numbers of axes of each mark's arguments and result, before any transformation."""

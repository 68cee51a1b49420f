"""The standard normal distribution function and its inverse, exact in both tails.

JAX's `log_ndtr` is right only to about 1e-8 in parts of its range.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.numerics.elementary import Expansion, log_value, polynomial
from jaxweib.numerics.elementwise import from_expansion
from jaxweib.numerics.tails import logcdf_from_w

LOG_SQRT_2PI = math.log(2 * math.pi) / 2

# 1 - x R(x) = (1 - 3/x^2 + 15/x^4 - ...) / x^2, with R Mills's ratio.
_MILLS_SERIES = [(-1.0) ** k * math.prod(range(1, 2 * k + 2, 2)) for k in range(14)]
_ASYMPTOTIC = 12.0


@from_expansion
def normal_logsf(x: Array) -> Expansion:
    """log(1 - Phi(x))."""
    far = x > _ASYMPTOTIC
    big, near = jnp.maximum(x, _ASYMPTOTIC), jnp.clip(x, -40, _ASYMPTOTIC)
    series = polynomial(_MILLS_SERIES, 1 / (big * big))
    tail = lax.erfc(jnp.abs(near) * math.sqrt(0.5)) / 2
    sf = jnp.where(x > 0, tail, 1 - tail)
    mills = (1 - series / (big * big)) / big
    value = log_value(jnp.where(far, mills, sf)) + jnp.where(
        far, -big * big / 2 - LOG_SQRT_2PI, jnp.where(x > 0, 0, ((1 - sf) - tail) / sf)
    )
    hazard = jnp.where(far, 1 / mills, jnp.exp(-near * near / 2 - LOG_SQRT_2PI) / sf)
    growth = jnp.where(far, series / (big * mills) ** 2, hazard * (hazard - near))
    return value, -hazard, -growth


def normal_quantile(w: Array) -> Array:
    """The x at which log(-log(1 - Phi(x))) equals `w`."""
    upper = w > math.log(math.log(2))
    log_tail = jnp.where(upper, -jnp.exp(w), logcdf_from_w(w))
    depth = -lax.stop_gradient(log_tail)
    deep = jnp.maximum(depth, 60)
    x = jnp.where(
        depth > 60,
        jnp.sqrt(2 * deep - jnp.log(4 * math.pi * deep)),
        -jax.scipy.special.ndtri(jnp.exp(-jnp.minimum(depth, 60))),
    )
    # Two Newton steps finish the value and make its first three derivatives exact.
    for _ in range(2):
        value, slope = jax.jvp(normal_logsf, (x,), (jnp.ones_like(x),))
        x -= (value - log_tail) / slope
    return jnp.where(upper, x, -x)

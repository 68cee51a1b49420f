"""The scale, profiled out of the likelihood of a family of z = (t / scale)^shape."""

import jax.numpy as jnp
from jax import Array, lax

from jaxweib.data.data import Data
from jaxweib.models.sample_scale import extremes
from jaxweib.numerics.elementary import log
from jaxweib.numerics.matrices import total


def profile_scale(data: Data, power: Array, k: Array | float, falling: bool) -> tuple[Array, Array]:
    """The best scale where z = (t / scale)^power has the density z^(k-1) exp(-z), up to a constant.

    It makes the sum of z equal to k times the failures. With k = 1, suspensions are allowed.

    Returns:
        The scale, and the log-likelihood there but for the constant.
    """
    used = (
        None if data.count is None and data.event is None else (data.weight > 0) & (data.time > 0)
    )
    end = lax.stop_gradient(log(extremes(data.time, used)[0 if falling else 1]))
    # Counting from the end of the sample keeps every power at or below 1.
    y = log(data.time) - end
    if used is None:
        powers, y_sum = total(jnp.exp(power * y)), total(y)
    else:
        y, weight = jnp.where(used, y, 0), jnp.where(used, data.weight, 0)
        powers, y_sum = total(weight * jnp.exp(power * y)), total(weight * data.failed * y)
    r = data.failures
    log_mean = log(powers / (k * r))
    log_z_sum = power * y_sum - r * log_mean
    loglik = r * (log(jnp.abs(power)) - k) + k * log_z_sum - (y_sum + r * end)
    return jnp.exp(end + log_mean / power), loglik

"""`weibayes`: what few failures, or none, prove about a Weibull life whose shape is known."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logsumexp

from jaxweib.data import checks
from jaxweib.data.checks import Fault
from jaxweib.data.data import Data, as_data, simplified
from jaxweib.distributions.families.gamma import Gamma
from jaxweib.distributions.families.weibull import Weibull
from jaxweib.engineering.arguments import positive, require_one_order
from jaxweib.errors import DataError, check_level
from jaxweib.numerics.arrays import is_traced
from jaxweib.runtime.programs import program
from jaxweib.runtime.rows import on_any_size


def weibayes(data: Any, shape: Any, level: float = 0.9) -> Weibull:
    r"""Bound a Weibull life from below when its shape is known, from few failures or none.

    With $r$ failures and the shape $k$, the lower confidence bound of the scale is

    $$\left(\frac{2 \sum_i t_i^k}{\chi^2(\text{level}; 2 r + 2)}\right)^{1 / k}$$

    Args:
        data: Whatever `jw.fit` takes, without intervals or cutoffs. Bare times are failures: for a
            test that all units survived, pass `jw.Data(times, event=0)`.
        shape: The Weibull shape, from earlier tests or from the physics of the failure.
        level: The confidence.

    Returns:
        The Weibull with that shape and that scale. Each of its lives and reliabilities is a lower
        bound too.

    Example:
        >>> import jaxweib as jw
        >>> survivors = jw.Data([600.0, 900.0, 1500.0], event=0, count=[10, 6, 4])
        >>> round(float(jw.weibayes(survivors, shape=2).scale), 4)
        2753.6851
    """
    data = as_data(data)
    require_one_order(data=data, shape=shape)
    data, shape = simplified(data).replace(groups=None), positive("shape", shape)
    check_level(level, usual=0.9)
    if data.upper is not None or data.cutoff is not None:
        raise DataError(
            "weibayes needs exact times, without intervals or cutoffs: fit with fixed={'shape': "
            "...} and take a lower limit by method='profile'"
        )
    if not data.batch_shape and not is_traced(data):
        checks.raise_first(_faults(data))
    return on_any_size(_bound, (shape, level), data)


def _faults(data: Data) -> list[Fault]:
    used, entry = data.weight > 0, 0 if data.entry is None else data.entry
    return [
        Fault(used & (data.time < 0), "a time is negative ({})", data.time),
        Fault(~(used & (data.time > entry) & (data.time > 0)).any(), "no unit has run at all"),
    ]


@program
def _bound(assumed: tuple[Array, Array], data: Data) -> Weibull:
    shape, level = assumed
    shape = jnp.asarray(shape, data.time.dtype)
    used, power = (data.weight > 0) & (data.time > 0), shape[..., None]
    time = jnp.where(used, data.time, 1)
    weight = jnp.where(used, data.weight, 0)
    if data.entry is not None:
        late = used & (data.entry > 0)
        weight *= jnp.where(
            late, -jnp.expm1(power * jnp.log(jnp.where(late, data.entry, 1) / time)), 1
        )
    exposure = logsumexp(power * jnp.log(time), -1, weight)
    # Half of a chi-square with 2r + 2 degrees of freedom.
    ones = jnp.ones_like(data.failures)
    quantile = Gamma.from_params({"shape": data.failures + 1, "scale": ones}).ppf(level)
    scale = jnp.exp((exposure - jnp.log(quantile)) / shape)
    scale = jnp.where(checks.each_invalid(data, _faults), jnp.nan, scale)
    return Weibull.from_params({"shape": jnp.broadcast_to(shape, scale.shape), "scale": scale})

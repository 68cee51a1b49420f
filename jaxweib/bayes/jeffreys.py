"""Jeffreys's prior, from the expected information."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from jaxweib.distributions.base import Distribution
from jaxweib.distributions.generators.generated import as_distribution_family
from jaxweib.errors import unknown_name
from jaxweib.inference.information import expected_information
from jaxweib.models.definition import Params
from jaxweib.runtime.programs import Static


def jeffreys(
    family: type[Distribution] | str, fixed: Sequence[str] = (), censor_time: float | None = None
) -> Callable[[Params], Array]:
    """Jeffreys's prior: half the log determinant of the expected information.

    It is seldom proper, and whether the posterior is depends on the family and on the data.

    Args:
        family: A class such as `jw.Weibull`, or its name.
        fixed: The names of the parameters that will be held, which are left out of the matrix.
        censor_time: The age at which the units that still run are suspended.

    Returns:
        A function from the dict of parameters to a log density, to pass as a prior.

    Example:
        >>> import jaxweib as jw
        >>> prior = jw.jeffreys(jw.Weibull)  # it is proportional to 1 / scale
        >>> near, far = (prior({"shape": 2.0, "scale": scale}) for scale in (1.0, 10.0))
        >>> round(float(near - far), 6)
        2.302585
    """
    family, held = (
        as_distribution_family(family, "jeffreys"),
        {fixed} if isinstance(fixed, str) else set(fixed),
    )
    for name in held - family.constraints.keys():
        raise unknown_name(f"{family.name} parameter", name, family.constraints)
    free = tuple(i for i, name in enumerate(family.constraints) if name not in held)
    return Partial(log_root_information, Static((family, free)), censor_time)


def log_root_information(chosen: Static, censor_time: Any, params: Params) -> Array:
    family, free = chosen.value
    information = expected_information(family.from_params(params), 1, censor_time)
    return jnp.linalg.slogdet(information[np.ix_(free, free)])[1] / 2

"""The usual transforms of stress in accelerated life tests. Formulas know them by name."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxweib.errors import DataError, unknown_name
from jaxweib.numerics.arrays import is_traced, namespace

_BOLTZMANN = 1.380649e-23 / 1.602176634e-19
"""In electronvolts per kelvin, from the SI's exact constants."""

_TO_KELVIN = {"C": (273.15, 1.0), "K": (0.0, 1.0), "F": (459.67, 5 / 9)}


def arrhenius(temperature: Any, unit: str = "C") -> Any:
    """Transform a temperature for the Arrhenius law. Formulas know this function by name.

    On the log of a life, its coefficient is the activation energy in electronvolts.

    Args:
        temperature: In degrees Celsius, unless `unit` is `"K"` or `"F"`.
        unit: The temperature's scale.

    Returns:
        The value $1 / (k T)$, where $T$ is in kelvins and $k$ is Boltzmann's constant in eV per
        kelvin.

    Example:
        >>> import jaxweib as jw
        >>> round(float(jw.arrhenius(25.0)), 3)
        38.922
    """
    if unit not in _TO_KELVIN:
        raise unknown_name("unit of temperature", unit, _TO_KELVIN)
    offset, size = _TO_KELVIN[unit]
    kelvin = (namespace(temperature).asarray(temperature) + offset) * size
    return 1 / (_BOLTZMANN * _positive(kelvin, "a temperature is not above absolute zero"))


def inverse_power(stress: Any) -> Any:
    r"""Transform a stress for the inverse power law. Formulas know this function by name.

    On the log of a life, its coefficient is $p$ in $\text{life} = c / \text{stress}^p$.

    Args:
        stress: A positive number, or an array of them.

    Returns:
        Minus the logarithm of the stress.

    Example:
        >>> import jaxweib as jw
        >>> round(float(jw.inverse_power(30.0)), 4)
        -3.4012
    """
    xp = namespace(stress)
    cause = "a stress is not positive, as the inverse power law needs"
    return -xp.log(_positive(xp.asarray(stress), cause))


def _positive(x: Any, cause: str) -> Any:
    """A value that is not is refused; or if it is traced, it becomes NaN."""
    if is_traced(x):
        return x * jnp.where(x > 0, 1, jnp.nan)
    if np.any(x <= 0):
        raise DataError(cause, int(np.argmax(x <= 0)) if np.ndim(x) == 1 else None)
    return x

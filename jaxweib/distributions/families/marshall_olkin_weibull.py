"""The Marshall-Olkin Weibull distribution, and the same as the Weibull-geometric."""

from typing import Annotated, Any

from jax import Array

from jaxweib.distributions.families.weibull import Weibull
from jaxweib.distributions.generators.odds import MarshallOlkin
from jaxweib.models.constraints import Constraint, Positive


class MarshallOlkinWeibull(MarshallOlkin):
    """S(t) = tilt e^-z / (1 - (1 - tilt) e^-z), with z = (t / scale)^shape."""

    shape: Positive
    scale: Positive
    tilt: Positive

    _family = Weibull


class WeibullGeometric(MarshallOlkin):
    """F(t) = (1 - e^-z) / (1 - p e^-z), with z = (t / scale)^shape and p < 1."""

    shape: Positive
    scale: Positive
    p: Annotated[Any, Constraint(upper=1.0)]

    _family = Weibull
    _own_starts = tuple({"p": 1 - start["tilt"]} for start in MarshallOlkin._own_starts)

    @property  # type: ignore[misc]
    def tilt(self) -> Array:  # type: ignore[override]
        return 1 - self.p

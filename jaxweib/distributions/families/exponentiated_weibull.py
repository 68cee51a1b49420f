"""The exponentiated Weibull distribution."""

from jaxweib.distributions.families.weibull import Weibull
from jaxweib.distributions.generators.exponentiated import Exponentiated
from jaxweib.models.constraints import Positive


class ExponentiatedWeibull(Exponentiated):
    """F(t) = (1 - exp(-(t / scale)^shape))^power."""

    shape: Positive
    scale: Positive
    power: Positive

    _family = Weibull

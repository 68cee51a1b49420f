"""The exponentiated Weibull distribution."""

from jaxweib.distributions.constraints import Positive
from jaxweib.distributions.families.weibull import Weibull
from jaxweib.distributions.generators.exponentiated import Exponentiated


class ExponentiatedWeibull(Exponentiated):
    """F(t) = (1 - exp(-(t / scale)^shape))^power."""

    shape: Positive
    scale: Positive
    power: Positive

    _family = Weibull

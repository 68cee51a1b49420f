"""The beta Weibull distribution."""

from jaxweib.distributions.families.weibull import Weibull
from jaxweib.distributions.generators.beta import BetaGenerated
from jaxweib.models.constraints import Positive


class BetaWeibull(BetaGenerated):
    """F(t) = I(a, b, 1 - e^-z), the incomplete beta function, with z = (t / scale)^shape."""

    shape: Positive
    scale: Positive
    a: Positive
    b: Positive

    _family = Weibull

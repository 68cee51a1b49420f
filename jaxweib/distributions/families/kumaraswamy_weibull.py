"""The Kumaraswamy Weibull distribution."""

from jaxweib.distributions.families.weibull import Weibull
from jaxweib.distributions.generators.kumaraswamy import Kumaraswamy
from jaxweib.models.constraints import Positive


class KumaraswamyWeibull(Kumaraswamy):
    """F(t) = 1 - (1 - (1 - e^-z)^a)^b, with z = (t / scale)^shape."""

    shape: Positive
    scale: Positive
    a: Positive
    b: Positive

    _family = Weibull

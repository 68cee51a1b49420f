"""The three-parameter Weibull distribution."""

from jaxweib.distributions.families.weibull import Weibull
from jaxweib.distributions.generators.shifted import Shifted
from jaxweib.models.constraints import Positive, Threshold


class Weibull3(Shifted):
    """S(t) = exp(-((t - loc) / scale)^shape), for t above loc."""

    shape: Positive
    scale: Positive
    loc: Threshold

    _family = Weibull

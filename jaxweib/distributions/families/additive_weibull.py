"""The additive Weibull distribution."""

from jaxweib.distributions.families.weibull import Weibull
from jaxweib.distributions.generators.competing_risks import CompetingRisks
from jaxweib.models.constraints import Positive


class AdditiveWeibull(CompetingRisks):
    """H(t) = (t / scale_1)^shape_1 + (t / scale_2)^shape_2; Xie and Lai (1996).

    A fit puts the smaller shape first.
    """

    shape_1: Positive
    scale_1: Positive
    shape_2: Positive
    scale_2: Positive

    _families = (Weibull, Weibull)

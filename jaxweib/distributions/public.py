"""What this room exports beyond the base class and the first families."""

from jaxweib.distributions.checking import check_family
from jaxweib.distributions.families.additive_weibull import AdditiveWeibull
from jaxweib.distributions.families.beta_weibull import BetaWeibull
from jaxweib.distributions.families.inverse_exponential import InverseExponential, InverseRayleigh
from jaxweib.distributions.families.kumaraswamy_weibull import KumaraswamyWeibull
from jaxweib.distributions.families.modified_weibull import ModifiedWeibull
from jaxweib.distributions.families.truncated_weibull_rayleigh import TruncatedWeibullRayleigh
from jaxweib.distributions.families.weibull_rate import WeibullRate
from jaxweib.distributions.generators.catalogue import (
    beta_generated,
    competing_risks,
    exponentiated,
    kumaraswamy,
    limited_failure,
    marshall_olkin,
    mixture,
    odd_log_logistic,
    oghlw,
    shifted,
    zero_inflated,
)

__all__ = [
    "AdditiveWeibull",
    "BetaWeibull",
    "InverseExponential",
    "InverseRayleigh",
    "KumaraswamyWeibull",
    "ModifiedWeibull",
    "TruncatedWeibullRayleigh",
    "WeibullRate",
    "beta_generated",
    "check_family",
    "competing_risks",
    "exponentiated",
    "kumaraswamy",
    "limited_failure",
    "marshall_olkin",
    "mixture",
    "odd_log_logistic",
    "oghlw",
    "shifted",
    "zero_inflated",
]

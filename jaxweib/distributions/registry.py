"""The built-in families by name."""

from typing import Any

from jaxweib.distributions.base import Distribution
from jaxweib.distributions.families.exponential import Exponential
from jaxweib.distributions.families.exponentiated_weibull import ExponentiatedWeibull
from jaxweib.distributions.families.flexible_weibull import FlexibleWeibull
from jaxweib.distributions.families.gamma import Gamma
from jaxweib.distributions.families.generalized_gamma import GeneralizedGamma
from jaxweib.distributions.families.inverse_weibull import InverseWeibull, InverseWeibullRate
from jaxweib.distributions.families.log_logistic import LogLogistic
from jaxweib.distributions.families.log_weibull import LogWeibull
from jaxweib.distributions.families.marshall_olkin_weibull import (
    MarshallOlkinWeibull,
    WeibullGeometric,
)
from jaxweib.distributions.families.normal import Lognormal, Normal
from jaxweib.distributions.families.odd_weibull import OddWeibull
from jaxweib.distributions.families.oghlw_rayleigh import OGHLWRayleigh
from jaxweib.distributions.families.rayleigh import Rayleigh
from jaxweib.distributions.families.weibull import Weibull
from jaxweib.distributions.families.weibull3 import Weibull3
from jaxweib.distributions.model import Model
from jaxweib.errors import unknown_name

families: dict[str, type[Distribution]] = {
    family.name: family
    for family in (
        Weibull,
        Weibull3,
        InverseWeibull,
        InverseWeibullRate,
        LogWeibull,
        FlexibleWeibull,
        ExponentiatedWeibull,
        WeibullGeometric,
        MarshallOlkinWeibull,
        OddWeibull,
        GeneralizedGamma,
        OGHLWRayleigh,
        Exponential,
        Rayleigh,
        Lognormal,
        Normal,
        Gamma,
        LogLogistic,
    )
}


def as_family(family: Any) -> Any:
    """The class of a model, given the class or a built-in family's name."""
    if isinstance(family, str):
        if family.lower() not in families:
            raise unknown_name("family", family, families)
        return families[family.lower()]
    if isinstance(family, Model):
        raise TypeError(
            f"pass the class {type(family).__name__}, not one of its members; "
            "to start from a member's values, add start=member"
        )
    if not (isinstance(family, type) and issubclass(family, Model) and family.constraints):
        raise TypeError(f"a family is a class such as jw.Weibull, or its name, not {family!r}")
    return family

"""The built-in families by name."""

import ast
from collections.abc import Sized
from typing import Any

from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.families.additive_weibull import AdditiveWeibull
from jaxweib.distributions.families.beta_weibull import BetaWeibull
from jaxweib.distributions.families.exponential import Exponential
from jaxweib.distributions.families.exponentiated_weibull import ExponentiatedWeibull
from jaxweib.distributions.families.flexible_weibull import FlexibleWeibull
from jaxweib.distributions.families.gamma import Gamma
from jaxweib.distributions.families.generalized_gamma import GeneralizedGamma
from jaxweib.distributions.families.inverse_exponential import InverseExponential, InverseRayleigh
from jaxweib.distributions.families.inverse_weibull import InverseWeibull, InverseWeibullRate
from jaxweib.distributions.families.kumaraswamy_weibull import KumaraswamyWeibull
from jaxweib.distributions.families.log_logistic import LogLogistic
from jaxweib.distributions.families.log_weibull import LogWeibull
from jaxweib.distributions.families.marshall_olkin_weibull import (
    MarshallOlkinWeibull,
    WeibullGeometric,
)
from jaxweib.distributions.families.modified_weibull import ModifiedWeibull
from jaxweib.distributions.families.normal import Lognormal, Normal
from jaxweib.distributions.families.odd_weibull import OddWeibull
from jaxweib.distributions.families.oghlw_rayleigh import OGHLWRayleigh
from jaxweib.distributions.families.rayleigh import Rayleigh
from jaxweib.distributions.families.truncated_weibull_rayleigh import TruncatedWeibullRayleigh
from jaxweib.distributions.families.weibull import Weibull
from jaxweib.distributions.families.weibull3 import Weibull3
from jaxweib.distributions.families.weibull_rate import WeibullRate
from jaxweib.errors import unknown_name
from jaxweib.models.model import Model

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
        WeibullRate,
        InverseExponential,
        InverseRayleigh,
        ModifiedWeibull,
        AdditiveWeibull,
        KumaraswamyWeibull,
        BetaWeibull,
        TruncatedWeibullRayleigh,
    )
}


def as_family(family: Any) -> Any:
    """The class of a model, given the class or a name such as `"zero_inflated(weibull)"`."""
    if isinstance(family, str):
        if "(" in family:
            return _spelt_out(family)
        if family.lower() not in families:
            raise unknown_name("family", family, families)
        return families[family.lower()]
    if isinstance(family, Model):
        raise TypeError(
            f"pass the class {type(family).__name__}, not one of its members; "
            "to start from a member's values, add start=member"
        )
    if (isinstance(family, Sized) and not isinstance(family, type)) or isinstance(family, Data):
        raise TypeError(
            "a family is a class such as jw.Weibull, or its name, and comes before the data; "
            f"this is a {type(family).__name__}"
        )
    if not (isinstance(family, type) and issubclass(family, Model) and family.constraints):
        raise TypeError(f"a family is a class such as jw.Weibull, or its name, not {family!r}")
    return family


def _spelt_out(name: str) -> Any:
    # The generators take names too, so they import this module.
    from jaxweib.distributions.generators.catalogue import GENERATORS

    def build(node: ast.expr | None) -> Any:
        match node:
            case ast.Name(id=family):
                return as_family(family)
            case ast.Call(func=ast.Name(id=generator), args=arguments, keywords=[]):
                if generator not in GENERATORS:
                    raise unknown_name("generator", generator, GENERATORS)
                bases = [build(argument) for argument in arguments]
                try:
                    return GENERATORS[generator](*bases)
                except TypeError as error:
                    raise ValueError(f"cannot build the family {name!r}: {error}") from None
        raise ValueError(f"cannot read {name!r} as a family such as 'mixture(weibull, gamma)'")

    try:
        tree = ast.parse(name.strip().lower(), mode="eval").body
    except SyntaxError:
        tree = None
    return build(tree)

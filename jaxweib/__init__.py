"""Fast, differentiable estimation of Weibull-family lifetime models in JAX."""

# The settings come first: they decide the precision of everything after.
from jaxweib.config import enable_compile_cache as enable_compile_cache
from jaxweib.data import datasets as datasets
from jaxweib.data.data import Data as Data
from jaxweib.data.files.reader import read as read
from jaxweib.distributions.base import Distribution as Distribution
from jaxweib.distributions.constraints import Constraint as Constraint
from jaxweib.distributions.constraints import Location as Location
from jaxweib.distributions.constraints import Positive as Positive
from jaxweib.distributions.constraints import Probability as Probability
from jaxweib.distributions.constraints import Real as Real
from jaxweib.distributions.constraints import Threshold as Threshold
from jaxweib.distributions.families.exponential import Exponential as Exponential
from jaxweib.distributions.families.exponentiated_weibull import (
    ExponentiatedWeibull as ExponentiatedWeibull,
)
from jaxweib.distributions.families.flexible_weibull import FlexibleWeibull as FlexibleWeibull
from jaxweib.distributions.families.gamma import Gamma as Gamma
from jaxweib.distributions.families.generalized_gamma import GeneralizedGamma as GeneralizedGamma
from jaxweib.distributions.families.inverse_weibull import InverseWeibull as InverseWeibull
from jaxweib.distributions.families.inverse_weibull import InverseWeibullRate as InverseWeibullRate
from jaxweib.distributions.families.log_logistic import LogLogistic as LogLogistic
from jaxweib.distributions.families.log_weibull import LogWeibull as LogWeibull
from jaxweib.distributions.families.marshall_olkin_weibull import (
    MarshallOlkinWeibull as MarshallOlkinWeibull,
)
from jaxweib.distributions.families.marshall_olkin_weibull import (
    WeibullGeometric as WeibullGeometric,
)
from jaxweib.distributions.families.normal import Lognormal as Lognormal
from jaxweib.distributions.families.normal import Normal as Normal
from jaxweib.distributions.families.odd_weibull import OddWeibull as OddWeibull
from jaxweib.distributions.families.oghlw_rayleigh import OGHLWRayleigh as OGHLWRayleigh
from jaxweib.distributions.families.rayleigh import Rayleigh as Rayleigh
from jaxweib.distributions.families.weibull import Weibull as Weibull
from jaxweib.distributions.families.weibull3 import Weibull3 as Weibull3
from jaxweib.distributions.registry import families as families
from jaxweib.errors import DataError as DataError
from jaxweib.errors import DataWarning as DataWarning
from jaxweib.errors import FitWarning as FitWarning
from jaxweib.estimators.fitting import fit as fit
from jaxweib.estimators.losses import loglik as loglik
from jaxweib.estimators.losses import loss as loss
from jaxweib.estimators.rank_regression import RankRegression as RankRegression
from jaxweib.estimators.result import Fit as Fit
from jaxweib.solvers.status import Status as Status


def __getattr__(name: str) -> object:
    import importlib
    import importlib.util

    if name == "plot":
        return importlib.import_module("jaxweib.plots")
    rooms = "distributions.public processes inference storage bayes regression studies"
    for room in rooms.split() if not name.startswith("__") else ():
        try:
            module = importlib.import_module(f"jaxweib.{room}")
        except Exception as error:
            if getattr(error, "name", None) != f"jaxweib.{room}":
                print(f"jaxweib.{room} does not import: {error!r}", file=__import__("sys").stderr)
            continue
        if name in getattr(module, "__all__", ()):
            return getattr(module, name)
    raise AttributeError(f"module 'jaxweib' has no attribute {name!r}")

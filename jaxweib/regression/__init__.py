"""Covariates on any parameter of any family."""

from jaxweib.regression.fitting import regress
from jaxweib.regression.model import regression_model
from jaxweib.regression.stresses import arrhenius, inverse_power

__all__ = ["arrhenius", "inverse_power", "regress", "regression_model"]

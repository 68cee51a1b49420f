"""Posteriors for every model, and Bayes estimators."""

from jaxweib.bayes.lindley import Lindley
from jaxweib.bayes.methods import posterior
from jaxweib.bayes.metropolis import Metropolis
from jaxweib.bayes.result import Posterior

__all__ = ["Lindley", "Metropolis", "Posterior", "posterior"]

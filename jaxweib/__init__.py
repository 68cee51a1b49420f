"""Fast, differentiable estimation of Weibull-family lifetime models in JAX."""

from jaxweib.config import enable_compile_cache as enable_compile_cache
from jaxweib.data import datasets as datasets
from jaxweib.data.data import Data as Data
from jaxweib.errors import DataError as DataError
from jaxweib.errors import DataWarning as DataWarning
from jaxweib.errors import FitWarning as FitWarning

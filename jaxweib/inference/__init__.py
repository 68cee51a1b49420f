"""Information, intervals, tests and model choice."""

from jaxweib.inference.basis_values import basis
from jaxweib.inference.comparison import compare
from jaxweib.inference.description import describe
from jaxweib.inference.empirical import kaplan_meier
from jaxweib.inference.goodness import gof
from jaxweib.inference.information import expected_information
from jaxweib.inference.likelihood_ratio import lr_test
from jaxweib.inference.mann import mann_test
from jaxweib.inference.sensitivity import influence

__all__ = [
    "basis",
    "compare",
    "describe",
    "expected_information",
    "gof",
    "influence",
    "kaplan_meier",
    "lr_test",
    "mann_test",
]

"""Monte Carlo experiments: design, run, store, summarise."""

from jaxweib.studies.censoring import (
    ProgressiveCensoring,
    RandomCensoring,
    TypeICensoring,
    TypeIICensoring,
)
from jaxweib.studies.result import Study
from jaxweib.studies.running import study

__all__ = [
    "ProgressiveCensoring",
    "RandomCensoring",
    "Study",
    "TypeICensoring",
    "TypeIICensoring",
    "study",
]

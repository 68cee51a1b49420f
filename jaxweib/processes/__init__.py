"""Counting processes: models of the failures of repairable systems."""

import importlib

from jaxweib.processes.base import Process
from jaxweib.processes.geometric import (
    doubly_geometric_process,
    geometric_process,
    renewal_process,
)
from jaxweib.processes.histories import histories
from jaxweib.processes.intensities import LogLinearProcess, PoissonProcess, PowerLawProcess
from jaxweib.processes.poisson import NonhomogeneousPoissonProcess

_BELOW = {
    "compare_processes": "repairable_choice",
    "forecast": "repairable",
    "nested_tests": "repairable_choice",
    "residual_test": "repairable",
    "trend_tests": "repairable_trend",
}

__all__ = [
    "LogLinearProcess",
    "NonhomogeneousPoissonProcess",
    "PoissonProcess",
    "PowerLawProcess",
    "Process",
    "doubly_geometric_process",
    "geometric_process",
    "histories",
    "renewal_process",
]
__all__ += list(_BELOW)


def __getattr__(name: str) -> object:
    if name not in _BELOW:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"jaxweib.inference.{_BELOW[name]}"), name)

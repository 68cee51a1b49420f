"""The outcome of a hypothesis test."""

from typing import Any, NamedTuple


class TestResult(NamedTuple):
    """A statistic, its p-value, and the degrees of freedom of the law that it is referred to."""

    statistic: Any
    pvalue: Any
    df: Any

    def __repr__(self) -> str:
        return f"statistic {self.statistic}, p-value {self.pvalue}, degrees of freedom {self.df}"

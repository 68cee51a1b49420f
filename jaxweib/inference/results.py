"""The outcome of a hypothesis test."""

from typing import Any, NamedTuple


class TestResult(NamedTuple):
    """A statistic, its p-value, and the degrees of freedom of the law that it is referred to."""

    statistic: Any
    pvalue: Any
    df: Any

    __test__ = False  # type: ignore[misc]  # pytest would collect it by its name

    def __repr__(self) -> str:
        return f"TestResult(statistic={self.statistic}, pvalue={self.pvalue}, df={self.df})"

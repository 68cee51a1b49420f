"""Whether a process's gaps grow or shrink."""

from typing import NamedTuple

import numpy as np

_LEVEL = 1e-11
"""A smaller change in a logarithm is taken for rounding."""


class Trend(NamedTuple):
    """The result of `process.trend(n)`.

    Attributes:
        order: `"grow"` if each gap is stochastically longer than the one before, `"shrink"` if
            shorter, `"constant"` if they have one distribution, and else `"none"`.
        mean_order: The same for the means alone; `"none"` too if any is infinite.
        means: The means of gaps 1 to n.
        crossings: For a doubly geometric process, the times at which the distribution functions
            of gaps k and k + 1 cross, for k from 1 to n - 1; NaN where they do not.
    """

    order: str
    mean_order: str
    means: np.ndarray
    crossings: np.ndarray | None


def direction(changes: np.ndarray) -> str:
    """The word for changes that all have one sign."""
    up, down = (changes >= -_LEVEL).all(), (changes <= _LEVEL).all()
    return ("constant" if down else "grow") if up else ("shrink" if down else "none")

"""A reliability, or a probability of failure, as the log cumulative hazard behind it.

On that scale confidence limits neither turn back nor vanish where the probability rounds to 0 or 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxweib.distributions.evaluation import evaluate, watching_probabilities
from jaxweib.numerics.arrays import namespace


class OnHazardScale:
    """A target that gives log(-log S) if it would have returned just a model's `sf` or `cdf`.

    Attributes:
        sign: Once it has been called: -1 for `sf`, 1 for `cdf`, and 0 for any other function.
    """

    def __init__(self, target: Callable[[Any], Any]) -> None:
        self.target, self.sign = target, 0

    def __call__(self, model: Any) -> Any:
        with watching_probabilities() as seen:
            value = self.target(model)
        for result, name, dist, t in seen:
            if result is value:
                self.sign = -1 if name == "sf" else 1
                return evaluate(dist, "log_cumhazard", t)
        return value


def probability(w: Any, sign: int) -> Any:
    """The value of the target that had this `sign`, from that on the hazard scale."""
    xp = namespace(w)
    with np.errstate(over="ignore"):
        return -xp.expm1(-xp.exp(w)) if sign > 0 else xp.exp(-xp.exp(w))

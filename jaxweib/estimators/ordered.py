"""What the built-in estimators that work on order statistics share."""

from typing import Any, ClassVar, Self

from jaxweib.estimators.estimator import Estimator
from jaxweib.models.resolution import definition_of

_ADVICE = {
    "nonnegative": "the atom that {} has at 0: use method='mle' or 'mps'",
    "real": "{}, whose values may be negative: use method='mle' or 'moments'",
    "integer": "the whole-number times of {}, which are tied: use method='mle' or 'moments'",
}


class OnOrderStatistics(Estimator):
    """A loss on the sorted sample of a distribution, with Johnson's ranks for suspensions."""

    _takes: ClassVar[tuple[str, ...]] = ("event", "count")
    _efficient: ClassVar[bool | None] = False

    _supports: ClassVar[tuple[str, ...]] = ("positive", "real")
    """Tied times have a run of plotting positions, but only one value of F."""

    def _for(self, family: Any, free: tuple[str, ...]) -> Self:
        if not definition_of(family).iid:
            raise ValueError(
                f"{self.name} needs identically distributed times, which {family.name} does not "
                "have: use method='mle'"
            )
        if family.support not in self._supports:
            raise ValueError(
                f"{self.name} cannot fit {_ADVICE[family.support].format(family.name)}"
            )
        return self

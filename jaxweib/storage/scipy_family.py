"""The class behind `to_scipy`, kept apart because `scipy.stats` is slow to import."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from jaxweib.distributions.base import Distribution


def _forwarded(name: str) -> Callable[..., np.ndarray]:
    def method(self: "ScipyFamily", x: Any) -> np.ndarray:
        return np.array(getattr(self.model, name)(np.asarray(x, float)), float)

    return method


class ScipyFamily(stats.rv_continuous):
    """A SciPy family with no shape parameters, whose one standard member is `model`."""

    def __init__(self, model: Distribution, **options: Any) -> None:
        self.model = model
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        # Freezing builds the family again from these arguments.
        return super()._updated_ctor_param() | {"model": self.model}

    _pdf, _logpdf = _forwarded("pdf"), _forwarded("logpdf")
    _cdf, _logcdf = _forwarded("cdf"), _forwarded("logcdf")
    _sf, _logsf = _forwarded("sf"), _forwarded("logsf")
    _ppf, _isf = _forwarded("ppf"), _forwarded("isf")

    def _munp(self, order: Any) -> np.ndarray:
        return np.array(self.model.moment(np.asarray(order, float)), float)

    def _stats(self, moments: str = "mv") -> tuple[float | None, ...]:
        model = self.model
        known = {"m": model.mean, "v": model.var, "s": model.skew, "k": model.kurtosis}
        return tuple(float(value()) if key in moments else None for key, value in known.items())

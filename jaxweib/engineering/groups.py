"""`compare_groups`: do several samples come from one distribution?"""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxweib.data.data import Data, as_data
from jaxweib.distributions.generators.generated import as_distribution_family
from jaxweib.errors import DataError, FitWarning
from jaxweib.estimators.fitting import fit_quietly
from jaxweib.inference.hypotheses.results import TestResult
from jaxweib.numerics import scipy_special
from jaxweib.regression.fitting import regress, scale_parameter


class GroupComparison(NamedTuple):
    """Likelihood-ratio tests against a separate fit of each group: small p-values tell them apart.

    Attributes:
        common: Of one distribution for all the groups.
        common_shape: Of groups that differ in their scale alone. It is NaN for a family that has
            no shape, or no one scale.
    """

    common: TestResult
    common_shape: TestResult


def compare_groups(
    family: Any, data: Any, fixed: Mapping[str, float] | None = None
) -> GroupComparison:
    """Test whether groups, such as two designs, have the same life distribution or the same shape.

    The p-values are the chi-square's, and are too small where a group has only a few failures.

    Args:
        family: A class such as `jw.Weibull`, or its name.
        data: A batch, as from `jw.read(path, by=...)`; or a list or a dict of samples.
        fixed: Parameters to hold in every group.

    Returns:
        Two likelihood-ratio tests, `common` and `common_shape`. Each has a `statistic`, a `pvalue`
        and its `df`.

    Example:
        >>> import jaxweib as jw
        >>> test = jw.compare_groups(jw.Exponential, [[1.0, 2.0, 3.0], [6.0, 12.0, 18.0]]).common
        >>> round(float(test.statistic), 4), test.df
        (4.2826, 1)
    """
    family, data = as_distribution_family(family, "compare_groups"), _as_batch(data)
    apart, count = fit_quietly(family, data, fixed=fixed), data.batch_shape[0]
    labels = data.groups or range(count)
    if failed := [
        str(x) for x, ok in zip(labels, np.asarray(apart.converged), strict=True) if not ok
    ]:
        message = f"the groups cannot be compared, as there is no estimate for {', '.join(failed)}"
        warnings.warn(message, FitWarning, stacklevel=2)

    def test(null: Any, shared: int) -> TestResult:
        df = shared * (count - 1)
        if failed or not df or not (fit := null()).converged:
            return TestResult(math.nan, math.nan, df)
        statistic = max(2 * float(np.sum(apart.loglik) - fit.loglik), 0.0)
        return TestResult(statistic, float(scipy_special.chdtrc(df, statistic)), df)

    used = np.asarray(data.weight) > 0
    pooled = jax.tree.map(lambda column: np.asarray(column)[used], data).replace(
        groups=None, ordered=False
    )
    indicators = np.nonzero(used)[0][:, None] == np.arange(1, count)
    scaled = scale_parameter(family) in apart.free
    return GroupComparison(
        test(lambda: fit_quietly(family, pooled, fixed=fixed), len(apart.free)),
        test(
            lambda: regress(family, pooled, indicators, fixed=fixed), scaled * (len(apart.free) - 1)
        ),
    )


def _as_batch(data: Any) -> Data:
    if isinstance(data, Mapping):
        data = Data.stack(list(data.values()), list(data))
    elif isinstance(data, list | tuple) and any(isinstance(x, Data) or np.ndim(x) for x in data):
        data = Data.stack(data)
    data = as_data(data)
    if data.origin.by_mode:
        raise DataError("failure modes share their units, so they are no groups to compare")
    if len(data.batch_shape) != 1 or data.batch_shape[0] < 2:
        raise DataError("compare_groups needs two groups or more, as from jw.read(path, by=...)")
    return data

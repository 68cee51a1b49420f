"""What a study asks of the inference room: each replicate's intervals, and Cramer-Rao bounds."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxweib.studies.arguments import distinct, listed, real
from jaxweib.studies.targets import Target

if TYPE_CHECKING:
    from jaxweib.studies.design import Cell


def as_intervals(intervals: Any, level: Any) -> dict[str, dict[str, Any]]:
    """The keyword arguments of `fit.interval` for each kind of interval, by its method's name."""
    level = real("level", level, 0, 1)
    if intervals is None or intervals is False:
        return {}
    asked = []
    for kind in listed("intervals", "wald" if intervals is True else intervals):
        options = {"method": kind} if isinstance(kind, str) else kind
        if not isinstance(options, Mapping) or not isinstance(options.get("method"), str):
            raise TypeError(
                "an interval is a method's name, such as 'wald', or a dict of the options of "
                f"fit.interval with a 'method', not {kind!r}"
            )
        asked.append({"level": level, **options})
    distinct("intervals", (options["method"] for options in asked))
    return {options["method"]: options for options in asked}


def bounds(cell: "Cell", targets: Mapping[str, Target]) -> np.ndarray:
    """The least variance of an unbiased estimator of each free parameter and each target."""
    from jaxweib.inference.information import expected_information

    setting, truth = cell.setting, cell.setting.truth
    held_wrong = any(float(truth.params.get(k, np.nan)) != x for k, x in setting.fixed.items())
    if setting.family is not type(truth) or held_wrong:
        raise ValueError("crlb needs the fitted model to include the truth")
    if cell.scheme.censors:
        raise ValueError("crlb is for complete samples: leave out crlb or censoring")
    free = [list(truth.constraints).index(name) for name in setting.free]
    information = np.asarray(expected_information(truth, cell.n))[np.ix_(free, free)]
    slopes = [jax.jit(jax.jacfwd(target.function))(truth).params for target in targets.values()]
    rows = np.array([*np.eye(len(free)), *([s[name] for name in setting.free] for s in slopes)])
    return np.sum(rows * np.linalg.solve(information, rows.T).T, axis=1)

"""The Cramér-Rao bounds of a cell."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxweib.autodiff.closures import Closure
from jaxweib.inference.information import of_test
from jaxweib.inference.joint_information import summed
from jaxweib.models.model import Model
from jaxweib.runtime.programs import program
from jaxweib.studies.several import cells_of
from jaxweib.studies.targets import Target


@program
def _gradient(target: Closure, model: Model) -> Model:
    return jax.jacfwd(target)(model)


def _information(cell: Any) -> Any:
    truth = cell.setting.truth
    if cell.parts:
        return summed(truth, {name: _information(x) for name, x in cells_of(cell).items()})
    return of_test(truth, cell.scheme, cell.n, cell.like)


def bounds(cell: Any, targets: Mapping[str, Target]) -> np.ndarray:
    """The least variance of an unbiased estimator of each free parameter and each target."""
    setting, truth = cell.setting, cell.setting.truth
    held_wrong = any(float(truth.params.get(k, np.nan)) != x for k, x in setting.fixed.items())
    if setting.family is not type(truth) or held_wrong:
        raise ValueError("crlb needs the fitted model to include the truth")
    if cell.sampler:
        raise ValueError("crlb needs a scheme as censoring=: a sampler has no known information")
    free = [list(truth.constraints).index(name) for name in setting.free]
    information = np.asarray(_information(cell))[np.ix_(free, free)]
    if not (np.isfinite(information).all() and (np.diag(information) > 0).all()):
        raise ValueError(f"{setting.label} has no finite information, and so no crlb")
    slopes = [_gradient(target.on(type(truth)), truth).params for target in targets.values()]
    rows = np.array([*np.eye(len(free)), *([s[name] for name in setting.free] for s in slopes)])
    return np.sum(rows * np.linalg.solve(information, rows.T).T, axis=1)

"""Each replicate's confidence limits, from `fit.interval`."""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxweib.data.data import Data
from jaxweib.estimators.estimator import Estimator
from jaxweib.estimators.result import Fit
from jaxweib.inference.intervals.interval import interval
from jaxweib.runtime.rows import steady_batches
from jaxweib.sampling.streams import Stream
from jaxweib.solvers.status import Status
from jaxweib.studies.design import Cell
from jaxweib.studies.sampling import key_data, simulator
from jaxweib.studies.targets import Target


def follows_design(cell: Cell, options: Mapping[str, Any]) -> bool:
    """Whether these limits simulate the cell's own design, which a sample does not reveal."""
    is_parametric = options["method"] == "bootstrap" and not options.get("resample")
    return is_parametric and (cell.sampler is not None or bool(cell.scheme.hybrid))


def confidence_limits(
    method: Estimator,
    cell: Cell,
    data: Data,
    fields: dict[str, Any],
    first: int,
    targets: Mapping[str, Target],
    options: dict[str, Any],
) -> np.ndarray:
    """Of shape (2, parameters and targets, replicates), for the fits whose arrays are `fields`."""
    free = cell.setting.free
    options = {name: x for name, x in options.items() if name != "only"}
    wanted: list[Any] = [*free, *(target.function for target in targets.values())]
    # A batch's bootstrap draws by position in the batch, so each replicate goes alone with its own
    # seed. The pivots are the same for all, and one seed lets them be simulated once.
    alone = options["method"] == "bootstrap"
    if alone and follows_design(cell, options):
        options = options | {"resample": functools.partial(simulator, cell)}
    limits = []
    for i, ((samples, part), real) in enumerate(
        steady_batches((jax.device_get(data), fields), alone)
    ):
        part["status"] = np.where(real, part["status"], np.int32(Status.INVALID))
        part["converged"] = part["converged"] & real
        fit = Fit(data=samples, method=method, free=free, solver=None, **part)
        index = first + i if alone else 0
        seed: Any = key_data(cell, Stream.INTERVAL, index, index + 1)[0]
        found = [interval(fit, target, seed=seed, **options) for target in wanted]
        limits.append(np.array(found, float)[..., real])
    return np.concatenate(limits, -1).swapaxes(0, 1)

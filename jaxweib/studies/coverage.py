"""Each replicate's confidence limits, from `fit.interval`, and its standard errors."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jaxweib.data.data import Data
from jaxweib.estimators.estimator import Estimator
from jaxweib.estimators.one_sample import Fields
from jaxweib.estimators.result import Fit
from jaxweib.inference.intervals.bootstrap import fits_at_once, reusing_refits
from jaxweib.inference.intervals.credible import reusing_chains
from jaxweib.inference.intervals.interval import interval
from jaxweib.inference.intervals.wald import linked_stderr
from jaxweib.inference.targets import flattened, quantity
from jaxweib.runtime.rows import steady_batches
from jaxweib.sampling.streams import Stream
from jaxweib.solvers.status import Status
from jaxweib.studies.design import Cell
from jaxweib.studies.intervals import Options
from jaxweib.studies.sampling import key_data, shows_in_samples, simulator
from jaxweib.studies.targets import Target


def follows_design(cell: Cell, options: Mapping[str, Any]) -> bool:
    """Whether these limits simulate the cell's own design, which a sample does not reveal."""
    is_parametric = options["method"] == "bootstrap" and not options.get("resample")
    is_hidden = cell.sampler is not None or bool(cell.parts) or not shows_in_samples(cell.scheme)
    return is_parametric and is_hidden


def _batches(
    method: Estimator, cell: Cell, data: Data, fields: Fields, size: int | None = None
) -> Iterator[tuple[Fit, np.ndarray]]:
    """The fits whose arrays are `fields`, each batch with a mask of those that are no filling."""
    for (samples, part), real in steady_batches((jax.device_get(data), fields), size):
        part["status"] = np.where(real, part["status"], np.int32(Status.INVALID))
        part["converged"] = part["converged"] & real
        yield Fit(data=samples, method=method, free=cell.setting.free, solver=None, **part), real


def confidence_limits(
    method: Estimator,
    cell: Cell,
    data: Data,
    fields: Fields,
    first: int,
    targets: Mapping[str, Target],
    kinds: Sequence[Options],
) -> np.ndarray:
    """Of shape (kinds, 2, parameters and targets, replicates). The kinds are all of one method."""
    wanted: list[Any] = [*cell.setting.free, *(target.function for target in targets.values())]
    kinds = [_for_interval(cell, options) for options in kinds]
    # Each replicate's bootstrap has its own seed. The pivots are the same for all, and one seed
    # lets them be simulated once.
    seed: Any = key_data(cell, Stream.INTERVAL, 0, 1)[0]
    size = None
    if kinds[0]["method"] == "bootstrap":
        size = fits_at_once([kind.get("draws") for kind in kinds], data.rows)
    limits = []
    for i, (fit, real) in enumerate(_batches(method, cell, data, fields, size)):
        start = first + i * len(real)
        seeds = key_data(cell, Stream.INTERVAL, start, start + len(real))
        with reusing_chains(), reusing_refits(seeds):
            found = [[interval(fit, x, seed=seed, **kind) for x in wanted] for kind in kinds]
        limits.append(np.array(found, float)[..., real])
    return np.concatenate(limits, -1).swapaxes(1, 2)


def _for_interval(cell: Cell, options: Options) -> Options:
    """The keyword arguments of `interval`."""
    options = {name: x for name, x in options.items() if name != "only"}
    if follows_design(cell, options):
        return options | {"resample": functools.partial(simulator, cell)}
    return options


def standard_errors(
    method: Estimator, cell: Cell, data: Data, fields: Fields, targets: Mapping[str, Target]
) -> np.ndarray:
    """A row for each parameter, and by the delta method for each target."""
    rows = [fields["stderr"][name] for name in cell.setting.free]
    for target in targets.values():
        closure, parts = target.on(cell.setting.family), []
        for fit, real in _batches(method, cell, data, fields):
            flat = flattened(fit)
            with np.errstate(all="ignore"):
                parts.append(
                    linked_stderr(flat, quantity(flat, closure, (-np.inf, np.inf)))[real, 0]
                )
        rows.append(np.concatenate(parts))
    return np.array(rows, float)

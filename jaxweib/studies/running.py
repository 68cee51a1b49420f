"""`study`: compare estimators by Monte Carlo."""

import contextlib
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxweib.arguments import either, flag, whole
from jaxweib.errors import FitWarning, callers_level
from jaxweib.estimators.estimator import Estimator
from jaxweib.models.model import Model
from jaxweib.numerics.keys import Seed
from jaxweib.recognition.tracing import tracing_once
from jaxweib.runtime.rows import chunk_size_for
from jaxweib.runtime.threads import hearing_interrupts
from jaxweib.sampling.base import Censoring
from jaxweib.studies.chunks import Collector, cut, unsorted
from jaxweib.studies.design import MAX_RAW, Design, make_design
from jaxweib.studies.pvalues import check_test
from jaxweib.studies.result import Study, undefined_pvalues
from jaxweib.studies.sampling import samples
from jaxweib.studies.store import Store
from jaxweib.studies.workers import Local, Remote

Method = Estimator | str
"""A list that mixes the two is a list of `object` to a type checker, so lists are of `Any`."""

MAX_CHUNK_ELEMENTS = 2**27

_TRIED = 64
"""A test that refuses so many samples of a cell does not suit its censoring."""


@hearing_interrupts()
def study(
    truth: Model | Sequence[Model] | Mapping[str, Model],
    n: int | Sequence[int] | np.ndarray,
    methods: Method | Sequence[Any] | Mapping[str, Any] = "mle",
    replicates: int | Callable[[int], int] | Mapping[int, int] = 10_000,
    seed: Seed = 0,
    *,
    method: Method | Sequence[Any] | Mapping[str, Any] | None = None,
    family: type[Model] | str | None = None,
    targets: Mapping[str, Callable[[Any], Any]] | None = None,
    censoring: Censoring
    | Sequence[Censoring | None]
    | Mapping[str, Censoring | None]
    | None = None,
    sampler: Callable[[Any, Any, int], Any] | None = None,
    covariates: Any = None,
    causes: bool = False,
    intervals: Any = None,
    level: float = 0.95,
    crlb: bool = False,
    stderr: bool = False,
    tests: Mapping[str, Callable[[Any], Any]] | None = None,
    significance: float | Sequence[float] | None = None,
    keep: Callable[..., Any] | None = None,
    start: str | Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | Sequence[str] | None = None,
    max_raw: int = MAX_RAW,
    chunk_size: int | None = None,
    store: str | os.PathLike[str] | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Study:
    """Draw samples from known models, fit each by every method, and measure the errors.

    A replicate's sample depends on the seed, its truth, its n and its index alone.

    Args:
        truth: A distribution, a process, a regression or your own model; a list of them, or a dict
            by label. Array parameters give a setting for each element.
        n: The sample sizes.
        methods: As for `jw.fit`: one, a list, or a dict by label.
        replicates: A number, a function of n, or a dict by n.
        seed: An integer or a JAX key.
        method: The same as `methods`.
        family: The family to fit, if not the truth's. Its parameters then have no true values.
        targets: Functions of the model to follow beside the parameters, by name.
        censoring: A scheme, such as `jw.ProgressiveCensoring`. A list or a dict of them, in which
            None is no censoring, gives a setting for each, with the same lives.
        sampler: In place of `censoring`, `sampler(key, truth, n)`, which returns a `jw.Data` or an
            array. It is fastest if JAX can trace it.
        covariates: For a regression, a table of n rows, or a function of n that returns one.
        causes: Whether each failure of a `jw.competing_risks` truth carries its cause.
        intervals: A method of `fit.interval`, a dict of its options, a list of either, or a dict
            of either by label. The table gains their coverage and width. The option `only` lists
            the methods that an interval is for.
        level: The intervals' confidence level.
        crlb: Whether to add the Cramer-Rao bound.
        stderr: Whether to add the mean of the standard errors that the fits report.
        tests: Functions from one sample, a `jw.Data`, to a p-value, by label. The study's `tests`
            says how often each rejects. They are fastest if they take a batch, or are in JAX.
        significance: A test rejects if its p-value is at most this, by default 0.05. A list gives
            a row for each.
        keep: `keep(estimates)` or `keep(estimates, true)`, on dicts by name; the estimates are
            arrays. Converged replicates for which it is false are counted as discarded.
        start: `"truth"`, for the optimum reached from the true values; or values by name.
        fixed: Parameters to hold: values by name, or a list of names to hold at the truth.
        max_raw: The single estimates are kept, and give the median, if there are at most so many.
        chunk_size: How many replicates are drawn, fitted and stored together.
        store: A folder for finished chunks. The same call resumes from it.
        executor: A `dask.distributed.Client`, or a `concurrent.futures.Executor`.
        progress: Whether to show a bar on standard error. By default, if that is a terminal.

    Returns:
        The finished study. Its `table` has the bias, the mean squared error and the other measures,
        each with its Monte Carlo error.

    Example:
        >>> import jaxweib as jw
        >>> s = jw.study(jw.Weibull(shape=2.0, scale=1.0), n=[10, 50], replicates=2000, seed=0)
        >>> s.table.query("parameter == 'shape'").bias.round(1).tolist()
        [0.3, 0.1]
    """
    design = make_design(
        truth,
        n,
        either("mle", method=method, methods=methods),
        replicates,
        seed,
        family=family,
        targets=targets,
        censoring=censoring,
        intervals=intervals,
        level=level,
        crlb=crlb,
        keep=keep,
        start=start,
        fixed=fixed,
        max_raw=max_raw,
        sampler=sampler,
        covariates=covariates,
        causes=causes,
        stderr=stderr,
        tests=tests,
        significance=significance,
    )
    return run(design, chunk_size, store, executor, progress)


def check(design: Design) -> None:
    """Whether an interval suits a model and a method shows only when one is computed."""
    if design.intervals:
        Local(design).rehearse(range(len(design.cells)))
    _check_tests(design)


def _check_tests(design: Design) -> None:
    for cell in design.cells if design.tests else ():
        data = unsorted(cell, samples(cell, 0, min(_TRIED, max(2**20 // cell.n, 1))), 0)
        for label, test in design.tests.items():
            check_test(label, test, data)


@hearing_interrupts()
def run(design: Design, chunk_size: Any, store: Any, executor: Any, progress: Any) -> Study:
    """Compute whatever part of the design the store does not hold."""
    from tqdm import tqdm

    asked = None if progress is None else flag("progress", progress)
    shown = sys.stderr is not None and (sys.stderr.isatty() if asked is None else asked)
    sizes = [chunk_size_for(cell.replicates, cell.n) for cell in design.cells]
    if chunk_size is not None:
        size = whole("chunk_size", chunk_size, 1, 2**62)
        sizes = [min(size, max(MAX_CHUNK_ELEMENTS // cell.n, 1)) for cell in design.cells]
    local = Local(design)
    workers = local if executor is None else Remote(design, executor)
    collector = Collector(design)
    folder = None if store is None else Store(store, design, workers.run)
    for done in folder.finished() if folder else ():
        collector.add(done)
    gaps, fits = collector.gaps(), len(design.methods)
    total = fits * sum(cell.replicates for cell in design.cells)
    initial = total - fits * sum(gap.stop - gap.first for gap in gaps)
    options = {"unit": " fits", "unit_scale": True, "disable": not shown}
    with tracing_once(), tqdm(desc="compiling", total=total, initial=initial, **options) as bar:
        if gaps and executor is None:
            local.rehearse(gap.cell for gap in gaps)
            _check_tests(design)
        elif gaps:
            check(design)
        if folder and gaps:
            folder.create()
        bar.set_description("fitting")
        results: Any = workers.run(cut(gaps, sizes))
        with contextlib.closing(results):
            for done in results:
                if folder:
                    folder.write(done)
                collector.add(done)
                bar.update(fits * (done.chunk.stop - done.chunk.first))
    result = Study(design, collector.tallies, collector.raw, collector.rejections)
    if design.tests and result.tests["undefined"].any():
        warnings.warn(undefined_pvalues(result.tests), FitWarning, stacklevel=callers_level())
    return result

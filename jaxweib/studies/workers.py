"""Where chunks run: on this machine's threads and devices, or on an executor's workers."""

import asyncio
import dataclasses
import functools
import itertools
import os
import pickle
import threading
import time
import uuid
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxweib.recognition.tracing import tracing_once
from jaxweib.runtime import settings, threads
from jaxweib.solvers.status import Status
from jaxweib.studies.chunks import Chunk, Done, Shared, run_chunk, run_method
from jaxweib.studies.design import Design
from jaxweib.studies.measures import Raw
from jaxweib.studies.parcels import Failure, Parcel
from jaxweib.studies.sampling import samples
from jaxweib.version import __version__

_LEAST_WINDOW = 64
"""How many chunks an executor is given at once, at least."""

_DASK_POLL = 0.01

_AGREEMENT = {"float64": 1e-4, "float32": 5e-2}
"""Relatively, how far another machine's rounding may move an estimate, with room to spare."""

_FORKED = (
    "the executor forks its workers, which JAX does not survive: start them by spawning, as with "
    'ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))'
)

_senders: set[int] = set()
"""The process that has sent studies from here. Only a fork of it sees another's number."""


class Local:
    """This process, on all its cores and devices."""

    def __init__(self, design: Design) -> None:
        self._design = design

    def rehearse(self, cells: Iterable[int]) -> list[Raw]:
        """Fit one sample by each distinct program: they compile side by side, and may refuse."""
        design, jobs = self._design, {}
        for index in cells:
            cell = design.cells[index]
            for label in design.methods:
                jobs[type(cell.setting.truth), cell.setting.family, cell.n, label] = index, label

        def run(job: tuple[int, str]) -> Raw:
            cell = design.cells[job[0]]
            return run_method(design, job[1], cell, samples(cell, 0, 1), 0, Shared({}, {}))

        return threads.map_jobs(run, list(jobs.values()), compiling=True)

    def run(self, chunks: Iterable[Chunk]) -> Iterator[Done]:
        return threads.stream(lambda c: run_chunk(self._design, c), chunks)


class Order(NamedTuple):
    """What goes with each chunk: data that was scattered to a worker would be lost with it.

    Attributes:
        study: A name that no other study has.
        versions: Of jaxweib and JAX.
        settings: JAX's, for precision and random numbers.
        design: A parcel's contents.
        rehearsal: Where a worker supplies some of the code, what it must get from it.
    """

    study: str
    versions: tuple[str, str]
    settings: dict[str, Any]
    design: bytes
    rehearsal: list[Raw] | None


class Remote:
    """A Dask client, which retries the chunks of a lost worker, or any `Executor`."""

    def __init__(self, design: Design, executor: Any) -> None:
        if not isinstance(executor, Executor) and not hasattr(executor, "get_executor"):
            raise TypeError(
                "executor must be a dask.distributed.Client or a concurrent.futures.Executor, "
                f"not {executor!r}"
            )
        context = getattr(executor, "_mp_context", None)
        if context is not None and context.get_start_method() == "fork":
            raise ValueError(_FORKED)
        _senders.add(os.getpid())
        self._design, self._executor, self._parcel = design, executor, Parcel.of(design)

    @functools.cached_property
    def _order(self) -> Order:
        rehearsal = None if self._parcel.is_whole else _rehearsal(self._design)
        contents = self._parcel.contents
        return Order(uuid.uuid4().hex, _versions(), settings.of_numbers(), contents, rehearsal)

    def run(self, chunks: Iterable[Chunk]) -> Iterator[Done]:
        chunks = iter(chunks)
        if (first := next(chunks, None)) is None:
            return
        results = _results(self._executor, order := self._order, itertools.chain([first], chunks))
        try:
            for result in results:
                if isinstance(result, Failure):
                    raise result.exception(self._parcel.classes)
                yield result
        except BaseException:
            _visit_of(order).abandoned.value = 1  # For workers that are threads of this process.
            results.close()
            raise


def _results(pool: Any, order: Order, chunks: Iterable[Chunk]) -> Generator[Any, None, None]:
    """Whatever is raised here is the executor's own fault: a worker returns its failures."""
    try:
        if isinstance(pool, Executor):
            yield from threads.as_finished(
                lambda chunk: pool.submit(study_chunk, order, chunk), chunks, lambda: _LEAST_WINDOW
            )
        else:
            # Dask's own `Executor` waits for ever for a result that could not be fetched.
            yield from threads.as_finished(
                lambda chunk: pool.submit(study_chunk, order, chunk, pure=False),
                chunks,
                window=lambda: max(3 * sum(pool.nthreads().values()), _LEAST_WINDOW),
                pause=lambda _: time.sleep(_DASK_POLL),
            )
    except (Exception, asyncio.CancelledError) as error:
        raise OSError(
            f"the executor gave up ({type(error).__name__}: {error}). Chunks that reached "
            "a store are safe: run the same study again to resume"
        ) from error


def _versions() -> tuple[str, str]:
    return __version__, jax.__version__


def _rehearsal(design: Design) -> list[Raw]:
    return Local(design).rehearse(range(len(design.cells)))


# On a worker


@dataclasses.dataclass
class _Visit:
    """What a worker keeps of a study between its chunks, so that it is checked and traced once."""

    design: Design | None = None
    classes: Sequence[type] = ()
    abandoned: threads.Flag = dataclasses.field(default_factory=threads.Flag)
    lock: Any = dataclasses.field(default_factory=threading.Lock)


_visits = functools.lru_cache(maxsize=16)(lambda study: _Visit())


def _visit_of(order: Order) -> _Visit:
    return _visits(order.study)


def study_chunk(order: Order, chunk: Chunk) -> Done | Failure:
    """What a worker runs."""
    visit = _visit_of(order)

    @tracing_once()
    def work(chunk: Chunk) -> Done:
        with settings.adopted(order.settings):
            return run_chunk(_opened(order, visit), chunk)

    try:
        _check_worker(order)
        return threads.as_worker(work, visit.abandoned)(chunk)
    except Exception as error:
        return Failure.of(error, visit.classes)
    except KeyboardInterrupt:
        visit.abandoned.value = 1  # A pool of processes has more chunks in its queue.
        raise


def _check_worker(order: Order) -> None:
    if _senders - {os.getpid()}:
        raise ValueError(_FORKED)
    if _versions() != order.versions:
        raise ValueError(
            "a worker has jaxweib {} and JAX {}, but the study was designed with {} and {}: give "
            "every machine the same versions".format(*_versions(), *order.versions)
        )


def _opened(order: Order, visit: _Visit) -> Design:
    with threads.holding(visit.lock):
        if visit.design is None:
            design, visit.classes = pickle.loads(order.design)
            if order.rehearsal is not None:
                _check_rehearsal(design, order.rehearsal)
            visit.design = design
        return visit.design


def _check_rehearsal(design: Design, expected: list[Raw]) -> None:
    for ours, theirs in zip(_rehearsal(design), expected, strict=True):
        both = (ours.status == Status.CONVERGED) & (theirs.status == Status.CONVERGED)
        found, wanted = ours.values[:, both], theirs.values[:, both]
        if not np.allclose(found, wanted, _AGREEMENT[design.dtype], 0, equal_nan=True):
            raise ValueError(
                f"a worker estimates {found.ravel()} where this process estimates "
                f"{wanted.ravel()}, so it has other code: one of your modules or its variables "
                "has changed since the worker imported it, or a class was patched here alone. "
                "Restart the workers, or define that code in the script itself"
            )

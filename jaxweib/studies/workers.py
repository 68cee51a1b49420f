"""Where chunks run: on this machine's threads and devices, or on an executor's workers."""

import contextlib
import functools
import pickle
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

from jaxweib.errors import import_extra
from jaxweib.numerics.arrays import default_float
from jaxweib.recognition.tracing import tracing_once
from jaxweib.runtime import threads
from jaxweib.studies.chunks import Chunk, Done, run_chunk, run_method
from jaxweib.studies.design import Design
from jaxweib.studies.sampling import samples
from jaxweib.version import __version__


def version() -> str:
    return __version__


class Local:
    """This process, on all its cores and devices."""

    def __init__(self, design: Design) -> None:
        self._design = design

    def rehearse(self, cells: Iterable[int]) -> None:
        """Fit one sample by each distinct program: they compile side by side, and may refuse."""
        design, jobs = self._design, {}
        for index in cells:
            cell = design.cells[index]
            for label in design.methods:
                jobs[type(cell.setting.truth), cell.setting.family, cell.n, label] = index, label

        def run(job: tuple[int, str]) -> None:
            cell, method = design.cells[job[0]], design.methods[job[1]]
            run_method(design, method, cell, samples(cell, 0, 1), 0)

        threads.map_jobs(run, list(jobs.values()), compiling=True)

    def run(self, chunks: Iterable[Chunk]) -> Iterator[Done]:
        return threads.stream(lambda c: run_chunk(self._design, c), chunks)


class Remote:
    """A Dask client, which retries the chunks of a lost worker, or any `Executor`."""

    def __init__(self, design: Design, executor: Any) -> None:
        if not isinstance(executor, Executor) and not hasattr(executor, "get_executor"):
            raise TypeError(
                "executor must be a dask.distributed.Client or a concurrent.futures.Executor, "
                f"not {executor!r}"
            )
        self._executor = executor
        # Sent with each chunk: data scattered to a worker would be lost with it.
        self._message = import_extra("cloudpickle", "cluster").dumps(design)
        self._expected = version(), design.dtype

    def run(self, chunks: Iterable[Chunk]) -> Iterator[Done]:
        with contextlib.ExitStack() as stack:
            pool, capacity = self._executor, dict
            if not isinstance(pool, Executor):
                pool, capacity = pool.get_executor(pure=False), pool.nthreads
                stack.callback(pool.shutdown, wait=False)

            def submit(chunk: Chunk) -> Future:
                return pool.submit(study_chunk, self._message, self._expected, chunk)

            try:
                yield from threads.as_finished(
                    submit, chunks, lambda: max(3 * sum(capacity().values()), 64)
                )
            except Exception as error:
                if not type(error).__module__.startswith(("distributed", "concurrent")):
                    raise
                raise OSError(
                    f"the executor gave up ({type(error).__name__}: {error}). Chunks that reached "
                    "a store are safe: run the same study again to resume"
                ) from error


@functools.lru_cache(maxsize=4)
def _unpacked(message: bytes) -> Design:
    """Once for each study, so that its functions keep their compiled programs."""
    return pickle.loads(message)


@tracing_once()
def study_chunk(message: bytes, expected: tuple[str, str], chunk: Chunk) -> Done:
    """What a worker runs."""
    found = version(), default_float().name
    if found != expected:
        raise ValueError(
            "a worker has jaxweib {} in {}, but the study was designed with {} in {}: give every "
            "machine the same version and the same JAX_ENABLE_X64".format(*found, *expected)
        )
    work = functools.partial(run_chunk, _unpacked(message))
    return threads.as_worker(work)(chunk)

"""Where chunks run: on this machine's threads and devices, or on an executor's workers."""

import contextlib
import functools
import importlib.metadata
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

import jax

from jaxweib.errors import import_extra
from jaxweib.estimators.dispatch import cores
from jaxweib.numerics.arrays import default_float
from jaxweib.studies.blocks import Shape
from jaxweib.studies.chunks import Chunk, Done, run_chunk, run_method
from jaxweib.studies.design import Design
from jaxweib.studies.sampling import samples


def version() -> str:
    return importlib.metadata.version("jaxweib")


def _completed(
    submit: Callable[[Any], Future], jobs: Iterable[Any], window: Callable[[], int]
) -> Iterator[Any]:
    """Results as they finish. Only a window of jobs is in flight, which bounds the memory."""
    jobs = iter(jobs)
    running: set[Future] = set()
    try:
        while running := running | set(map(submit, islice(jobs, max(window() - len(running), 0)))):
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            # What has finished is handed over, to be stored, before any failure is raised.
            for future in sorted(finished, key=lambda future: future.exception() is not None):
                yield future.result()
    finally:
        for future in running:
            future.cancel()


class Local:
    """XLA runs a loop on one core, so there is a thread for each, which also compiles."""

    def __init__(self, design: Design, shapes: list[Shape]) -> None:
        self._design, self._shapes = design, shapes
        self.devices = tuple(jax.local_devices())
        # On an accelerator, a second thread draws the next samples while the first one waits.
        self._threads = cores() if jax.default_backend() == "cpu" else 2

    def _map(self, function: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        with ThreadPoolExecutor(self._threads) as pool:
            window = 2 * self._threads
            yield from _completed(lambda job: pool.submit(function, job), jobs, lambda: window)

    def rehearse(self, cells: Iterable[int]) -> None:
        """Fit one sample by each distinct program: they compile side by side, and may refuse."""
        design, jobs = self._design, {}
        for index in cells:
            setting = design.cells[index].setting
            for label in design.methods:
                jobs[type(setting.truth), setting.family, self._shapes[index], label] = index, label

        def run(job: tuple[int, str]) -> None:
            cell, method, shape = design.cells[job[0]], design.methods[job[1]], self._shapes[job[0]]
            run_method(design, method, cell, samples(cell, 0, 1), 0, shape, self.devices)

        list(self._map(run, jobs.values()))

    def run(self, chunks: Iterable[Chunk]) -> Iterator[Done]:
        design, shapes = self._design, self._shapes
        return self._map(lambda c: run_chunk(design, c, shapes[c.cell], self.devices), chunks)


class Remote:
    """A Dask client, which retries the chunks of a lost worker, or any `Executor`."""

    def __init__(self, design: Design, shapes: list[Shape], executor: Any) -> None:
        if not isinstance(executor, Executor) and not hasattr(executor, "get_executor"):
            raise TypeError(
                "executor must be a dask.distributed.Client or a concurrent.futures.Executor, "
                f"not {executor!r}"
            )
        self._executor, self._shapes = executor, shapes
        # Sent with each chunk: data scattered to a worker would be lost with it.
        self._message = import_extra("cloudpickle", "cluster").dumps(design)
        self._expected = version(), design.dtype

    def run(self, chunks: Iterable[Chunk]) -> Iterator[Done]:
        with contextlib.ExitStack() as stack:
            pool, threads = self._executor, dict
            if not isinstance(pool, Executor):
                pool, threads = pool.get_executor(pure=False), pool.nthreads
                stack.callback(pool.shutdown, wait=False)

            def submit(chunk: Chunk) -> Future:
                shape = self._shapes[chunk.cell]
                return pool.submit(study_chunk, self._message, self._expected, chunk, shape)

            try:
                yield from _completed(submit, chunks, lambda: max(3 * sum(threads().values()), 64))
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


def study_chunk(message: bytes, expected: tuple[str, str], chunk: Chunk, shape: Shape) -> Done:
    """What a worker runs."""
    found = version(), default_float().name
    if found != expected:
        raise ValueError(
            "a worker has jaxweib {} in {}, but the study was designed with {} in {}: give every "
            "machine the same version and the same JAX_ENABLE_X64".format(*found, *expected)
        )
    return run_chunk(_unpacked(message), chunk, shape, tuple(jax.local_devices()))

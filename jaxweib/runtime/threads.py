"""Threads. Both engines run and compile on one core, outside Python's lock, so we bring our own."""

import _thread
import contextlib
import contextvars
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import Any, TypeVar

from jaxweib.runtime import cgroups, devices
from jaxweib.runtime.settings import with_current_settings

Job = TypeVar("Job")
T = TypeVar("T")

_is_worker = contextvars.ContextVar("jaxweib_worker", default=False)

Flag = ctypes.c_int64

_abandoned = contextvars.ContextVar("jaxweib_abandoned", default=Flag())  # noqa: B039
"""It is set once no one is left to take a worker's result. Native code watches it too."""

_LONGEST_TURN = 2.0

_LONGEST_FAREWELL = 0.5
"""The seconds for which abandoned workers are waited for. One that is compiling ends later."""

_PATIENCE = 0.2
"""The seconds for which a thread waits at a time: Windows cannot interrupt a wait."""


class Abandoned(BaseException):
    """Ends a worker's job. Like `KeyboardInterrupt`, it must not pass for a fault of the job."""


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *cgroups.core_limits()])


def workers() -> int:
    """How many threads to share work between: 1 inside one of them, as the cores are taken."""
    if _is_worker.get():
        return 1
    # One thread prepares an accelerator's next block while another waits for it.
    return cores() if devices.on_cpu() else 2


def stop_if_abandoned() -> None:
    """Ctrl-C reaches the main thread alone. A worker learns of it here, between its steps."""
    if _abandoned.get().value:
        raise Abandoned


@contextlib.contextmanager
def hearing_interrupts() -> Iterator[None]:
    """Python drops a Ctrl-C that comes while it runs a finaliser. This sends such a one again."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = sys.unraisablehook

    def hook(report: Any) -> None:
        if report.exc_type is KeyboardInterrupt:
            threading.Timer(_PATIENCE / 10, _thread.interrupt_main).start()
        else:
            usual(report)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual


def _pause(running: Iterable[Future[Any]]) -> None:
    futures.wait(running, _PATIENCE, futures.FIRST_COMPLETED)


def result_of(future: Future[T]) -> T:
    """`future.result()`, by a wait that can be interrupted."""
    while not future.done():
        stop_if_abandoned()
        _pause([future])
    return future.result()


@contextlib.contextmanager
def holding(lock: Any) -> Iterator[None]:
    """`with lock`, by a wait that can be interrupted."""
    while not lock.acquire(timeout=_PATIENCE):
        stop_if_abandoned()
    try:
        yield
    finally:
        lock.release()


def as_finished(
    submit: Callable[[Job], Future[T]],
    jobs: Iterable[Job],
    window: Callable[[], int],
    pause: Callable[[Any], None] = _pause,
) -> Generator[T, None, None]:
    """Results as they finish. Only a window of jobs is in flight, which bounds the memory.

    `pause(running)` waits for a short while, or until one of those futures is done.
    """
    jobs = iter(jobs)
    running: set[Future[T]] = set()
    try:
        while running := running | set(map(submit, islice(jobs, max(window() - len(running), 0)))):
            # A future that was cancelled is done, though it may wake no one.
            while not (finished := {future for future in running if future.done()}):
                pause(running)
            running -= finished
            # What has finished is handed over, to be stored, before any failure is raised.
            for future in sorted(finished, key=_has_failed):
                yield future.result()
    finally:
        for future in running:
            with contextlib.suppress(Exception):  # Its executor may be gone.
                future.cancel()


def _has_failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


def as_worker(function: Callable[[Job], T], abandoned: Flag) -> Callable[[Job], T]:
    """`function` for a thread that is one of many: it starts none of its own.

    It raises `Abandoned` soon after the flag is set.
    """

    def work(job: Job) -> T:
        _is_worker.set(True)
        _abandoned.set(abandoned)
        stop_if_abandoned()
        return function(job)

    return with_current_settings(work)


def stream(
    function: Callable[[Job], T], jobs: Iterable[Job], compiling: bool = False
) -> Generator[T, None, None]:
    """`function` of each job, on all the cores and under the caller's settings, in any order.

    Jobs that may be `compiling` get more threads, so that one traces while others wait for LLVM.
    """
    threads = workers()
    if threads == 1:
        yield from map(function, jobs)
        return
    threads += 3 * compiling
    pool, abandoned = ThreadPoolExecutor(threads, "jaxweib"), Flag()
    work = as_worker(function, abandoned)
    unfinished: set[Future[T]] = set()

    def submit(job: Job) -> Future[T]:
        unfinished.add(future := pool.submit(work, job))
        future.add_done_callback(unfinished.discard)
        return future

    try:
        yield from as_finished(submit, jobs, lambda: 2 * threads)
    except BaseException:
        abandoned.value = 1
        futures.wait(unfinished.copy(), _LONGEST_FAREWELL)
        raise
    finally:
        pool.shutdown(wait=False)


def map_jobs(
    function: Callable[[Job], T],
    jobs: Sequence[Job],
    progress: Callable[[int, int], None] | None = None,
    compiling: bool = False,
) -> list[T]:
    """The results of `stream`, in the order of the jobs. `progress(done, total)` follows each."""
    results: dict[int, T] = {}
    indices = range(len(jobs))

    def numbered(index: int) -> tuple[int, T]:
        return index, function(jobs[index])

    finished = (
        stream(numbered, indices, compiling) if len(jobs) > 1 else (numbered(i) for i in indices)
    )
    with contextlib.closing(finished):
        for index, result in finished:
            results[index] = result
            if progress is not None:
                progress(len(results), len(jobs))
    return [results[index] for index in indices]


@functools.cache
def _pool() -> ThreadPoolExecutor:
    """It is kept, since starting a thread takes as long as a thousand fits."""
    return ThreadPoolExecutor(os.cpu_count(), "jaxweib-native")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def share_out(
    run: Callable[[int, int, Flag], None], spans: Sequence[tuple[int, int]], brief: bool
) -> None:
    """Run native code on each span of rows, while this thread stays free to hear Ctrl-C.

    `run` must end soon after its flag is set. What is `brief` is run by this thread itself.
    """
    remaining = iter(spans)

    def work(flag: Flag) -> None:
        for span in remaining:
            run(*span, flag)
            if flag.value:
                raise Abandoned

    if brief or _is_worker.get():
        return work(_abandoned.get())
    abandoned, running = Flag(), set()
    try:
        with contextlib.suppress(RuntimeError):  # Python is shutting down, or has no more threads.
            for _ in range(min(cores(), len(spans))):
                running.add(_pool().submit(work, abandoned))
        if not running:
            work(abandoned)
        while running:
            finished, running = futures.wait(running, _PATIENCE, futures.FIRST_EXCEPTION)
            for future in finished:
                future.result()
    finally:
        abandoned.value = 1


_turn = threading.RLock()


@contextlib.contextmanager
def in_turn() -> Iterator[None]:
    """For long work in Python that ends in work outside it, as tracing ends in compiling.

    Threads that shared Python's lock would all finish late, and then compile one after another.
    The turn is only waited for so long, since its holder may be waiting for this thread.
    """
    taken = _turn.acquire(timeout=_LONGEST_TURN)
    try:
        stop_if_abandoned()
        yield
    finally:
        if taken:
            _turn.release()


def in_background(function: Callable[[], T]) -> Future[T]:
    """Start `function` on a thread of its own, under the caller's settings."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=with_current_settings(work), name="jaxweib-compiler").start()
    return future

"""A folder of programs for one test, and a way to forget them as a new process would."""

import collections
import threading
import weakref

import jax
import pytest

from jaxweib.autodiff.graphs import Graph
from jaxweib.autodiff.rewrites import FOR_XLA
from jaxweib.native import machine
from jaxweib.runtime import effort, executables, jobs, kernels, library


class Work(collections.Counter):
    """How many functions have been traced and compiled since the last `restart`."""

    def settle(self):
        for thread in threading.enumerate():
            if thread.name == "jaxweib-compiler":
                thread.join()

    def restart(self):
        self.settle()
        library._alive.clear()
        executables._by_name.clear()
        kernels._by_name.clear()
        self.clear()


@pytest.fixture
def work(monkeypatch):
    kernels.are_wanted()  # The check of the native engine is made once, and is not counted.
    counts, traced, compiled = Work(), Graph.of.__func__, effort.compiled

    def counted(kind, function):
        def call(*args, **kwargs):
            counts[kind] += 1
            return function(*args, **kwargs)

        return call

    def for_xla(cls, function, examples, rewrites=()):
        counts["traced"] += rewrites is FOR_XLA
        return traced(cls, function, examples, rewrites)

    monkeypatch.setattr(Graph, "of", classmethod(for_xla))
    monkeypatch.setattr(effort, "compiled", counted("compiled", compiled))
    monkeypatch.setattr(jobs.Job, "traced", counted("traced", jobs.Job.traced))
    monkeypatch.setattr(machine, "object_code", counted("compiled", machine.object_code))
    monkeypatch.setattr(kernels, "_by_name", weakref.WeakValueDictionary())
    monkeypatch.setattr(library, "_alive", collections.OrderedDict())
    monkeypatch.setattr(executables, "_by_name", weakref.WeakValueDictionary())
    yield counts
    counts.settle()


@pytest.fixture(params=["native", "xla"])
def engine(request, monkeypatch):
    if request.param == "native":
        pytest.importorskip("llvmlite")
    monkeypatch.setenv("JAXWEIB_ENGINE", request.param)
    return request.param


@pytest.fixture
def native(monkeypatch):
    pytest.importorskip("llvmlite")
    monkeypatch.setenv("JAXWEIB_ENGINE", "native")


@pytest.fixture
def programs(tmp_path, work):
    """The folder, empty so far. JAX's settings are put back afterwards."""
    from jax.experimental.compilation_cache import compilation_cache

    before = {name: value for name, value in jax.config.values.items() if "cache" in name}
    jax.config.update("jax_compilation_cache_dir", str(tmp_path / "cache"))
    yield tmp_path / "cache" / "programs"
    work.settle()
    for name, value in before.items():
        if jax.config.values[name] != value:
            jax.config.update(name, value)
    compilation_cache.reset_cache()

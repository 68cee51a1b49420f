"""A result owns its data: what the caller does to an array afterwards changes nothing."""

import copy
import dataclasses
import tracemalloc
from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxweib as jw

HOURS = [310.0, 480.0, 720.0, 990.0, 1200.0, 1500.0, 1700.0, 2400.0]
LOADS = [4.0, 3.0, 4.0, 2.0, 3.0, 1.0, 2.0, 1.0]
PRIOR = {"scale": jw.Gamma(2.0, 500.0)}


class Caller:
    """Hands out arrays that JAX and pandas can take without a copy, and then spoils them."""

    def __init__(self):
        self.arrays = []

    def __call__(self, values, dtype=float):
        values = np.asarray(values, dtype)
        memory = np.empty(values.nbytes + 64, np.uint8)
        array = np.ndarray(values.shape, dtype, memory, -memory.ctypes.data % 64)
        array[...] = values
        self.arrays.append(array)
        return array

    def frame(self, **columns):
        return pd.DataFrame({name: self(x) for name, x in columns.items()}, copy=False)

    def spoil(self):
        for array in self.arrays:
            array[...] = 7


def numbers_in(thing):
    """Every array that can be reached from a result."""
    if isinstance(thing, np.ndarray | jax.Array | pd.DataFrame | pd.Index):
        return [np.array(thing)]
    if isinstance(thing, jw.Data):
        parts = [*jax.tree.leaves(thing), thing.origin]
    elif isinstance(thing, Mapping):
        parts = thing.values()
    elif isinstance(thing, list | tuple):
        parts = thing
    elif dataclasses.is_dataclass(thing) and not isinstance(thing, type):
        parts = [getattr(thing, field.name) for field in dataclasses.fields(thing)]
    else:
        parts = []
    return [x for part in parts for x in numbers_in(part)]


def read_only(array):
    view = array.view()
    view.flags.writeable = False
    return view


def lazily(result, *questions):
    """What is computed only when it is asked for."""
    return lambda: [result, *(question(result) for question in questions)]


RESULTS = {
    "data": lambda a: jw.Data(a(HOURS), a([1] * 7 + [0]), a([9] * 8), a([2] * 8), a([1e4] * 8)),
    "one count for all": lambda a: jw.Data(HOURS, count=a(2.0)),
    "modes": lambda a: jw.Data(HOURS, mode=a([1, 2] * 4)),
    "intervals": lambda a: jw.Data.intervals(a([1, 2]), a([3, 4])),
    "single precision": lambda a: jw.Data(a(HOURS, np.float32)),
    "read-only view": lambda a: jw.Data(read_only(a(HOURS))),
    "broadcast": lambda a: jw.Data(np.broadcast_to(a(HOURS), (3, 8))),
    "column": lambda a: jw.Data(a(HOURS)[:, None]),
    "buffer": lambda a: jw.Data(memoryview(a(HOURS))),
    "jax": lambda a: jw.Data(jax.device_put(a(HOURS)).block_until_ready()),
    "series": lambda a: jw.Data(pd.Series(a(HOURS), copy=False)),
    "stack": lambda a: jw.Data.stack([a(HOURS)]),
    "read": lambda a: jw.read(a.frame(hours=HOURS, count=LOADS)),
    "fit": lambda a: jw.fit(jw.Exponential, a(HOURS)),
    "fit of a table": lambda a: jw.fit(jw.Exponential, a.frame(hours=HOURS)),
    "fit of replaced data": lambda a: jw.fit(jw.Exponential, jw.Data(LOADS).replace(time=a(HOURS))),
    "lazy errors": lambda a: jw.fit(jw.Exponential, a([HOURS, LOADS]), "lse"),
    "held and start": lambda a: jw.fit(
        jw.Weibull, [HOURS] * 2, "lse", fixed={"shape": a([1, 2])}, start={"scale": a([9e2, 1e3])}
    ),
    "member": lambda a: jw.Weibull(a([1, 2]), a([3, 4])),
    "member in single precision": lambda a: jw.Weibull(a([1, 2], np.float32), a(3, np.float32)),
    "member from params": lambda a: jw.Weibull.from_params({"shape": a([1, 2]), "scale": a(3)}),
    "values": lambda a: jw.Exponential(1e3).sf(a(np.ones(10**6))),
    "regression": lambda a: jw.regress(jw.Exponential, a(HOURS), a(LOADS)[:, None]),
    "regression on a table": lambda a: jw.regress(
        jw.Exponential, HOURS, a.frame(load=LOADS), scale="load"
    ),
    "histories": lambda a: jw.histories([a(LOADS), a([3, 1])], end=a([30, 40])),
    "history": lambda a: jw.histories(a(LOADS)),
    "posterior": lambda a: lazily(
        jw.posterior(jw.Exponential, a(HOURS), PRIOR, "quadrature"),
        lambda x: np.array(x.mode["scale"]),
    ),
    "kaplan_meier": lambda a: jw.kaplan_meier(a(HOURS)),
    "mean_cumulative": lambda a: jw.mean_cumulative([a(LOADS), a([3, 1])]),
    "weibayes": lambda a: jw.weibayes(a(HOURS), a([1, 2])),
    "demonstration": lambda a: jw.demonstration_test(
        a([0.9, 0.8]), 0.9, shape=a(2), lives=a([1, 2])
    ),
    "study": lambda a: lazily(
        jw.study(
            jw.Exponential(a([1, 2], np.float32)),
            a([5], int),
            replicates=10,
            censoring=jw.ProgressiveCensoring(a([1, 0, 1], int)),
        ),
        lambda x: x.sample(5, 0),
        lambda x: x.estimates["scale"].to_numpy(),
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_as_if_the_arrays_had_been_left_alone(name):
    def found(spoil):
        result = RESULTS[name](caller := Caller())
        if spoil:
            caller.spoil()
        return numbers_in(result() if type(result) is type(found) else result)

    spoilt, kept = found(True), found(False)
    assert kept
    for first, second in zip(spoilt, kept, strict=True):
        assert_array_equal(first, second)


def test_a_fit_of_data_or_of_its_column_has_a_copy():
    hours = np.array(HOURS)
    fit = jw.fit(jw.Exponential, data := jw.Data(hours))
    hours /= 24
    assert fit.data.time.tolist() == HOURS
    assert jw.fit(jw.Exponential, copy.deepcopy(data)).data.time.tolist() == HOURS
    of_column = jw.fit(jw.Exponential, data.time)
    data.time[0] = 1
    assert of_column.data.time.tolist() == HOURS


@pytest.mark.parametrize("engine", ["auto", "xla"])
def test_a_kept_program_owns_the_arrays_that_a_hook_closed_over(engine, monkeypatch):
    monkeypatch.setenv("JAXWEIB_ENGINE", engine)
    caller = Caller()
    rates = caller([1, 2, 3, 4])

    class Sum(jw.Distribution):
        scale: jw.Positive

        def _logsf(self, t):
            return -jnp.sum(t[..., None] * rates, -1) / self.scale

    expected = jw.fit(jw.Exponential, [HOURS, LOADS], "lse")
    for _ in range(2):
        lazy, values = jw.fit(Sum, [HOURS, LOADS], "lse"), Sum(10.0).sf(1.0)
        caller.spoil()
        assert_allclose(values, np.exp(-1))
        assert_allclose(lazy.params["scale"], 10 * expected.params["scale"], 1e-6)
        assert_allclose(lazy.stderr["scale"], 10 * expected.stderr["scale"], 1e-6)
        rates = caller([1, 2, 3, 4])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [float, int])
def test_a_batch_is_copied_once(order, dtype):
    pytest.importorskip("llvmlite")
    batch = np.array(np.random.default_rng(0).integers(1, 99, (1000, 500)), dtype, order=order)
    jw.fit(jw.Exponential, batch)
    tracemalloc.start()
    fit = jw.fit(jw.Exponential, batch)
    again = jw.fit(jw.Exponential, fit.data.time)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * batch.nbytes
    assert np.shares_memory(again.data.time, fit.data.time)


def test_what_is_stacked_or_broadcast_is_not_written_out_again():
    stacked = jw.Data.stack([HOURS, LOADS])
    assert jw.fit(jw.Exponential, stacked).data is stacked
    assert jw.Data(np.broadcast_to(HOURS, (10**12, 8))).batch_shape == (10**12,)

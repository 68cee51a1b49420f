"""Run a function of one row on the native engine, and compare it with XLA."""

import ctypes

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxweib.native import compiler, machine
from jaxweib.native.kernel import Call, Kernel

pytest.importorskip("llvmlite")

EDGES = [np.nan, np.inf, -np.inf, 0.0, -0.0, 1.0, -1.0, 0.5, -0.5, 2.5, -3.0, 1e-20, 1e20, -1e20]


def source(function, *rows, target=None, across=True):
    closed = jax.make_jaxpr(lambda *x: jax.tree.leaves(function(*x)))(*(x[0] for x in rows))
    return compiler.translate(closed, [True] * len(rows), target or machine.host(), across)


def native(function, *rows, lanes=None, across=True):
    """The flat list of results, each with the axis of rows in front."""
    target = machine.host()._replace(lanes=lanes or machine.host().lanes)
    text, interface, constants = source(function, *rows, target=target, across=across)
    kernel = Kernel(machine.object_code(text, target), interface)
    call = Call(kernel, rows, constants, len(rows[0]))
    call.run(0, len(rows[0]), ctypes.c_int64())
    return call.outputs


def by_xla(function, *rows):
    """One row at a time, so that no batching rule has a part in it."""
    # In JAX 0.10 the library to which XLA hands large reductions loses NaN in a maximum.
    options = {"xla_cpu_experimental_ynn_fusion_type": ""}
    mapped = jax.jit(lambda *x: jax.lax.map(lambda y: function(*y), x), compiler_options=options)
    return jax.tree.leaves(mapped(*rows))


def assert_like_xla(function, *rows, ulps=16, floor=0.0, **options):
    """`floor` is the size below which errors count as absolute."""
    pairs = zip(native(function, *rows, **options), by_xla(function, *rows), strict=True)
    for number, (found, expected) in enumerate(pairs):
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
        if found.dtype.kind == "f":
            error = ulps * np.finfo(found.dtype).eps
            assert_allclose(found, expected, error, error * floor, err_msg=f"result {number}")
        else:
            assert_array_equal(found, expected, f"result {number}")

"""Run by `test_inside_jax.py`, with two CPU devices."""

import os
from unittest import mock

import jax
import numpy as np
from jax._src.array import ArrayImpl
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P
from numpy.testing import assert_allclose

import jaxweib as jw
from jaxweib.runtime import devices

X = np.random.default_rng(0).exponential(2.0, (4, 20))
SECOND = jax.devices()[1]
AUTO, EXPLICIT = (jax.make_mesh((2,), ("b",), (x,)) for x in (AxisType.Auto, AxisType.Explicit))


def scale(x, shape=1.0):
    return jw.fit(jw.Weibull, x, fixed={"shape": shape}).params["scale"]


def stays(sharding, method):
    placed, fetched, value = jax.device_put(X, sharding), [], ArrayImpl._value
    ArrayImpl._value = property(lambda x: (fetched.append(x.size), value.fget(x))[1])
    fits = jw.fit(jw.Exponential, placed, method)
    ArrayImpl._value = value
    assert max(fetched, default=0) <= 1
    for x in jax.tree.leaves(fits):
        assert x.sharding.is_equivalent_to(placed.sharding, x.ndim), x.sharding
    on_host = jw.fit(jw.Exponential, X, method)
    assert_allclose(fits.params["scale"], on_host.params["scale"], rtol=1e-9)
    assert_allclose(fits.interval("scale"), on_host.interval("scale"), rtol=1e-7)


stays(SECOND, "mle")
stays(NamedSharding(AUTO, P("b")), "lse")
stays(NamedSharding(EXPLICIT, P("b")), "mle")

one = jw.fit(jw.Exponential, jax.device_put(X[0], SECOND))
assert one.loglik.devices() == {SECOND}
assert_allclose(one.params["scale"], X[0].mean())
with jax.default_device(SECOND):
    assert scale(X).devices() == {SECOND}
    assert jw.Exponential(1.0).sf(X).devices() == {SECOND}
    lazy = jw.fit(jw.Exponential, X, "lse")
    with mock.patch.dict(os.environ, JAXWEIB_ENGINE="xla"):
        assert scale(X).devices() == {SECOND}
        with mock.patch.object(devices, "across", side_effect=AssertionError("on every device")):
            assert jw.study(jw.Exponential(1.0), 5, replicates=20).table["used"].tolist() == [20]
assert lazy.stderr["scale"].devices() == {SECOND}

sharded = jax.device_put(X, NamedSharding(EXPLICIT, P("b")))
with jax.set_mesh(EXPLICIT):
    assert_allclose(scale(X), X.mean(-1))
    for function in (scale, jax.vmap(scale)):
        found = jax.jit(function)(sharded)
        assert found.sharding.spec == P("b")
        assert_allclose(found, X.mean(-1))

# The shape is shared by the devices, so its gradient is the sum of theirs.
mapped = jax.shard_map(scale, mesh=AUTO, in_specs=(P("b"), P()), out_specs=P("b"))
total, (by_time, by_shape) = jax.jit(jax.value_and_grad(lambda *x: mapped(*x).sum(), (0, 1)))(
    X, 1.0
)
mean = X.mean(-1)
assert_allclose(total, mean.sum())
assert_allclose(by_time, 1 / 20)
assert_allclose(by_shape, ((X * np.log(X)).mean(-1) - mean * np.log(mean)).sum())

quantiles = jax.shard_map(
    lambda p: jw.Gamma(1.0, 2.0).ppf(p), mesh=AUTO, in_specs=P("b"), out_specs=P("b")
)
assert_allclose(jax.jit(quantiles)(np.array([0.1, 0.5])), -2 * np.log([0.9, 0.5]))

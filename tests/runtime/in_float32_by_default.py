"""Run by `test_inside_jax.py`, with JAX_ENABLE_X64=0."""

import jax
import numpy as np

import jaxweib as jw

x = np.random.default_rng(0).exponential(2.0, (2000, 10))
with jax.enable_x64(True):
    fits, later = jw.fit(jw.Exponential, x), jw.fit(jw.Exponential, x[:4], "lse")
    table = jw.compare(x[0], ["exponential", "rayleigh"]).set_index("family")
np.testing.assert_allclose(np.asarray(fits.params["scale"]), x.mean(-1), rtol=1e-12)
np.testing.assert_allclose(table.params["exponential"]["scale"], x[0].mean(), rtol=1e-12)
assert later.cov.dtype == np.float64
assert jw.fit(jw.Exponential, x[0]).loglik.dtype == np.float32

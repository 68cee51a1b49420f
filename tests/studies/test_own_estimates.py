"""What a method or an interval does in a study is what it would do with the study's design."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxweib as jw


def test_a_bayes_estimate_of_a_target_is_the_targets_own():
    """The rate's posterior is Gamma(n + 1, total + 3), whose mean is not 1 / E[scale]."""
    method = jw.TierneyKadane({"scale": jw.InverseWeibull(1.0, 3.0)})
    targets = {"rate": lambda d: 1 / d.scale}
    study = jw.study(jw.Exponential(2.0), 15, {"bayes": method}, replicates=8, targets=targets)
    totals = np.array([study.sample(15, i).time.sum() for i in range(8)])
    found = study.table.query("parameter == 'rate'")["mean"]
    np.testing.assert_allclose(found, np.mean(16 / (3 + totals)), rtol=0.01)


@pytest.mark.slow
def test_a_bootstrap_follows_the_sampler():
    """Ranked sets vary far less than simple samples, and the limits must show it."""

    def ranked_set(key, truth, n):
        return jnp.diagonal(jnp.sort(truth.sample(key, (n, n))))

    limits = {"method": "bootstrap", "draws": 199, "kind": "percentile"}
    study = jw.study(jw.Exponential(1.0), 16, replicates=300, sampler=ranked_set, intervals=limits)
    row = study.table.iloc[0]
    assert row.variance < 0.4 / 16
    error = 1 / np.sqrt(2 * 300)
    np.testing.assert_allclose(row.width, 2 * 1.96 * np.sqrt(row.variance), rtol=4 * error)

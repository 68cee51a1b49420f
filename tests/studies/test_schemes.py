"""Hybrid censoring, several schemes, samplers, censored processes, regressions, credible limits."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxweib as jw

TRUTH = jw.Exponential(2.0)


def test_hybrid_schemes_stop_the_same_lives():
    schemes = {stop: jw.HybridCensoring(1.5, 6, stop) for stop in ("first", "last")}
    study = jw.study(TRUTH, 12, replicates=40, censoring={"none": None, **schemes})
    assert study.table.censoring.tolist() == ["none", "first", "last"]
    for replicate in range(5):
        lives = study.sample(12, replicate, 0).time
        for setting, choose in ((1, min), (2, max)):
            end, data = choose(1.5, lives[5]), study.sample(12, replicate, setting)
            assert (data.time == np.minimum(lives, end)).all() and (
                data.event == (lives <= end)
            ).all()


def in_jax(key, truth, n):
    return truth.sample(key, n)


def in_numpy(key, truth, n):
    rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    return jw.Data(rng.exponential(2.0, n + rng.integers(3)))


@pytest.mark.parametrize("sampler", [in_jax, in_numpy])
def test_a_sampler(sampler):
    row = jw.study(TRUTH, 12, replicates=400, sampler=sampler).table.iloc[0]
    assert row.used == 400 and abs(row.bias) < 4 * row.bias_mcse and row.variance > 0.2


def test_a_sampler_that_ignores_its_key_is_refused():
    with pytest.raises(ValueError, match="same times for every key"):
        jw.study(TRUTH, 12, replicates=400, sampler=lambda key, truth, n: np.arange(1.0, n + 1))


def test_a_process_watched_until_an_age():
    truth = jw.renewal_process("exponential")(scale=0.5)
    study = jw.study(truth, 60, replicates=400, censoring=jw.TypeICensoring(time=10.0))
    data = study.sample(60, 0)
    assert_allclose(np.sum(data.time * data.count), 10)
    counts = 10 / study.estimates.scale
    assert_allclose(counts, counts.round(), rtol=1e-6)
    assert abs(counts.mean() - 20) < 4 * np.sqrt(20 / 400)


def test_a_regression():
    load = {"load": np.repeat([0.0, 1.0], 10)}
    truth = jw.regress("exponential", np.repeat([1.0, np.e], 10), load, scale=["load"]).model
    options = {"covariates": load, "censoring": [None, jw.TypeIICensoring(failures=15)]}
    study = jw.study(truth, 20, replicates=400, **options)
    row = study.table.iloc[1]
    # The slope is the log of a ratio of two means.
    assert abs(row["mean"] - 1) < 4 * row.mean_mcse
    assert abs(row.variance - 2 * stats.loggamma(10).var()) < 4 * row.variance_mcse
    assert study.sample(20, 0, 1).failures == 15


def test_credible_limits_cover():
    # Under this prior they are the exact confidence limits.
    methods = ["mle", jw.Metropolis(lambda p: -jax.numpy.log(p["scale"]), draws=1000, burn_in=200)]
    table = jw.study(TRUTH, 8, methods, 500, intervals="credible", level=0.8).table
    assert np.isnan(table.coverage[0]) and abs(table.coverage[1] - 0.8) < 4 * table.coverage_mcse[1]

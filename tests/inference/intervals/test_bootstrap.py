"""Bootstrap limits against exact laws and SciPy, and the designs of the new samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxweib as jw
from jaxweib.sampling import resampling

LIVES = np.array([0.2, 0.5, 0.9, 1.1, 1.7, 2.4, 3.0, 4.4, 6.1, 9.7])
DRAWS = 9_999
WEIBULL = jw.Weibull(1.5, 3.0)


@pytest.fixture(scope="module")
def exponential():
    return jw.fit(jw.Exponential, LIVES)


def drawn(sampler, size=2000):
    return sampler.draw(np.random.default_rng(0), size)


def test_parametric_limits_of_an_exponential_mean(exponential):
    """The refits are gamma variables, and BCa all but recovers the exact interval from them."""
    law, error = stats.gamma(10, scale=0.1), np.sqrt(0.05 * 0.95 / DRAWS)
    plain = exponential.interval("scale", 0.9, "bootstrap", kind="percentile")
    assert_allclose(law.cdf(np.array(plain) / 3), [0.05, 0.95], atol=4 * error)
    assert (plain.draws, plain.failed) == (DRAWS, 0)
    # BCa reads the upper limit near the 99% point, and estimates two constants: twice the error.
    corrected = exponential.interval("scale", 0.9, "bootstrap")
    assert_allclose(law.sf(3 / np.array(corrected)), [0.05, 0.95], atol=8 * error)


@pytest.mark.parametrize("kind", ["percentile", "bca"])
def test_resampled_limits_agree_with_scipy(exponential, kind):
    peer = stats.bootstrap([LIVES], np.mean, n_resamples=199_999, confidence_level=0.9, method=kind)
    ours = exponential.interval("scale", 0.9, "bootstrap", kind=kind, resample=True)
    # The standard error of a 5% point is 2.1 deviations over the root of the draws; BCa's, twice.
    error = 2.1 * peer.standard_error / np.sqrt(DRAWS) * (2 if kind == "bca" else 1)
    assert_allclose(ours, peer.confidence_interval, atol=4 * error)


def test_the_seed_decides_the_answer(exponential):
    first, again, other = (
        exponential.interval("scale", method="bootstrap", seed=s) for s in (1, 1, 2)
    )
    assert first == again != other


def test_failed_refits_are_counted_and_shown():
    fit = jw.fit(jw.Exponential, jw.Data([1.0, 2.0, 5.0], event=[1, 1, 0], count=[1, 1, 8]))
    with pytest.warns(jw.FitWarning, match="refits did not converge"):
        limits = fit.interval("scale", method="bootstrap", draws=499, kind="percentile")
    no_failures = np.exp(-10 * 5 / 21.5)
    assert stats.binomtest(int(limits.failed), 499, no_failures).pvalue > 1e-4
    assert f"failed={limits.failed}" in repr(limits)


def test_type_i_censoring_is_kept():
    data = jw.Data([1.0, 2.0, 2.5], event=[1, 1, 0], count=[1, 2, 4])
    samples = drawn(resampling.simulator(WEIBULL, data))
    assert samples.rows == 7
    assert_array_equal(samples.time < 2.5, samples.failed)
    assert samples.time.max() == 2.5
    share = stats.weibull_min.cdf(2.5, 1.5, scale=3)
    assert stats.binomtest(int(samples.failed.sum()), 14_000, share).pvalue > 1e-4


def test_type_ii_censoring_is_kept():
    data = jw.Data([2.0, 2.0, 1.0], event=[0, 1, 1], count=[4, 1, 1])
    samples = drawn(resampling.simulator(WEIBULL, data))
    assert (samples.failures == 2).all()
    assert_array_equal(samples.time[:, 1], samples.time[:, 2])
    second_of_six = stats.weibull_min.cdf(samples.time[:, 1], 1.5, scale=3)
    assert stats.kstest(second_of_six, stats.beta(2, 5).cdf).pvalue > 1e-4


def test_a_failed_unit_draws_a_later_suspension_and_keeps_its_entry():
    data = jw.Data([1.0, 2.0, 3.0, 4.0], event=[0, 1, 0, 0], entry=[0.0, 0.5, 0.0, 0.2])
    samples = drawn(resampling.simulator(jw.Weibull(1.0, 1e9), data))
    assert_array_equal(samples.entry, np.tile(data.entry, (2000, 1)))
    assert_array_equal(samples.time[:, [0, 2, 3]], np.tile([1.0, 3.0, 4.0], (2000, 1)))
    assert set(samples.time[:, 1]) == {3.0, 4.0}
    assert stats.binomtest(int((samples.time[:, 1] == 3).sum()), 2000).pvalue > 1e-4


def test_resampling_keeps_a_row_together_and_weights_it_by_count():
    data = jw.Data(LIVES, event=LIVES < 2).replace(covariates=(2 * LIVES,))
    samples = drawn(resampling.resampler(WEIBULL, data))
    assert_array_equal(samples.covariates[0], 2 * samples.time)
    assert_array_equal(samples.failed, samples.time < 2)
    counts = drawn(resampling.resampler(WEIBULL, jw.Data([1.0, 2.0, 3.0], count=[1, 0, 9]))).count
    assert (counts.sum(-1) == 10).all()
    assert not counts[:, 1].any()
    assert stats.binomtest(int(counts[:, 0].sum()), 20_000, 0.1).pvalue > 1e-4


def test_designs_that_cannot_be_drawn_are_refused():
    with pytest.raises(jw.DataError, match="resample=True"):
        resampling.simulator(WEIBULL, jw.Data.intervals([0.0, 1.0], [1.0, 2.0]))
    with pytest.raises(jw.DataError, match="fractional"):
        resampling.resampler(WEIBULL, jw.Data([1.0, 2.0], count=[0.5, 1.0]))
    systems = jw.histories([LIVES[3::-1], LIVES[4:]])
    for data in (jw.Data(LIVES), systems):
        with pytest.raises(ValueError, match="order of the gaps"):
            resampling.resampler(jw.PowerLawProcess(1.0, 1.0), data)

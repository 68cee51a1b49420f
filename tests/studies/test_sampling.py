"""The samples have the distributions that theory gives them, and depend on their index alone."""

import numpy as np
import pytest
from scipy import stats

import jaxweib as jw
from jaxweib.sampling.streams import Stream
from jaxweib.studies.design import make_design
from jaxweib.studies.sampling import key_data, samples

WEIBULL, SCIPY = jw.Weibull(shape=2.0, scale=3.0), stats.weibull_min(2.0, scale=3.0)
PROCESS = jw.geometric_process(jw.Exponential)(a=0.8, scale=2.0)
COUNT = 20_000


def cell(truth=WEIBULL, n=10, **options):
    return make_design(truth, n, **options).cells[-1]


def assert_means(x, expected):
    assert np.all(np.abs(x.mean(0) - expected) <= 4.5 * stats.sem(x, axis=0) + 1e-12)


def test_order_statistics_are_beta():
    data = samples(cell(), 0, COUNT)
    assert data.ordered
    assert (np.diff(data.time) > 0).all()
    for i in (1, 4, 10):
        u = SCIPY.cdf(data.time[:, i - 1])
        assert stats.kstest(u, stats.beta(i, 11 - i).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("truth", "censoring"),
    [(WEIBULL, None), (WEIBULL, jw.RandomCensoring(jw.Weibull(1.0, 4.0))), (PROCESS, None)],
)
def test_a_sample_depends_on_its_index_alone(truth, censoring):
    one = cell(truth, censoring=censoring)
    whole = samples(one, 0, 5000)
    np.testing.assert_array_equal(samples(one, 4321, 4400).time, whole.time[4321:4400])
    assert len(np.unique(whole.time)) == whole.time.size


def test_other_cells_change_nothing_and_share_nothing():
    other = jw.Weibull(2.0, 6.0)
    cells = make_design([other, WEIBULL], [200, 10], ["lse", "mle"], 50).cells
    alone = samples(cell(), 0, 1000).time
    np.testing.assert_array_equal(samples(cells[-1], 0, 1000).time, alone)
    for different in (cell(other), cell(seed=1), cell(seed=2**32)):
        assert stats.pearsonr(samples(different, 0, 1000).time[:, 0], alone[:, 0]).pvalue > 1e-4


def test_each_replicate_has_its_own_key():
    keys = key_data(cell(), Stream.ESTIMATOR, 0, 1000)
    np.testing.assert_array_equal(key_data(cell(), Stream.ESTIMATOR, 7, 9), keys[7:9])
    both = np.concatenate([keys, key_data(cell(), Stream.LIVES, 0, 1000)])
    assert len(np.unique(both, axis=0)) == 2000


def test_type_one_censoring():
    data = samples(cell(censoring=jw.TypeICensoring(fraction=0.3)), 0, COUNT)
    assert_means(data.failures, 7)
    np.testing.assert_allclose(data.time[data.event == 0], SCIPY.isf(0.3))
    np.testing.assert_array_equal(data.event == 1, samples(cell(), 0, COUNT).time < SCIPY.isf(0.3))


@pytest.mark.parametrize(
    "options", [{"failures": 71}, {"fraction": 0.29}, {"failures": lambda n: n - 29}]
)
def test_type_two_censoring_cuts_the_complete_sample(options):
    data = samples(cell(n=100, censoring=jw.TypeIICensoring(**options)), 0, 50)
    complete = samples(cell(n=100), 0, 50).time
    np.testing.assert_array_equal(data.time, np.minimum(complete, complete[:, 70:71]))
    assert (data.event == (np.arange(100) < 71)).all()


def test_progressive_censoring_matches_a_test_acted_out():
    removals, rng = [3, 0, 1, 2], np.random.default_rng(0)
    data = samples(cell(censoring=jw.ProgressiveCensoring(removals)), 0, COUNT)
    assert data.event[0].tolist() == [1, 0, 0, 0, 1, 1, 0, 1, 0, 0]
    ours = data.time[:, data.event[0] == 1]
    np.testing.assert_array_equal(data.time, np.repeat(ours, np.add(removals, 1), axis=1))
    alive = SCIPY.rvs((COUNT, 10), random_state=rng)
    for stage, removed in enumerate(removals):
        alive = np.sort(alive)
        assert stats.ks_2samp(ours[:, stage], alive[:, 0]).pvalue > 1e-4
        alive = rng.permuted(alive[:, 1:], axis=1)[:, removed:]


def test_random_censoring():
    # With equal shapes, the hazards are in the ratio 4 : 1, and the earlier time is Weibull too.
    data = samples(cell(censoring=jw.RandomCensoring(jw.Weibull(2.0, 6.0))), 0, COUNT)
    assert not data.ordered
    assert_means(data.failures, 8)
    earlier = stats.weibull_min(2.0, scale=3 / np.sqrt(1.25))
    assert stats.kstest(data.time.ravel(), earlier.cdf).pvalue > 1e-4


def test_the_gaps_of_a_process_keep_their_order():
    data = samples(cell(PROCESS), 0, COUNT)
    assert not data.ordered
    assert_means(data.time, 2.0 / 0.8 ** np.arange(10))


def test_a_process_sees_no_trend_in_independent_times():
    assert_means(samples(cell(family=type(PROCESS)), 0, COUNT).time, SCIPY.mean())

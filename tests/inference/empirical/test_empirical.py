"""What needs no model: Kaplan-Meier, `describe` and Mann's test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxweib as jw


@pytest.mark.filterwarnings("ignore:The confidence interval is undefined")
def test_kaplan_meier_agrees_with_scipy():
    rng = np.random.default_rng(0)
    time, event, count = rng.integers(1, 15, 40), rng.integers(0, 2, 40), rng.integers(0, 4, 40)
    curve = jw.kaplan_meier(jw.Data(time, event, count=count))
    units = stats.CensoredData.right_censored(np.repeat(time, count), np.repeat(event, count) == 0)
    peer = stats.ecdf(units).sf
    assert_allclose(curve.sf, peer.evaluate(curve.time))
    limits = peer.confidence_interval(0.9, method="log-log")
    assert_allclose(curve.interval(0.9), [side.evaluate(curve.time) for side in limits])


def test_a_unit_is_at_risk_only_after_its_entry():
    curve = jw.kaplan_meier(jw.Data([2.0, 3.0, 4.0, 5.0], [1, 1, 1, 0], entry=[0, 0, 2, 3.5]))
    assert curve.at_risk.tolist() == [2, 2, 2]
    assert curve.sf.tolist() == [0.5, 0.25, 0.125]


def test_describe_agrees_with_scipy_on_counts():
    x = jw.datasets.load("aarset").time
    time, count = np.unique(x, return_counts=True)
    found, peer = jw.describe(jw.Data(time, count=count)), stats.describe(x)
    assert (found.n, found.failures, found.minimum, found.maximum) == (50, 50, 0.1, 86)
    assert_allclose([found.mean, found.variance, found.skewness, found.kurtosis], peer[2:])
    assert_allclose(found.quartiles, np.percentile(x, [25, 50, 75]))


def test_describe_gives_no_moments_of_censored_times():
    found = jw.describe(jw.Data([1.0, 2.0, 3.0, 4.0], event=[1, 0, 1, 0]))
    assert_allclose([found.mean, *found.quartiles], [np.nan, 1, 3, np.nan])
    assert "Kaplan-Meier" in repr(found)
    assert jw.describe([0.1] * 3).variance == 0


def test_mann_on_the_composite_strengths():
    test = jw.mann_test(jw.datasets.load("composite_strength"))
    assert_allclose(test[:2], [0.9109295018, 0.5773561], rtol=1e-7)


def test_mann_is_near_its_level_on_the_first_failures():
    x = np.sort(np.random.default_rng(0).weibull(2.0, (1000, 20)))
    event = np.arange(20) < 12
    pvalues = [jw.mann_test(jw.Data(np.where(event, t, t[11] + 1), event)).pvalue for t in x]
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("function", "data", "message"),
    [
        (jw.mann_test, jw.Data([1.0, 2.0, 2.0, 3.0, 4.0], [1, 1, 0, 1, 1]), "no suspension before"),
        (jw.mann_test, [1.0, 2.0], "at least 3"),
        (jw.mann_test, [0.0, 1.0, 2.0], "positive times"),
        (jw.mann_test, [1.0, 1.0, 2.0], "all equal"),
        (jw.kaplan_meier, jw.Data.intervals([0.0, 1.0], [1.0, 2.0]), "interval-censored"),
        (jw.describe, np.ones((3, 4)), "one concrete sample"),
    ],
)
def test_unsuitable_data_are_refused(function, data, message):
    with pytest.raises(jw.DataError, match=message):
        function(data)


def test_describe_with_a_cutoff():
    found = jw.describe(jw.Data([3.0, 5, 8, 9, 11], cutoff=12.0))
    assert (found.n, found.minimum, found.maximum) == (5, 3, 11)
    assert np.isnan([found.mean, *found.quartiles]).all() and "Cutoffs" in found.note


@pytest.mark.parametrize(
    ("event", "entry", "quartiles"),
    [(1, 10.0, [2, 4, np.nan]), (0, 10.0, [2, 4, np.nan]), (1, 6.0, [2, 4, np.nan])],
)
def test_nobody_at_risk_between_entries(event, entry, quartiles):
    data = jw.Data([2.0, 4, 6, 12, 15], [1, 1, event, 1, 1], entry=[1, 1, 1, entry, entry])
    with pytest.warns(jw.DataWarning, match=f"between the age 6 and the entry at {entry:g}"):
        jw.kaplan_meier(data)
    found = jw.describe(data)
    assert_allclose(found.quartiles, quartiles)
    assert "nobody is at risk" in found.note
    with pytest.raises(jw.DataError, match="nobody is at risk"):
        jw.compare(data, by="ks")


def test_a_row_that_continues_a_unit_leaves_no_gap():
    assert jw.kaplan_meier(jw.Data([6.0, 9.0], [0, 1], entry=[0, 6])).sf.tolist() == [0]


@pytest.mark.parametrize("first", [0.0, -np.inf])
def test_an_entry_of_zero_means_from_new(first):
    curve = jw.kaplan_meier(jw.Data([0.0, 2, 3, 4], entry=[first, 0, 0, 0]))
    assert_allclose(curve.sf, [0.75, 0.5, 0.25, 0])


def test_units_that_enter_with_one_that_fails_at_once_are_at_risk():
    data = jw.Data([5.0, 6, 7, 8], entry=5.0)
    with pytest.warns(jw.DataWarning, match=r"failed at its entry \(5\).* take 0.5 off"):
        assert_allclose(jw.kaplan_meier(data).sf, [0.75, 0.5, 0.25, 0])
    assert jw.kaplan_meier(jw.Data([0.5, 0.6], entry=0.5)).at_risk.tolist() == [2, 1]


def test_a_unit_suspended_as_it_enters_is_never_at_risk():
    curve = jw.kaplan_meier(jw.Data([3.0, 5, 3, 9], [1, 1, 0, 0], entry=[0, 0, 3, 9]))
    assert curve.at_risk.tolist() == [2, 1]

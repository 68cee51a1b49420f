"""Times that differ only by rounding are one time to everything that orders or counts them."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxweib as jw
from jaxweib.data.ranks import sorted_rows
from jaxweib.inference.empirical.kaplan_meier import one_sample
from jaxweib.inference.empirical.nonparametric import plotted_points, steps
from jaxweib.sampling.resampling import simulator

WRITTEN = np.array([21.4, 35.2, 48.9, 60.3] + [72.6] * 6)
FAILED = np.arange(10) < 5
METERS = np.array([100.1, 250.7, 33.3, 812.4, 77.9, 405.6, 19.2, 640.8, 123456.3, 55.5])
AGES = np.round(METERS + WRITTEN, 1) - METERS
ROUNDED, EXACT = jw.Data(AGES, FAILED), jw.Data(WRITTEN, FAILED)


def test_the_sample_has_suspensions_on_both_sides_of_its_last_failure():
    assert AGES[5:].min() < AGES[4] < AGES[5:].max()


@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_kaplan_meier(unit):
    curve = jw.kaplan_meier(jw.Data(AGES * unit, FAILED))
    assert_allclose(curve.sf, [0.9, 0.8, 0.7, 0.6, 0.5])
    assert jw.kaplan_meier(AGES * unit).failures.tolist() == [1, 1, 1, 1, 6]


def test_plotting_positions():
    assert_allclose(plotted_points(ROUNDED, "mean")[1], np.arange(1, 6) / 11)


def test_the_order_is_the_same_under_jit():
    assert jax.jit(sorted_rows)(ROUNDED).failed.tolist() == FAILED.tolist()


def test_rank_regression():
    slope, _ = np.polyfit(
        np.log(-np.log1p(-(np.arange(1, 6) - 0.3) / 10.4)), np.log(WRITTEN[:5]), 1
    )
    fit = jw.fit(jw.Weibull, ROUNDED, jw.RankRegression("benard", direction="x_on_y"))
    assert_allclose(fit.params["shape"], 1 / slope)


def test_the_sample_is_type_two():
    assert_allclose(jw.basis(ROUNDED, "B"), jw.basis(EXACT, "B"))
    assert_allclose(jw.mann_test(ROUNDED)[:2], jw.mann_test(EXACT)[:2])
    drawn = simulator(jw.Weibull(2.0, 80.0), ROUNDED).draw(np.random.default_rng(0), 20)
    assert (drawn.failures == 5).all()


def test_an_entry_at_a_failure_is_not_at_risk_there():
    data = jw.Data([0.1 + 0.2, 1.0, 2.0], entry=[0, 0, 0.3])
    assert jw.kaplan_meier(data).at_risk.tolist() == [2, 2, 1]


def test_intervals_that_meet_do_not_overlap():
    data = one_sample(jw.Data.intervals([0, 0.3], [0.1 + 0.2, 1.0]), "a test")
    assert_allclose(steps(data).cdf, [0.5, 1])


def test_a_time_on_the_edge_of_a_bin():
    result = jw.gof(jw.Weibull(1.0, 0.5), data=[0.1, 0.1 + 0.2, 0.7], bins=[0, 0.3, 1], draws=0)
    assert result.chi2.observed.tolist() == [2, 1]


def test_repairs_at_one_age():
    fleet = jw.histories([[AGES[8]], [AGES[7]], []], cumulative=True, end=[80, 90, AGES[5:].min()])
    curve = jw.mean_cumulative(fleet)
    assert (curve.repairs.tolist(), curve.at_risk.tolist()) == ([2], [3])
    assert_allclose(curve.at(72.6), 2 / 3)


def test_close_times_far_from_zero_stay_apart():
    data = jw.Data(1.7e9 + np.array([0.0, 0.5, 1.0]), [0, 1, 1])
    assert sorted_rows(data).failed.tolist() == [False, True, True]
    assert jw.kaplan_meier(data).sf.tolist() == [0.5, 0]

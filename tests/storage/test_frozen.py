import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxweib as jw

OURS, THEIRS = jw.to_scipy(jw.Weibull(1.5, 2.0)), stats.weibull_min(1.5, scale=2.0)


@pytest.mark.parametrize("name", ["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"])
def test_functions_are_scipys(name):
    x = np.array([[-1, 0, 1e-9], [0.3, 1, 30]])
    expected = getattr(THEIRS, name)(x)
    if name == "logcdf":  # Older releases of SciPy round the upper tail to 0.
        expected[1, 2] = -THEIRS.sf(30)
    assert_allclose(getattr(OURS, name)(x), expected, rtol=1e-11)
    assert isinstance(getattr(OURS, name)(0.5), np.float64)


def test_summaries_and_draws_are_scipys():
    assert OURS.support() == (0, np.inf)
    assert_allclose(OURS.stats(), THEIRS.stats())
    assert_allclose(OURS.interval(0.9), THEIRS.interval(0.9))
    assert_allclose(OURS.expect(np.log), THEIRS.expect(np.log))
    assert_allclose(OURS.rvs((2, 3), random_state=1), THEIRS.rvs((2, 3), random_state=1))


def test_scipys_own_tools_take_a_fit():
    fit = jw.fit(jw.Weibull, jw.datasets.load("aarset"))
    frozen, t = jw.to_scipy(fit), fit.data.time
    assert stats.kstest(t, frozen.cdf)[:2] == pytest.approx((0.19280005, 0.04207730), rel=1e-6)
    theirs = stats.weibull_min(float(fit.dist.shape), scale=float(fit.dist.scale))
    assert_allclose(stats.probplot(t, dist=frozen)[1], stats.probplot(t, dist=theirs)[1])


def test_the_support_follows_the_family():
    assert jw.to_scipy(jw.Weibull3(shape=2.0, scale=1.0, loc=-3.0)).support() == (-3, np.inf)
    assert jw.to_scipy(jw.Normal(0.0, 1.0)).support() == (-np.inf, np.inf)


def test_what_scipy_cannot_hold_is_refused():
    with pytest.raises(TypeError, match="with its parameters"):
        jw.to_scipy(jw.Weibull)
    with pytest.raises(ValueError, match="not a batch"):
        jw.to_scipy(jw.Weibull([1.0, 2.0], 1.0))
    with pytest.raises(ValueError, match="mass at zero"):
        jw.to_scipy(jw.zero_inflated(jw.Weibull)(shape=1.0, scale=1.0, zero=0.1))

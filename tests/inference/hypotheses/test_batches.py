"""A batch of tests gives what each sample's own test gives, and no sample harms another."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxweib as jw

X = np.random.default_rng(1).weibull(1.5, (2, 3, 40))


def test_gof_of_a_batch_of_fits():
    x = X.copy()
    x[1, 2, 0] = np.nan
    fits = jw.fit(jw.Weibull, x)
    found = jw.gof(fits, draws=49)
    for index in list(np.ndindex(2, 3))[:-1]:
        shape, scale = (fits.params[name][index] for name in ("shape", "scale"))
        expected = stats.kstest(x[index], stats.weibull_min(shape, scale=scale).cdf)
        assert found.ks.statistic[index] == pytest.approx(expected.statistic)
        assert found.ks.pvalue_known[index] == pytest.approx(expected.pvalue)
        alone = jw.gof(fits[index], draws=0)
        assert found.chi2.r2[index] == found.r2[index] == pytest.approx(alone.r2)
        assert np.nansum(found.chi2.observed[index]) == 40
    assert np.isnan(found.ad.pvalue).tolist() == [[False] * 3, [False, False, True]]
    assert "In 1 of 6 samples" in repr(found) and "a time is NaN" in repr(found)
    elsewhere = jw.gof(jw.fit(jw.Weibull, x[0, ::-1]), draws=49)
    np.testing.assert_array_equal(elsewhere.ad.pvalue[::-1], found.ad.pvalue[0])


def test_gof_of_given_distributions_on_a_batch():
    for shapes in (1.5, np.array([1.0, 1.5, 2.0])):
        found = jw.gof(jw.Weibull(shapes, 1.0), data=X[0], draws=0).cvm.statistic
        pairs = zip(X[0], np.broadcast_to(shapes, 3), strict=True)
        expected = [stats.cramervonmises(x, "weibull_min", (k,)).statistic for x, k in pairs]
        np.testing.assert_allclose(found, expected)


def test_each_sample_has_its_own_simulation():
    """The null law is the same for all of these, so the same numbers would give one p-value."""
    fits = jw.fit(jw.Weibull, X[0, 0] * np.arange(1, 9)[:, None])
    assert len(set(jw.gof(fits, draws=199).ks.pvalue)) > 3


def test_mann_of_a_batch():
    x = np.sort(X[0, 0])
    good = [
        jw.Data(x),
        jw.Data(x[:25][::-1]),
        jw.Data(np.minimum(x, x[19]), x <= x[19]),
        jw.Data(x[:11], np.arange(11) < 10, count=[1] * 10 + [30]),
    ]
    bad = [jw.Data(x[:2]), jw.Data(x, np.arange(40) > 0), jw.Data([1.0, 1.0, 1.0, 2.0])]
    found = jw.mann_test(jw.Data.stack(good + bad))
    for i, sample in enumerate(good):
        alone = jw.mann_test(sample)
        assert (found.statistic[i], found.pvalue[i]) == pytest.approx(alone[:2])
        assert (found.df[0][i], found.df[1][i]) == alone.df
    assert np.isnan(found.pvalue[4:]).all()
    assert jw.mann_test(X).pvalue.shape == (2, 3)
    with pytest.raises(jw.DataError, match=r"no sample of this batch.*at least 3 failures"):
        jw.mann_test(X[..., :2])
    with pytest.raises(jw.DataError, match="cannot run under jit"):
        jax.jit(jw.mann_test)(X)

"""Tests of fit and rankings for tables of bins and of frequencies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxweib as jw

EDGES = np.arange(0.0, 16, 2)
COUNT = np.array([11.0, 25, 30, 14, 9, 5, 6])
GIVEN, CDF = jw.Weibull(1.8, 7.0), stats.weibull_min(1.8, scale=7).cdf


def table(count=COUNT, edges=EDGES):
    return jw.Data.intervals(edges[:-1], edges[1:], count=count)


def test_the_statistics_of_a_table():
    edges = np.append(EDGES[:-1], np.inf)
    result, cdf = jw.gof(GIVEN, data=table(edges=edges), draws=0), CDF(edges[1:-1])
    shares, gaps = np.diff(CDF(edges)), COUNT.cumsum()[:-1] / 100 - cdf
    assert_allclose(result.chi2[:2], stats.chisquare(COUNT, 100 * shares))
    terms = 100 * gaps**2 * (shares[:-1] + shares[1:]) / 2
    found = [result.ks.statistic, result.cvm.statistic, result.ad.statistic]
    assert_allclose(found, [abs(gaps).max(), terms.sum(), (terms / cdf / (1 - cdf)).sum()])


def test_coarser_bins_must_keep_to_the_tables_edges():
    result = jw.gof(GIVEN, data=table(), draws=0, bins=[0, 4, 10, 14])
    assert result.chi2.observed.tolist() == [36, 53, 11]
    with pytest.raises(jw.DataError, match="cuts the table's bin from 4 to 6"):
        jw.gof(GIVEN, data=table(), bins=[0, 5, 10, 14])


@pytest.mark.parametrize("method", ["mle", "moments"])
def test_a_wrong_family_is_rejected_whatever_the_counts(method):
    result = jw.gof(jw.fit(jw.Weibull, table(1e9 * COUNT), method), draws=99)
    assert result.failed == 0 and result.ks.pvalue == result.ad.pvalue == 0.01
    assert np.isnan([result.exposure.pvalue, result.ks.pvalue_known]).all()


def test_calms_have_a_bin_of_their_own():
    data = jw.Data.intervals(np.append(0, EDGES[:-1]), EDGES, count=np.append(25, COUNT))
    result = jw.gof(jw.fit(jw.zero_inflated("weibull"), data), draws=99)
    assert_allclose([result.chi2.observed[0], result.chi2.expected[0]], 25)
    assert result.failed == 0 and result.ks.pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "moments", "rank_regression", "wasp"])
def test_the_p_values_of_a_true_model_are_uniform(method):
    edges, size = np.arange(41.0), 300
    counts = np.random.default_rng(0).multinomial(400, np.diff(CDF(edges)), size)
    fits = jw.fit(jw.Weibull, table(counts, edges), method)
    results = [jw.gof(fits[i], draws=99, seed=i) for i in range(size)]
    for name in ("ks", "cvm", "ad"):
        rejected = np.mean([getattr(x, name).pvalue <= 0.1 for x in results])
        assert abs(rejected - 0.1) < 3.5 * np.sqrt(0.09 / size)


@pytest.mark.parametrize("data", [table(COUNT / 100), jw.Data(EDGES[1:], count=COUNT / 100)])
def test_frequencies_have_no_p_values_and_say_so(data):
    result = jw.gof(jw.fit(jw.Weibull, data))
    assert np.isnan([result.chi2.pvalue, *result.ks[1:], *result.ad[1:]]).all()
    assert np.isfinite([result.ks.statistic, result.r2]).all() and "no p-values" in repr(result)
    (row,) = jw.compare(data, "weibull", bins=[0, 4, 6, 8, 10, 14]).itertuples()
    assert np.isnan(row.chi2_pvalue) and "no p-values" in row.note


def test_compare_ranks_a_table():
    ranking = jw.compare(table(), ["exponential", "weibull"], ["mle", "moments"], by="ks")
    assert ranking.family.tolist() == ["weibull", "weibull", "exponential", "exponential"]
    shape, scale = ranking.params[0].values()
    gaps = COUNT.cumsum() / 100 - stats.weibull_min.cdf(EDGES[1:], shape, scale=scale)
    assert_allclose(ranking.ks[0], abs(gaps).max())
    assert jw.compare(table(), ["exponential", "weibull"], by="chi2").chi2_df.tolist() == [4, 5]


def test_overlapping_intervals_are_no_table():
    data = jw.Data.intervals([0, 1, 2], [2, 3, 4], count=5)
    with pytest.raises(jw.DataError, match="not a table of bins"):
        jw.gof(GIVEN, data=data)
    with pytest.raises(jw.DataError, match="not a table of bins"):
        jw.compare(data, "weibull", by="ks")

"""Tests of fit against SciPy and the published Aarset table."""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxweib as jw
from jaxweib.data.data import padded_to
from jaxweib.inference.empirical.distances import anderson_darling_sf, distances
from tests.estimators.reference import expected_on_aarset

with open(Path(__file__).parents[3] / "examples/published/celik2017_aarset.csv") as file:
    TABLE = [row for row in csv.DictReader(file) if row["status"].startswith("reproduces")]


def test_statistics_and_textbook_pvalues(aarset):
    result, x = jw.gof(aarset, draws=0), np.sort(aarset.data.time)
    cdf = stats.weibull_min(float(aarset.params["shape"]), scale=float(aarset.params["scale"])).cdf
    assert_allclose([result.ks.statistic, result.ks.pvalue_known], [0.19280005, 0.04207730], 2e-7)
    peer = stats.cramervonmises(x, cdf)
    assert_allclose([result.cvm.statistic, result.cvm.pvalue_known], [peer.statistic, peer.pvalue])
    logs = np.log(cdf(x)) + np.log1p(-cdf(x[::-1]))
    assert_allclose(result.ad.statistic, -50 - np.arange(1, 100, 2) @ logs / 50)
    assert np.isnan(result.ks.pvalue)


def test_the_limiting_anderson_darling_law():
    """Marsaglia and Marsaglia (2004) give these percentiles."""
    points = [1.9329578327415937, 2.4923671600494096, 3.8781250216053948]
    assert_allclose(list(map(anderson_darling_sf, points)), [0.1, 0.05, 0.01], rtol=1e-8)
    assert_allclose(integrate.quad(anderson_darling_sf, 0, 40)[0], 1, rtol=1e-7)


def test_the_bootstrap_pvalue_agrees_with_stephens_table():
    """For the extreme value law, A^2 (1 + 0.2 / sqrt(n)) passes 0.637 with probability 0.1."""
    x = np.random.default_rng(0).weibull(2.0, (128, 50))
    fits = jw.fit(jw.Weibull, x)
    modified = distances(fits.dist, fits.data)["ad"] * (1 + 0.2 / np.sqrt(50))
    nearest = int(np.argmin(np.abs(modified - 0.637)))
    assert abs(modified[nearest] - 0.637) < 0.02
    result = jw.gof(fits[nearest], draws=999)
    assert abs(result.ad.pvalue - 0.1) < 0.01 + 4 * np.sqrt(0.09 / 999)
    assert result.ad.pvalue_known > 0.5


@pytest.mark.parametrize(
    "row",
    [pytest.param(r, marks=() if r is TABLE[0] else pytest.mark.slow) for r in TABLE],
    ids=lambda row: f"{row['family']}-{row['method']}",
)
def test_the_aarset_table(aarset, row):
    with expected_on_aarset(row):
        fit = jw.fit(row["family"], aarset.data, row["method"])
    result = jw.gof(fit, draws=0, bins=9, ends=(-np.inf, 152.91), significance=0.01)
    assert result.chi2.observed.tolist() == [11, 7, 1, 2, 4, 2, 3, 6, 14]
    assert result.chi2.df == 8 - len(fit.free)
    assert (result.chi2.statistic < result.chi2.critical) == int(row["chi2_below_critical"])
    found = {"aic": (fit.aic, 0.01), "ks": (result.ks.statistic, 1e-4), "r2": (result.r2, 2e-4)}
    found["ks_p"] = result.ks.pvalue_known, 1e-4
    if row["status"] == "reproduces":
        found["chi2"] = result.chi2.statistic, 0.01
    for name, (value, tolerance) in found.items():
        assert not row[name] or abs(value - float(row[name])) < tolerance, name


def test_a_given_distribution_is_scored_as_it_stands(aarset):
    x, peer = np.asarray(aarset.data.time), stats.weibull_min(1.171, scale=48.254)
    given = jw.Weibull(shape=1.171, scale=48.254)
    result, exact = jw.gof(given, data=x, bins=9), stats.kstest(x, peer.cdf)
    assert_allclose([result.ks.statistic, result.ks.pvalue_known], exact, rtol=1e-9)
    # With nothing estimated, the simulation has the textbook law. Refits would give under 0.005.
    assert abs(result.ks.pvalue - exact.pvalue) < 4 * np.sqrt(exact.pvalue / 999)
    expected = 50 * np.diff(peer.cdf([0, *np.linspace(0.1, 86, 10)[1:-1], np.inf]))
    assert_allclose(result.chi2[:2], stats.chisquare([11, 7, 1, 2, 4, 2, 3, 6, 14], expected))

    # These are the weighted least squares of Çelik (2017).
    printed = jw.gof(given, data=x, estimated=2, bins=9, ends=(0, 152.91))
    assert_allclose([printed.chi2.statistic, printed.r2], [19.7675, 0.2829], atol=0.005)
    assert (printed.chi2.df, printed.draws) == (6, 0)
    assert np.isnan(printed.ks.pvalue) and "pass the result of jw.fit" in repr(printed)


def test_a_given_distribution_needs_one_sample(aarset):
    given, x = jw.Weibull(1.0, 50.0), aarset.data
    with pytest.raises(TypeError, match="data=sample"):
        jw.gof(given, x)
    with pytest.raises(TypeError, match="its own data"):
        jw.gof(aarset, data=x)
    with pytest.raises(ValueError, match="from 0 to 2"):
        jw.gof(given, data=x, estimated=3)
    with pytest.raises(ValueError, match="not a batch"):
        jw.gof(jw.Weibull([1.0, 2.0], 50.0), data=x)
    with pytest.raises(ValueError, match="a pair"):
        jw.gof(given, data=x, ends=150)


def test_automatic_bins_cover_the_support_and_expect_five(aarset):
    chi2 = jw.gof(aarset, draws=0).chi2
    assert (chi2.edges[0], chi2.edges[-1]) == (0, np.inf)
    assert chi2.expected.min() >= 5
    assert_allclose(chi2[:2], stats.chisquare(chi2.observed, chi2.expected, ddof=2))


@pytest.mark.parametrize("entry", [None, [0.1, 0.1, 0.6, 0.2, 0.1]])
def test_censored_statistics_are_integrals_against_kaplan_meier(entry):
    data = jw.Data([0.3, 0.5, 0.8, 1.0, 1.4], [1, 0, 1, 1, 0], entry, count=[2, 1, 1, 1, 3])
    first = 5 / 7 if entry else 6 / 8
    sf, start = [1, first, first * 4 / 5, first * 3 / 5], 0.1 if entry else 0
    u = -np.expm1(start**2 - np.array([start, 0.3, 0.8, 1.0, 1.4]) ** 2)
    steps = list(zip(1 - np.array(sf), u[:-1], u[1:], strict=True))

    def total(weight):
        pieces = (
            integrate.quad(lambda v, p=p: (p - v) ** 2 * weight(v), a, b) for p, a, b in steps
        )
        return 8 * sum(piece[0] for piece in pieces)

    expected = {"ks": max(max(abs(p - a), abs(p - b)) for p, a, b in steps)}
    expected |= {"cvm": total(lambda v: 1), "ad": total(lambda v: 1 / (v * (1 - v)))}
    for sample in (data, padded_to(data, 9)):
        assert distances(jw.Weibull(2.0, 1.0), sample) == pytest.approx(expected)


def test_an_atom_is_not_a_discrepancy():
    dist = jw.zero_inflated(jw.Exponential)(scale=1.0, zero=0.5)
    x = np.append(np.zeros(10), stats.expon.ppf((np.arange(10) + 0.5) / 10))
    found = distances(dist, jw.Data(x))
    assert_allclose([found["ks"], found["cvm"]], [0.025, 0.5 / 240])


def test_counts_stand_for_repeated_rows(aarset):
    time, count = np.unique(aarset.data.time, return_counts=True)
    grouped = jw.gof(jw.fit(jw.Weibull, jw.Data(time, count=count)), draws=0)
    assert repr(grouped) == repr(jw.gof(aarset, draws=0))


def test_undefined_parts_are_refused_or_explained(aarset, boundary):
    censored = jw.fit(jw.Weibull, jw.Data([1.0, 2.0, 3.0, 5.0], event=[1, 1, 1, 0]))
    result = jw.gof(censored, draws=0)
    assert np.isnan([result.chi2.statistic, result.r2, result.ks.pvalue_known]).all()
    assert "no chi-square" in repr(result)
    with pytest.raises(jw.DataError, match="bins"):
        jw.gof(censored, bins=3)
    with pytest.raises(jw.DataError, match="only to intervals"):
        jw.gof(jw.fit(jw.Exponential, jw.Data.intervals([0.0, 1.0, 2.0], [1.0, 2.0, 4.0])))
    with pytest.raises(ValueError, match="enclose the data"):
        jw.gof(aarset, ends=(0, 80))
    with pytest.warns(jw.FitWarning, match="did not converge"):
        result = jw.gof(boundary)
    assert np.isnan([result.ks.pvalue, result.ks.pvalue_known, result.chi2.pvalue]).all()

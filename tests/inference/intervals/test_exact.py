"""Pivotal and conditional limits, and basis values, against published figures and exact laws."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import jaxweib as jw

FAUCHER_TYSON = jw.RankRegression(positions="mean", weights="faucher_tyson")


def low_lives(d):
    return d.ppf(np.array([0.1, 0.01]))


def test_conditional_basis_values(composite):
    assert_allclose(low_lives(composite.dist), [452.803, 399.767], atol=5e-4)
    values = [jw.basis(composite.data, kind) for kind in "BA"]
    assert_allclose(values, [423.7341, 354.0158], atol=5e-5)


def test_conditional_limits_do_not_depend_on_the_estimator(composite):
    assert_allclose(jw.basis(composite.data, estimator="rank_regression"), 423.7341, atol=5e-5)


def test_conditional_limits_of_a_reliability_invert_those_of_the_life(composite):
    at_basis = composite.interval(lambda d: d.sf(423.7341), method="conditional", side="lower")
    assert_allclose(at_basis, (0.9, 1), atol=2e-5)
    failing = composite.interval(lambda d: 1 - d.sf(423.7341), method="conditional", side="upper")
    assert_allclose(failing, (0, 0.1), atol=2e-5)


def test_conditional_limits_of_the_shape_under_progressive_censoring():
    time, event, count = [0.2, 0.8, 0.8, 1.3, 2.8, 2.8], [1, 1, 0, 1, 1, 0], [1, 1, 3, 1, 1, 5]
    fit = jw.fit(jw.Weibull, jw.Data(time, event, count=count))

    def mass(end):
        def density(k):
            return k**2 * (0.2 * 0.8 * 1.3 * 2.8) ** k / np.dot(count, np.power(time, k)) ** 4

        return integrate.quad(density, 0, end, epsabs=0)[0]

    expected = [optimize.brentq(lambda k, p=p: mass(k) / mass(30) - p, 0, 9) for p in (0.05, 0.95)]
    assert_allclose(fit.interval("shape", 0.9, "conditional"), expected, rtol=1e-5)
    inverse = fit.interval(lambda d: 1 / d.shape, 0.9, "conditional")
    assert_allclose(inverse, 1 / np.array(expected[::-1]), rtol=1e-5)


def test_basis_values_of_the_handbook_example(shared_data):
    data = jw.read(shared_data / "basis_example.csv")
    families = {"weibull_basis_conditional": "weibull", "normal_basis": "normal"}
    families["lognormal_basis"] = "lognormal"
    with open(shared_data / "reference_fits.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["family"] in families]
    assert len(rows) == 6
    for row in rows:
        family = families[row["family"]]
        # STAT17 approximates the tolerance factor k: its figures hold to 2e-4.
        tolerance = 1e-7 if family == "weibull" else 2e-4
        value = jw.basis(data, row["parameter"][0], family=family)
        assert_allclose(value, float(row["estimate"]), rtol=tolerance)


def test_normal_basis_is_the_noncentral_t_bound(composite):
    x = composite.data.time
    k = stats.nct.ppf(0.95, 18, stats.norm.ppf(0.9) * np.sqrt(19)) / np.sqrt(19)
    assert_allclose(jw.basis(x, "B", "normal"), x.mean() - k * x.std(ddof=1), rtol=1e-9)


def test_pivotal_limits_of_a_type_ii_exponential_sample_are_the_chi_square_ones():
    data = jw.Data([1.0, 2.5, 4.0, 7.0, 7.0], event=[1, 1, 1, 1, 0], count=[1, 1, 1, 1, 6])
    limits = jw.fit(jw.Exponential, data).interval("scale", method="pivotal", draws=9_999)
    tails = stats.chi2.sf(2 * 56.5 / np.array(limits), 8)
    assert_allclose(tails, [0.025, 0.975], atol=4 * np.sqrt(0.025 * 0.975 / 9_999))


def test_two_failures_still_give_the_exact_limit():
    fit = jw.fit(jw.Weibull, [1.0, 2.0])
    limit = fit.interval(lambda d: d.ppf(0.1), 0.8, "pivotal", "upper", draws=4_999).upper
    error = 4 * np.sqrt(0.16 / 4_999)
    low, high = (
        fit.interval(lambda d: d.ppf(0.1), level, "conditional", "upper").upper
        for level in (0.8 - error, 0.8 + error)
    )
    assert low < limit < high


def test_what_has_no_pivots_is_refused(aarset, boundary):
    stopped = jw.fit(jw.Weibull, jw.Data([1.0, 2.0, 3.0, 5.0], event=[1, 1, 1, 0]))
    for method in ("pivotal", "conditional"):
        with pytest.raises(jw.DataError, match="type II"):
            stopped.interval("shape", method=method)
        with pytest.raises(ValueError, match="weibull3"):
            boundary.interval("shape", method=method)
    with pytest.raises(ValueError, match="only rises or only falls"):
        aarset.interval(lambda d: (d.scale - 40) ** 2, method="conditional")
    with pytest.raises(ValueError, match="unknown basis"):
        jw.basis(aarset.data, "C")


@pytest.mark.slow
def test_an_estimator_that_is_not_equivariant_is_refused(composite):
    with pytest.raises(ValueError, match="not equivariant"):
        jw.fit(jw.Weibull, composite.data, "moments").interval("shape", 0.5, "pivotal", draws=16)


@pytest.mark.slow
def test_published_pivotal_figures(composite):
    """They come from 400,000 samples, and hold to about 0.2%."""

    def check(fit, target, expected, **options):
        limits = fit.interval(target, method="pivotal", draws=1_999_999, **options)
        assert_allclose(limits.lower if "side" in options else limits, expected, rtol=0.002)

    check(composite, "shape", [11.957, 25.168])
    check(composite, "scale", [496.13, 524.56])
    check(composite, low_lives, [423.52, 353.60], side="lower")
    check(composite, low_lives, [408.94, 331.25], side="lower", level=0.99)
    ranked = jw.fit(jw.Weibull, composite.data, FAUCHER_TYSON)
    assert_allclose(low_lives(ranked.dist), [443.937, 383.421], atol=5e-4)
    check(ranked, "shape", [12.125, 26.210])
    check(ranked, low_lives, [424.68, 355.43], side="lower")

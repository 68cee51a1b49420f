"""What is drawn is read back from the axes, and held to SciPy and to closed forms."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxweib as jw
from jaxweib.data.origin import tally

WITH_DATA = ["probability", "histogram", "empirical", "hazard", "qq", "ttt", "contours", "curves"]
SUSPENDED = jw.Data([10.0, 20.0, 30.0, 40.0, 50.0], event=[1, 0, 1, 0, 1])


@pytest.fixture(scope="module")
def fit():
    return jw.fit(jw.Weibull, jw.datasets.load("composite_strength"))


def frozen(fit):
    return stats.weibull_min(float(fit.params["shape"]), scale=float(fit.params["scale"]))


def drawn(ax, label):
    (line,) = [line for line in ax.lines if line.get_label().partition(":")[0] == label]
    return line.get_xydata().T


@pytest.mark.parametrize("name", WITH_DATA)
def test_each_plot_labels_and_returns_the_axes_given(name, fit):
    figure, ax = plt.subplots()
    assert getattr(jw.plot, name)({r"$\oops$ <1>": fit}, ax=ax) is ax
    assert ax.get_xlabel() and ax.get_ylabel()
    assert r"\$\oops\$ <1>" in [x.get_text().partition(":")[0] for x in ax.get_legend().get_texts()]
    assert plt.get_fignums() == [figure.number]
    figure.canvas.draw()


def test_probability_plot_has_benard_points_a_straight_line_and_the_wald_band(fit):
    ax = jw.plot.probability(fit)
    t, p = drawn(ax, "19 failures and 0 suspensions")
    assert_allclose(t, np.sort(fit.data.time))
    assert_allclose(p, (np.arange(1, 20) - 0.3) / 19.4)
    t, p = drawn(ax, "weibull")
    assert_allclose(p, frozen(fit).cdf(t), rtol=1e-10)
    x, y = ax.transScale.transform(np.column_stack([t, p])).T
    assert_allclose(np.diff(y) / np.diff(x), np.log(10) * fit.params["shape"], rtol=1e-6)

    edge, p = ax.collections[0].get_paths()[0].vertices.T
    (shape, scale), w = map(float, fit.params.values()), np.log(-np.log1p(-p))
    gradient = np.stack([-w / shape**2, np.full_like(w, 1 / scale)])
    spread = np.sqrt(np.einsum("in,ij,jn->n", gradient, np.asarray(fit.cov), gradient))
    assert_allclose(np.abs(np.log(edge / frozen(fit).ppf(p))), 1.959964 * spread, rtol=1e-6)


def test_suspensions_give_johnsons_ranks():
    t, p = drawn(jw.plot.probability(SUSPENDED, positions="mean"), tally(SUSPENDED))
    assert t.tolist() == [10, 30, 50]
    assert_allclose(6 * p, [1, 1 + 5 / 4, 2.25 + 3.75 / 2])


def test_lognormal_paper_has_normal_scores(fit):
    ax = jw.plot.probability(fit.data, paper="lognormal")
    p = np.array([1e-6, 0.01, 0.5, 0.9, 0.9999])
    assert_allclose(ax.yaxis.get_transform().transform(p), special.ndtri(p), atol=1e-4)


def test_zeros_keep_their_ranks_and_are_owned_up_to():
    ax = jw.plot.probability([0.0, 0.0, 1.0, 2.0], positions="mean")
    assert "off the axis" in ax.lines[0].get_label()
    assert_allclose(ax.lines[0].get_xydata(), [[1, 0.6], [2, 0.8]])


def test_a_second_plot_on_the_same_axes_keeps_the_first_in_view():
    ax = jw.plot.probability([1.0, 2.0, 3.0])
    jw.plot.probability([100.0, 200.0], ax=ax)
    assert ax.get_xlim()[0] < 1 < 200 < ax.get_xlim()[1]
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_histogram_is_numpys_for_a_complete_sample(fit):
    ax = jw.plot.histogram(fit, bins=5)
    expected = np.histogram(fit.data.time, 5, density=True)[0]
    assert_allclose([bar.get_height() for bar in ax.patches], expected, atol=1e-15)
    t, density = drawn(ax, "weibull")
    assert_allclose(density, frozen(fit).pdf(t), rtol=1e-10)


def test_histogram_counts_the_suspended():
    ax = jw.plot.histogram(SUSPENDED, bins=[0, 25, 45])
    assert_allclose([bar.get_height() * bar.get_width() for bar in ax.patches], [1 / 5, 4 / 15])


def test_rounded_values_get_bins_without_gaps():
    ax = jw.plot.histogram(jw.Data(np.arange(1.0, 21.0), count=np.full(20, 500)))
    assert_allclose([bar.get_height() for bar in ax.patches], 1 / 20)


def test_empirical_is_scipys_kaplan_meier():
    t, sf = drawn(jw.plot.empirical(SUSPENDED, survival=True), "data")
    censored = stats.CensoredData.right_censored(SUSPENDED.time, SUSPENDED.event == 0)
    assert_allclose(sf[2:-1:2], stats.ecdf(censored).sf.evaluate(t[2:-1:2]))


def test_entry_times_take_the_unseen_share_from_the_model():
    data = jw.Data([3.0, 4.0], entry=[1.0, 1.0])
    _, p = drawn(jw.plot.empirical(data, jw.Weibull(1.0, 1.0)), "data")
    assert_allclose(1 - p[::2], np.exp(-1) * np.array([1, 0.5, 0]))


def test_intervals_give_turnbulls_estimate():
    # The likelihood p1^2 p2 p3^3 (p1 + p2)^4 is greatest at p1 + p2 = 0.7 and p1 = 2 p2.
    data = jw.Data.intervals([0, 1, 2, 0], [1, 2, np.inf, 2], count=[2, 1, 3, 4])
    assert_allclose(
        drawn(jw.plot.probability(data), tally(data)), [[1, 2], [1.4 / 3, 0.7]], rtol=1e-7
    )


def test_qq(fit):
    quantiles, t = drawn(jw.plot.qq(fit, positions="hazen"), "weibull")
    assert_allclose(quantiles, frozen(fit).ppf((np.arange(19) + 0.5) / 19), rtol=1e-10)
    assert_allclose(t, np.sort(fit.data.time))


def test_total_time_on_test_of_a_sample_and_of_a_weibull():
    t = np.array([1.0, 3.0, 4.0, 9.0])
    ax = jw.plot.ttt(t, {"model": jw.Weibull(2.0, 2.0)})
    assert_allclose(drawn(ax, "data"), [[0.25, 0.5, 0.75, 1], np.array([4, 10, 12, 17]) / 17])
    u, share = drawn(ax, "model")
    assert_allclose(share[:-1], special.gammainc(0.5, -np.log1p(-u[:-1])), atol=1e-4)


def test_hazard_and_curves():
    ax = jw.plot.hazard(jw.Weibull([0.5, 3.0], 2.0), limits=(1, 5))
    for shape in (0.5, 3):
        t, hazard = drawn(ax, f"shape = {shape}, scale = 2")
        assert_allclose(hazard, shape / 2 * (t / 2) ** (shape - 1))
    for kind in ("pdf", "cdf", "sf"):
        t, y = jw.plot.curves(jw.Weibull(1.5, 2.0), kind=kind).lines[0].get_xydata()[1:].T
        assert_allclose(y, getattr(stats.weibull_min(1.5, scale=2), kind)(t))


def contour_points(ax):
    return ax.collections[-1].get_paths()[0].vertices


def test_contours_lie_at_the_chi_square_height(fit):
    shape, scale = contour_points(jw.plot.contours(fit, levels=0.9)).T
    loglik = stats.weibull_min.logpdf(fit.data.time[:, None], shape, scale=scale).sum(0)
    assert_allclose(2 * (float(fit.loglik) - loglik), stats.chi2.ppf(0.9, 2), rtol=0.01)


@pytest.mark.slow
def test_contours_profile_out_a_third_parameter():
    t = stats.exponweib(2.0, 1.5).rvs(200, random_state=1)
    fit = jw.fit(jw.ExponentiatedWeibull, t)
    points = contour_points(jw.plot.contours(fit, parameters=("shape", "scale"), levels=0.5))
    for shape, scale in points[::10]:
        best = optimize.minimize_scalar(
            lambda u, c, s: -stats.exponweib.logpdf(t, np.exp(u), c, scale=s).sum(),
            args=(shape, scale),
        )
        assert 2 * (fit.loglik + best.fun) == pytest.approx(stats.chi2.ppf(0.5, 2), rel=0.05)


def test_groups_are_labelled_and_a_failed_one_says_so(fit):
    data = jw.Data.stack([fit.data, [1.0, 2.0, 4.0], [5.0, 5.0]], groups=["a", "_b", "c"])
    ax = jw.plot.probability(jw.fit(jw.Weibull, data))
    labels = [text.get_text().split(":") for text in ax.get_legend().get_texts()]
    assert [label[0] for label in labels] == ["a", " _b", "c (INVALID)"]
    assert labels[1][1].endswith("; 3 failures and 0 suspensions")


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: jw.plot.probability(), "nothing to plot"),
        (lambda: jw.plot.probability(jw.Weibull), "not the class"),
        (lambda: jw.plot.probability(jw.Weibull(1.0, 1.0)), "needs data"),
        (lambda: jw.plot.probability(np.ones((41, 3))), "at most 40"),
        (lambda: jw.plot.probability(SUSPENDED, paper="gamma"), "no probability paper"),
        (lambda: jw.plot.probability(SUSPENDED, limits=(0, 9)), "above 0"),
        (lambda: jw.plot.histogram(jw.Data([1.0], event=[0])), "no failures"),
        (lambda: jw.plot.qq(SUSPENDED), "needs a model"),
        (lambda: jw.plot.hazard(SUSPENDED), "no curve"),
        (lambda: jw.plot.curves(jw.Weibull(1.0, 1.0), kind="hazzard"), "names are hazard"),
        (lambda: jw.plot.curves(jw.PoissonProcess(1.0)), "not one distribution"),
        (lambda: jw.plot.contours(jw.Weibull(1.0, 1.0)), "result of jw.fit"),
    ],
)
def test_refusals_name_the_cause_and_open_no_figure(draw, message):
    with pytest.raises((ValueError, TypeError), match=message):
        draw()
    assert plt.get_fignums() == []


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        jw.plot.probability(SUSPENDED)

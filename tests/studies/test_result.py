"""Ranking, exports and plots."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import jaxweib as jw

LABEL = "=5% | <b>$x$"


@pytest.fixture(scope="module")
def study():
    truths = {LABEL: jw.Weibull(2.0, 1e-6), "second": jw.Weibull(0.5, 1.0)}
    return jw.study(truths, [40, 10], ["lse", "mle"], 500, keep=lambda e: e["shape"] < 4)


def test_ranking(study):
    wide = study.table.pivot(index=["setting", "n", "parameter"], columns="method", values="bias")
    wins = (wide.mle.abs() < wide.lse.abs()).sum()
    ranking = study.rank("bias").set_index("method")
    assert ranking["first"].to_dict() == {"mle": wins, "lse": 8 - wins}
    assert ranking.mean_rank["mle"] == 2 - wins / 8
    assert ranking.mean_rank.is_monotonic_increasing
    fits = study.estimates.query("method == 'lse'")
    assert ranking.left_out["lse"] == pytest.approx((fits["shape"] >= 4).mean())
    assert study.rank("rel_deficiency")["first"].sum() == 4
    with pytest.raises(ValueError, match="unknown measure"):
        study.rank("mean")


def test_csv_keeps_every_digit_and_runs_no_formula(study, tmp_path):
    assert study.to_csv(tmp_path / "t.csv") == (tmp_path / "t.csv").read_text()
    back = pd.read_csv(io.StringIO(study.to_csv()))
    assert back.setting[0] == "'" + LABEL
    pd.testing.assert_frame_equal(back.iloc[:, 1:], study.table.iloc[:, 1:], rtol=1e-12, atol=0)


def test_markdown_always_shows_what_was_left_out(study):
    lines = study.to_markdown(columns=["mse"], digits=2).splitlines()
    head, _, first, *rest = ([x.strip() for x in re.split(r"(?<!\\)\|", s)[1:-1]] for s in lines)
    assert head == ["setting", "n", "method", "parameter", "mse", "left_out"]
    assert first[1:5] == ["40", "lse", "shape", f"{study.table.mse[0]:.2g}"]
    assert [int(row[5]) for row in (first, *rest)] == list(study.table.discarded)
    with pytest.raises(ValueError, match="unknown column"):
        study.to_markdown(columns=["sme"])


def test_latex_and_html_escape_labels(study):
    lines = study.to_latex(columns=["true"]).splitlines()
    assert lines[:2] == [r"\begin{tabular}{lrllrr}", r"\toprule"]
    assert lines[-2:] == [r"\bottomrule", r"\end{tabular}"]
    assert lines[5].startswith(r"=5\% \textbar{} \textless{}b")
    assert r"& scale & $1 \times 10^{-6}$ &" in lines[5]
    assert "<b>" not in study._repr_html_()


def test_plot_draws_the_table_with_its_errors(study):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = pyplot.subplots()[1]
    assert study.plot("mse", "scale", setting="second", ax=ax) is ax
    assert [line.get_label() for line in ax.containers] == ["lse", "mle"]
    rows = study.table.query("setting == 'second' and method == 'mle' and parameter == 'scale'")
    rows = rows.sort_values("n")
    line, _, (bars,) = ax.containers[1]
    np.testing.assert_allclose(line.get_xydata(), rows[["n", "mse"]])
    np.testing.assert_allclose(np.ptp(bars.get_segments(), axis=1)[:, 1], 3.92 * rows.mse_mcse)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("n", "mse of scale")
    assert len(study.plot("bias").containers) == 4
    with pytest.raises(ValueError, match="unknown parameter"):
        study.plot("mse", "beta")
    pyplot.close("all")

"""The schemes from design files, the command line and the examples."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxweib as jw
from examples import optimal_removals, paper_adaptive
from jaxweib.cli.main import main
from jaxweib.studies.design import make_design
from jaxweib.studies.design_file import read_design
from jaxweib.studies.fingerprint import fingerprint

DESIGN = """
n = [6, 8]
causes = true
truth = { family = "competing_risks(exponential,exponential)", scale_1 = 1, scale_2 = 3 }
censoring = [
  { type = "none" },
  { type = "hybrid", time = 1, failures = [5, 6], at_least = [2, 3], group = 2, label = "a" },
  { type = "progressive", removals = [[2, 2], [3, 3]], time = 1, rule = "adaptive", label = "b" },
]
"""


def test_a_design_file_stands_for_the_call(tmp_path):
    (tmp_path / "d.toml").write_text(DESIGN)
    schemes = {
        "complete": None,
        "a": jw.HybridCensoring(1.0, {6: 5, 8: 6}, at_least={6: 2, 8: 3}, group=2),
        "b": jw.ProgressiveCensoring({6: [2, 2], 8: [3, 3]}, time=1.0, rule="adaptive"),
    }
    truth = jw.competing_risks("exponential", "exponential")(1.0, 3.0)
    expected = make_design(truth, [6, 8], censoring=schemes, causes=True)
    assert fingerprint(read_design(tmp_path / "d.toml")) == fingerprint(expected)


def test_the_command_lines_bootstrap_takes_a_scheme(tmp_path, capsys):
    scheme = jw.HybridCensoring(1.0, 8, at_least=4)
    data = scheme.sample(0, jw.Exponential(2.0), 12)
    rows = [f"{t!r},{e:.0f}" for t, e in zip(data.time.tolist(), data.event, strict=True)]
    (path := tmp_path / "test.csv").write_text("\n".join(["time,event", *rows]))
    line = ["fit", str(path), *"--family exponential --interval bootstrap --draws 99".split()]  # noqa: SIM905
    assert main([*line, "--json", "--scheme", 'type="hybrid", time=1, failures=8, at_least=4']) == 0
    expected = jw.fit("exponential", data).interval(
        "scale", method="bootstrap", draws=99, scheme=scheme
    )
    assert_allclose(json.loads(capsys.readouterr().out)["intervals"]["scale"], expected)
    assert main([*line, "--scheme", 'type="II", failures=11']) != 0
    assert "could not have produced" in capsys.readouterr().err


def test_bootstraps_that_share_their_refits_give_what_each_gives_alone():
    kinds = {k: {"method": "bootstrap", "kind": k, "draws": 99} for k in ("bca", "t")}
    kinds["fewer"] = kinds["t"] | {"draws": 59}
    kinds["resampled"] = kinds["bca"] | {"resample": True}

    def table(intervals):
        options = {"censoring": jw.HybridCensoring(1.0, 15), "intervals": intervals}
        return jw.study(jw.Exponential(1.0), 20, replicates=4, **options).table

    together = table(kinds)
    for label, options in kinds.items():
        assert together[f"width_{label}"][0] == table(options).width[0]


@pytest.mark.slow
def test_the_optimal_plan_has_the_greatest_determinant_by_simulation():
    def determinant(removals):
        # The Weibull's determinant is that of the variance of the failures' log hazards.
        at_risk = np.cumsum(np.add(removals, 1)[::-1])[::-1]
        rises = np.random.default_rng(0).standard_exponential((200_000, 5)) / at_risk
        return np.log(rises.cumsum(1)).var()

    rivals = [[5, 0, 0, 0, 0], [0, 5, 0, 0, 0], [0, 0, 5, 0, 0], [1, 4, 0, 0, 0], [1] * 5]
    assert optimal_removals.main() == max(rivals, key=determinant)


@pytest.mark.slow
def test_the_paper(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = paper_adaptive.main(100).table
    for kind in paper_adaptive.INTERVALS:
        coverage = table[f"coverage_{kind}"].dropna()
        assert len(coverage) == 4 and (coverage > 0.95 - 5 * np.sqrt(0.95 * 0.05 / 100)).all()
    assert r"\end{tabular}" in (tmp_path / "adaptive_intervals.tex").read_text()

"""`jaxweib study`."""

import json
from pathlib import Path

import pandas as pd
import pytest

import jaxweib as jw
from jaxweib.cli.main import main

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "design.toml"


@pytest.fixture(autouse=True)
def design(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("d.toml").write_text(
        "n = [10, 20]\nreplicates = 200\nseed = 3\nmax_raw = 0\n"
        'truth = { family = "weibull", shape = 2, scale = 1 }'
    )


def test_json_is_the_library_s_table(capsys):
    assert main(["study", "d.toml", "--json", "--progress"]) == 0
    rows = json.loads(capsys.readouterr().out)["table"]
    expected = jw.study(jw.Weibull(2.0, 1.0), [10, 20], "mle", 200, seed=3).table
    assert [row["mse"] for row in rows] == pytest.approx(list(expected.mse), rel=1e-12)
    assert rows[0]["median"] is None


def test_exports(capsys):
    pytest.importorskip("matplotlib")
    flags = ["--csv", "t.csv", "--markdown", "t.md", "--latex", "t.tex", "--plot", "t.png"]
    assert main(["study", "d.toml", "--store", "store", *flags]) == 0
    assert "All 400 fits were used." in capsys.readouterr().out
    assert len(pd.read_csv("t.csv")) == 4
    assert Path("t.md").read_text().startswith("| setting")
    assert r"\toprule" in Path("t.tex").read_text()
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")
    assert len(list(Path("store").glob("*.chunk"))) == 2


def test_the_example_is_sound(capsys):
    assert main(["study", str(EXAMPLE), "--check", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"cells": 6, "fits": 180_000}


@pytest.mark.slow
def test_the_example_runs(capsys):
    assert main(["study", str(EXAMPLE), "--json"]) == 0
    table = pd.DataFrame(json.loads(capsys.readouterr().out)["table"])
    # Estimators that are equivariant have relative errors of the shape that ignore its true value.
    first, second = (x for _, x in table.query("parameter == 'shape'").groupby("setting"))
    error = (first.rel_bias_mcse.to_numpy() ** 2 + second.rel_bias_mcse.to_numpy() ** 2) ** 0.5
    assert (abs(first.rel_bias.to_numpy() - second.rel_bias.to_numpy()) < 4 * error).all()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.toml"], "missing.toml"),
        (["d.toml", "--csv", "d.toml"], "would overwrite"),
        (["d.toml", "--latex", "no/t.tex"], "no folder"),
        (["d.toml", "--plot", "t.xyz"], "image format|matplotlib"),
        (["d.toml", "--chunk-size", "0"], "chunk_size"),
    ],
)
def test_bad_input_exits_2_before_any_work(capsys, words, message):
    assert main(["study", *words, "--store", "store"]) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert any(part in output.err for part in message.split("|"))
    assert not Path("store").exists()


def test_the_tables_of_a_paper(run):
    Path("p.toml").write_text(
        'n = 20\nreplicates = 30\nmethods = ["mle", "lse"]\nstderr = true\nsignificance = 0.3\n'
        'truth = { family = "weibull", shape = 1.2, scale = 1 }\n'
        'intervals.plain = { method = "wald", kind = "symmetric" }\n'
        '[tests]\nmann = "mann"\nad = { name = "ad", family = "weibull", draws = 19 }\n'
        'lr = { name = "lr", family = "weibull", fixed.shape = 1 }\n'
    )
    found, _ = run(
        "study p.toml --json --rank mse width_plain --latex t.tex --wide --best --store s"
    )
    tests = {
        "mann": jw.mann_test,
        "ad": lambda x: jw.gof(jw.fit("weibull", x), 19).ad,
        "lr": lambda x: jw.lr_test(jw.fit("exponential", x), jw.fit("weibull", x)),
    }
    expected = jw.study(jw.Weibull(1.2, 1.0), 20, replicates=30, tests=tests, significance=0.3)
    assert [row["rejection"] for row in found["tests"]] == list(expected.tests["rejection"])
    assert found["ranks"][-1]["mle"] + found["ranks"][-1]["lse"] == 3
    assert found["table"][0]["mean_stderr"] > 0
    assert Path("t.tex").read_text().count(r"\end{tabular}") == 3
    assert "overall" in run("study p.toml --rank mse --store s")[0]
    assert "measure" in run("study p.toml --rank mean", status=2)[1]

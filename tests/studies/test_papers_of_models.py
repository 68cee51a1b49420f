"""The examples of a stress-strength paper and of a step-stress design."""

import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"), [("stress_strength", "0.8279"), ("step_stress", "is at 12.0034")]
)
def test_it_prints_its_tables_and_writes_them(name, expected, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, "20"])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert expected in printed and "mse_mcse" in printed
    assert r"\end{tabular}" in (tmp_path / f"{name}.tex").read_text()

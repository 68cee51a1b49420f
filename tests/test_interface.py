"""The built-in families and estimators override only the hooks that the manual gives to users."""

import re
import runpy
from pathlib import Path

import pytest

import jaxweib as jw
from jaxweib.distributions.registry import GENERATORS
from jaxweib.estimators.registry import ESTIMATORS

ROOT = Path(__file__).resolve().parents[1]
BOOKKEEPING = {"_abc_impl", "_recipe", "_builder", "_resolve_hooks", "_parts", "_renamed"}
"""What the base classes write into every subclass."""

PAIRED = ("mixture", "competing_risks")
FAMILIES = [*jw.families.values()]
FAMILIES += [make(*["gamma"] * (1 + (name in PAIRED))) for name, make in GENERATORS.items()]
METHODS = [*map(type, ESTIMATORS.values()), jw.Lindley, jw.Metropolis, jw.TierneyKadane]


@pytest.mark.parametrize(
    ("base", "classes", "page"),
    [(jw.Generated, FAMILIES, "writing-a-family"), (jw.Estimator, METHODS, "writing-a-loss")],
)
def test_only_documented_hooks_are_overridden(base, classes, page):
    documented = set(re.findall(r"`(_[a-z_]+)", (ROOT / "docs" / f"{page}.md").read_text("utf-8")))
    hooks = {name for name in dir(base) if re.match("_[a-z]", name)} - BOOKKEEPING
    ours = {parent for cls in classes for parent in cls.__mro__} - {*jw.Model.__mro__}
    ours -= {*jw.Distribution.__mro__, *jw.Estimator.__mro__}
    defined = {name for cls in ours - {base} for name in vars(cls)}
    # What `Generated` adds to `Distribution` is not overridden there.
    overridden = (defined & hooks) | (set(vars(base)) & hooks & set(dir(jw.Distribution)))
    assert len(overridden) > 10 and overridden - documented == set()


@pytest.mark.slow
def test_the_example_of_record_values(capsys):
    runpy.run_path(str(ROOT / "examples" / "record_values.py"), run_name="__main__")
    assert "All 8,000 fits" in capsys.readouterr().out


@pytest.mark.slow
def test_the_example_of_a_new_family(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = runpy.run_path(str(ROOT / "examples" / "paper_new_family.py"))
    jw.check_family(example["HalfLogisticWeibull"])
    overall = example["main"](200).iloc[-1]
    assert overall["mle"] < overall["cvm"] and overall["ad"] < overall["percentile"]
    tables = [path.read_text() for path in tmp_path.glob("*.tex")]
    assert len(tables) == 3 and all(r"\end{tabular}" in text for text in tables)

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
@pytest.mark.parametrize(
    ("name", "expected"), [("record_values", "All 8,000 fits"), ("whole_paper", r"\end{tabular}")]
)
def test_examples_of_the_interface(name, expected, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out

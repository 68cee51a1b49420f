"""The API reference is whole: each public name is in it and is documented, and the examples run."""

import ast
import dataclasses
import doctest
import functools
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxweib as jw

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = Path(jw.__file__).parent
SOURCES = {
    path.relative_to(PACKAGE).with_suffix("").as_posix().replace("/", "."): path.read_text("utf-8")
    for path in sorted(PACKAGE.rglob("*.py"))
}
COMPILING_NOTHING = (
    "data.",
    "reading.",
    "distributions.registry",
    "engineering.demonstration",
    "engineering.repairs",
    "inference.empirical.",
    "inference.hypotheses.mann",
    "inference.repairable.trend",
    "processes.histories",
    "regression.stresses",
    "sampling.censoring",
)


def find(name):
    """An object by its name on a page. A function may hide the module that has its name."""
    try:
        return functools.reduce(getattr, name.split("."), jw)
    except AttributeError:
        return pkgutil.resolve_name("jaxweib." + ":".join(name.rsplit(".", 1)))


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("jaxweib")


def is_code(thing):
    return inspect.isclass(thing) or inspect.isroutine(thing)


def members(cls):
    """The public methods and properties that the library gives a class."""
    found = {name: inspect.getattr_static(cls, name) for name in dir(cls) if name[0] != "_"}
    for name, member in found.items():
        if isinstance(member, property | functools.cached_property):
            yield name, member
        elif inspect.isroutine(member) and is_ours(member):
            yield name, getattr(cls, name)


PUBLIC = {name: getattr(jw, name) for name in jw.__all__ if name not in ("plot", "datasets")}
PUBLIC |= {f"plot.{name}": getattr(jw.plot, name) for name in jw.plot.__all__}
PUBLIC |= {f"datasets.{name}": getattr(jw.datasets, name) for name in jw.datasets.__all__}

PAGES = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "reference").glob("*.md"))
# A hook of the site writes the families' entries.
LISTED = [*map(find, re.findall(r"^::: jaxweib\.(\S+)", PAGES, re.M)), *jw.families.values()]

CLASSES = {x.__name__: x for x in [*PUBLIC.values(), *LISTED] if inspect.isclass(x)}
FUNCTIONS = {name: x for name, x in PUBLIC.items() if inspect.isroutine(x)}
FUNCTIONS |= {
    member.__qualname__: member
    for cls in CLASSES.values()
    for _, member in members(cls)
    if callable(member)
}


def section(doc, *titles):
    pattern = rf"^(?:{'|'.join(titles)}):\n((?:    .*\n?|\n)+)"
    return "".join(re.findall(pattern, doc or "", re.M))


def described(doc, *titles):
    return set(re.findall(r"^    \**(\w+): \S", section(doc, *titles), re.M))


def strings(source):
    """Each docstring, those of assignments included, with the statement before it."""
    for node in ast.walk(ast.parse(source)):
        body = node.body if isinstance(getattr(node, "body", None), list) else []
        for before, statement in zip([node, *body], body, strict=False):
            if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant):
                yield before, str(statement.value.value)


def test_every_public_name_is_on_a_page():
    assert [name for name, x in PUBLIC.items() if not any(x is y for y in LISTED)] == []


def test_every_type_of_result_is_on_a_page():
    results = {inspect.signature(function).return_annotation for function in FUNCTIONS.values()}
    assert {x for x in results if inspect.isclass(x) and is_ours(x)} - {*CLASSES.values()} == set()


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_function_has_arguments_result_and_example(name):
    doc, arguments = inspect.getdoc(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name]).parameters
    expected = set(arguments) - {"self"}
    if section(doc, "Keyword Args"):
        expected -= {key for key, x in arguments.items() if x.kind is x.VAR_KEYWORD}
    assert described(doc, "Args") == expected
    assert section(doc, "Returns")
    assert ">>>" in section(doc, "Example")


@pytest.mark.parametrize("name", sorted(CLASSES))
def test_class_has_its_fields_and_an_example(name):
    cls = CLASSES[name]
    doc = inspect.cleandoc(vars(cls)["__doc__"])
    if inspect.isfunction(cls.__init__) and section(doc, "Args"):
        assert described(doc, "Args") == set(inspect.signature(cls).parameters)
    else:
        fields = [x.name for x in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
        own = vars(cls).get("_fields", [field for field in fields if field[0] != "_"])
        assert set(own) - described(doc, "Attributes") == set()
    assert [key for key, _ in members(cls) if not inspect.getdoc(getattr(cls, key))] == []
    assert name not in PUBLIC or ">>>" in section(doc, "Example")


@pytest.mark.parametrize("name", [name for name, x in PUBLIC.items() if not is_code(x)])
def test_constant_has_an_example(name):
    assignment = re.compile(rf"^{name.rpartition('.')[2]}(: .*)? = ", re.M)
    docs = [
        doc
        for source in filter(assignment.search, SOURCES.values())
        for before, doc in strings(source)
        if isinstance(before, ast.Assign | ast.AnnAssign) and assignment.match(ast.unparse(before))
    ]
    assert len(docs) == 1 and ">>>" in section(docs[0], "Example")


@pytest.mark.parametrize("name", jw.families)
def test_family_has_its_formula_and_source(name):
    doc = inspect.getdoc(jw.families[name])
    assert re.search(r"^\$\$.+\$\$$", doc, re.M | re.DOTALL)
    assert section(doc, "References")


@pytest.mark.parametrize(
    "module",
    [
        pytest.param(name, marks=[] if name.startswith(COMPILING_NOTHING) else pytest.mark.slow)
        for name, source in SOURCES.items()
        if ">>>" in source
    ],
)
def test_docstring_examples(module, tmp_path, monkeypatch):
    """An example has the reference's imports, and the module's functions that `jw` lacks."""
    monkeypatch.chdir(tmp_path)
    loaded = importlib.import_module(f"jaxweib.{module}".removesuffix(".__init__"))
    names = {
        name: x
        for name, x in vars(loaded).items()
        if getattr(x, "__module__", None) == loaded.__name__ and name not in jw.__all__
    }
    names |= {"jw": jw, "np": np, "jnp": jnp, "__name__": "__main__"}
    parser, runner = doctest.DocTestParser(), doctest.DocTestRunner(verbose=False)
    for before, doc in strings(SOURCES[module]):
        runner.run(parser.get_doctest(doc, names, getattr(before, "name", module), None, None))
        plt.close("all")
    assert runner.failures == 0
    assert runner.tries or "doctest: +SKIP" in SOURCES[module]

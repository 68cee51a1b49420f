"""A room imports only the rooms above it."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxweib as jw

PACKAGE = Path(jw.__file__).parent
ORDER = [
    {"errors", "config", "version", "arguments", "files"},
    {"numerics"},
    {"autodiff"},
    {"native", "recognition"},
    {"runtime"},
    {"solvers"},
    {"data"},
    {"reading"},
    {"models"},
    {"distributions"},
    {"processes"},
    {"sampling"},
    {"estimators"},
    {"inference"},
    {"bayes", "regression"},
    {"engineering"},
    {"studies", "storage"},
    {"plots"},
    {"cli"},
    {"__init__", "__main__"},
]
LEVEL = {room: level for level, rooms in enumerate(ORDER) for room in rooms}
FILES = sorted(PACKAGE.rglob("*.py"))


def is_door(node):
    """A method that only imports one function and calls it."""
    if not isinstance(node, ast.FunctionDef) or not node.args.args:
        return False
    body = node.body[1:] if ast.get_docstring(node) else node.body
    is_method = node.args.args[0].arg in ("self", "cls")
    return is_method and len(body) == 2 and isinstance(body[0], ast.ImportFrom)


def imports(node):
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not is_door(node):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


@pytest.mark.parametrize("room", sorted(LEVEL))
def test_imports_follow_the_order(room):
    files = [p for p in FILES if p.relative_to(PACKAGE).parts[0].removesuffix(".py") == room]
    assert files
    for path in files:
        for name in imports(ast.parse(path.read_text("utf-8"))):
            top, *rest = name.split(".")
            assert top != "jaxopt" or room == "solvers", path
            assert top != "llvmlite" or room == "native", path
            assert room != "solvers" or rest[:1] not in (["runtime"], ["native"]), path
            if top == "jaxweib":
                assert rest and (rest[0] == room or LEVEL[rest[0]] < LEVEL[room]), (path, name)


def test_no_code_swaps_the_warning_filters():
    """They belong to the whole process, so another thread would lose its warnings."""
    for path in FILES:
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        assert not any(getattr(node, "attr", None) == "catch_warnings" for node in nodes), path


def test_every_room_has_a_place():
    assert {p.relative_to(PACKAGE).parts[0].removesuffix(".py") for p in FILES} == set(LEVEL)


def test_import_is_silent_and_light():
    heavy = "pandas matplotlib dask blackjax arviz formulaic openpyxl tqdm".split()  # noqa: SIM905
    heavy += ["scipy", "jaxopt", "llvmlite", "numpyro"]
    script = f"import sys, jaxweib; print([m for m in {heavy} if m in sys.modules])"
    result = subprocess.run(
        [sys.executable, "-W", "error", "-c", script], capture_output=True, text=True
    )
    assert (result.stdout.strip(), result.stderr) == ("[]", "")


def test_no_files_import_each_other_in_a_circle():
    def module(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)

    def imported(path):
        names = set(imports(ast.parse(path.read_text("utf-8"))))
        return names | {name.rpartition(".")[0] for name in names}

    graph = {module(path): imported(path) for path in FILES}
    graph["jaxweib.data.checks"].remove("jaxweib.data.data")  # It is for the type checker alone.
    graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.parametrize(
    ("pattern", "rooms", "allowed"),
    [
        (r"(isinstance|issubclass)\(.*Distribution", {"estimators"}, False),
        (r"(isinstance|issubclass)\(.*MaximumLikelihood|is_likelihood", {"estimators"}, True),
        (r"runtime\.layouts|runtime import.* layouts", {"runtime"}, True),
        (r"ContextVar", {"numerics", "models", "estimators", "solvers"}, False),
    ],
)
def test_a_question_is_asked_only_where_it_belongs(pattern, rooms, allowed):
    found = {p for p in FILES if re.search(pattern, p.read_text("utf-8"))}
    assert {p for p in found if (p.relative_to(PACKAGE).parts[0] in rooms) != allowed} == set()

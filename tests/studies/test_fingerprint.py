"""Stores hold a design's digest, so every release must give the digests of the first."""

import dataclasses
import json
import sys
from pathlib import Path

import pytest

import jaxweib as jw
from jaxweib.estimators.registry import ESTIMATORS
from jaxweib.studies.design import Cell, make_design
from jaxweib.studies.fingerprint import fingerprint
from jaxweib.studies.released_forms import DERIVED, FORMS
from tests.studies import released_designs as released

DIGESTS = json.loads(Path(__file__).with_name("released_digests.json").read_text())


def digest(name):
    return fingerprint(make_design(**released.arguments(name)))


@pytest.mark.parametrize("name", released.BUILT_IN)
def test_a_released_design_has_its_released_digest(name):
    assert digest(name) == DIGESTS[name]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="these digests hold 3.11's bytecode")
@pytest.mark.parametrize("name", released.WITH_CODE)
def test_so_has_one_with_a_users_code(name):
    assert digest(name) == DIGESTS[name]


@pytest.mark.parametrize("cls", [Cell, type(ESTIMATORS["lse"]), jw.Weibull])
def test_renaming_a_class_changes_no_digest(cls, monkeypatch):
    monkeypatch.setattr(sys.modules[cls.__module__], "Renamed", cls, raising=False)
    name, cls.__qualname__ = cls.__qualname__, "Renamed"
    try:
        assert digest("every method") == DIGESTS["every method"]
    finally:
        cls.__qualname__ = name


class Reads:
    def __init__(self):
        self.names = set()

    def __getattr__(self, name):
        self.names.add(name)


def test_no_field_is_forgotten():
    assert {type(x) for x in ESTIMATORS.values()} <= FORMS.keys()
    for cls in filter(dataclasses.is_dataclass, FORMS):
        FORMS[cls].values(reads := Reads())
        unread = {field.name for field in dataclasses.fields(cls)} - reads.names
        assert unread <= {"crlb", "better_edge", "equations"}, cls  # These follow from the rest.


def test_whatever_our_base_classes_write_into_a_users_has_a_label():
    classes = released.Gompertz, released.Late, released.Child, released.Blend, released.Repairs
    written = {name for cls in classes for name in vars(cls) if not name.startswith("__")}
    assert written - {"_logsf", "_abc_impl"} == {name for name, label in DERIVED.items() if label}

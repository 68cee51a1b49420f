"""A store resumes, and neither loses finished work nor mixes in another design's."""

import errno
import functools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxweib as jw
from jaxweib.studies import running
from jaxweib.studies.design import make_design
from jaxweib.studies.design_file import read_design
from jaxweib.studies.fingerprint import fingerprint

DESIGN = {"truth": jw.Weibull(shape=2.0, scale=1.0), "n": [10, 20], "replicates": 300}


@pytest.fixture(scope="module")
def expected():
    return jw.study(**DESIGN).table


@pytest.fixture
def store(tmp_path):
    jw.study(**DESIGN, chunk_size=100, store=tmp_path / "store")
    return tmp_path / "store"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_only_what_is_missing_is_computed(store, computed, expected, same_figures):
    same_figures(jw.study(**DESIGN, store=store).table, expected)
    assert computed == []
    (store / "0-100-200.chunk").rename(store / "0-100-200.chunk.killed.partial")
    same_figures(jw.study(**DESIGN, store=store, chunk_size=70).table, expected)
    assert sorted(computed) == [30, 70]


def test_overlapping_chunks_count_once(store, tmp_path, expected, same_figures):
    jw.study(**DESIGN, chunk_size=70, store=tmp_path / "other")
    for path in (tmp_path / "other").glob("*.chunk"):
        path.rename(store / path.name)
    same_figures(jw.study(**DESIGN, store=store).table, expected)


@pytest.mark.parametrize("damage", ["empty", "cut", "bit", "swapped"])
def test_a_damaged_chunk_is_named_and_redone(store, computed, expected, same_figures, damage):
    path = store / "1-0-100.chunk"
    sound = path.read_bytes()
    flipped = sound[:900] + bytes([sound[900] ^ 1]) + sound[901:]
    other = (store / "1-100-200.chunk").read_bytes()
    path.write_bytes({"empty": b"", "cut": sound[:-9], "bit": flipped, "swapped": other}[damage])
    with pytest.warns(jw.DataWarning, match="1 damaged chunk.*1-0-100.chunk"):
        same_figures(jw.study(**DESIGN, store=store).table, expected)
    assert computed == [100]
    assert path.read_bytes() == sound


def test_a_full_disk_loses_nothing_finished(
    tmp_path, monkeypatch, computed, expected, same_figures
):
    def fsync(descriptor):
        if len(list(tmp_path.glob("*.chunk"))) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match=r"No space left on device.*resume"):
            jw.study(**DESIGN, chunk_size=100, store=tmp_path)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".chunk", ".chunk", ".json"]
    computed.clear()
    same_figures(jw.study(**DESIGN, store=tmp_path).table, expected)
    assert sum(computed) == 400


@pytest.mark.parametrize(
    ("change", "hint"), [({"seed": 1}, "another seed"), ({"replicates": 400}, "replicates.*300")]
)
def test_another_design_is_refused(store, change, hint):
    before = contents(store)
    with pytest.raises(ValueError, match=f"different design.*{hint}"):
        jw.study(**DESIGN | change, store=store)
    assert contents(store) == before


def test_what_is_not_a_store_of_this_version_is_left_alone(store):
    manifest = store / "study.json"
    newer = json.dumps(json.loads(manifest.read_text()) | {"version": 3})
    for text, message in [(newer, "format version 3"), ("{", "damaged"), (None, "no store")]:
        manifest.unlink() if text is None else manifest.write_text(text)
        before = contents(store)
        with pytest.raises(ValueError, match=message):
            jw.study(**DESIGN, store=store)
        assert contents(store) == before
    with pytest.raises(ValueError, match="is a file"):
        jw.study(**DESIGN, store=store / "0-0-100.chunk")


@pytest.mark.parametrize("name", ["version_1", "version_2"])
def test_a_store_of_each_format_opens_in_any_later_release(name, tmp_path, monkeypatch, computed):
    here = Path(__file__).parent
    folder = shutil.copytree(here / f"{name}.study", tmp_path / "store")
    monkeypatch.setattr("jaxweib.studies.store.__version__", "99.0")
    # The digits of the release that wrote version 1. `test_recognition.py` moves them.
    monkeypatch.setattr("jaxweib.studies.design.true_value", lambda *_: 0.3245928459745012)
    design = read_design(here / f"{name}.toml")
    stored = running.run(design, None, folder, None, False)
    assert computed == []
    (folder / "0-0-10.chunk").unlink()
    with pytest.warns(jw.DataWarning, match="begun by jaxweib 0.1.0, and 99.0 will finish"):
        resumed = running.run(design, None, folder, None, False)
    assert computed == [10]
    np.testing.assert_allclose(resumed.table["mean"], stored.table["mean"], rtol=1e-6)


def family(power):
    class Custom(jw.Distribution):
        scale: jw.Positive

        def _logsf(self, t):
            return -((t / self.scale) ** power)

    return Custom


def with_global(limit):
    scope = {"LIMIT": limit}
    exec("def inner(x): return x < LIMIT\ndef keep(e): return inner(e['shape'])", scope)
    return scope["keep"]


def below_most(limits, estimates):
    return estimates["shape"] < limits.max()


def prior(shape):
    return {"shape": jw.Gamma(shape, 1.0), "scale": jw.Gamma(1.0, 1.0)}


VARIANTS = {
    "truth": lambda x: {"truth": {"a": jw.Weibull(x, 1.0)}},
    "seed": lambda x: {"seed": jax.random.key(int(x))},
    "closure": lambda x: {"keep": lambda e: e["shape"] < x},
    "global": lambda x: {"keep": with_global(x)},
    "array": lambda x: {"keep": functools.partial(below_most, np.insert(np.zeros(2000), 999, x))},
    "jitted": lambda x: {"keep": jax.jit(lambda e: e["shape"] < x)},
    "prior": lambda x: {"methods": jw.Lindley(prior(x))},
    "prior function": lambda x: {
        "methods": jw.Metropolis({**prior(1.0), "shape": lambda s: -x * s})
    },
    "option": lambda x: {"methods": {"r": jw.RankRegression("mean" if x == 2 else "hazen")}},
    "family": lambda x: {"family": family(x)},
    "generated": lambda x: {"family": jw.exponentiated(family(x))},
    "process": lambda x: {
        "family": jw.doubly_geometric_process("weibull", lambda k, b: k ** (b / x))
    },
    "censoring": lambda x: {"censoring": jw.RandomCensoring(jw.Weibull(x, 1.0))},
    "start": lambda x: {"start": {"shape": x}},
    "level": lambda x: {"intervals": "wald", "level": 1 / x},
}


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
def test_the_fingerprint_follows_whatever_changes_the_figures(variant):
    first, again, other = (fingerprint(make_design(**DESIGN | variant(x))) for x in (2.0, 2.0, 3.0))
    assert first == again != other


@pytest.mark.slow
def test_the_fingerprint_is_the_same_in_another_process():
    script = (
        f"import runpy; t = runpy.run_path({__file__!r})\n"
        "for v in t['VARIANTS'].values(): "
        "print(t['fingerprint'](t['make_design'](**t['DESIGN'] | v(2.0))))"
    )
    found = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    here = [fingerprint(make_design(**DESIGN | variant(2.0))) for variant in VARIANTS.values()]
    assert found.stdout.split() == here

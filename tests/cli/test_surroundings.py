"""A command among other threads, without its streams, and in other shells."""

import json
import sys
import threading
import types
import warnings

import pytest

import jaxweib as jw
from jaxweib.cli import output, wording
from jaxweib.cli.main import main
from jaxweib.data import escaping
from jaxweib.reading.messages import option


def test_a_command_shows_its_own_warnings_and_leaves_the_others_alone(capsys):
    def elsewhere():
        warnings.filterwarnings("ignore", "added meanwhile")
        with pytest.raises(jw.FitWarning):
            warnings.warn("of another thread", jw.FitWarning, stacklevel=1)

    before = warnings.showwarning, list(warnings.filters)
    with output.plain_warnings():
        with output.unshown(jw.FitWarning):
            warnings.warn("hidden", jw.FitWarning, stacklevel=1)
            warnings.warn("of another kind", jw.DataWarning, stacklevel=1)
            (thread := threading.Thread(target=elsewhere)).start()
            thread.join()
        for _ in range(2):
            warnings.warn("once", jw.FitWarning, stacklevel=1)
    assert capsys.readouterr().err == "jaxweib: warning: of another kind\njaxweib: warning: once\n"
    assert warnings.filters[0][1].pattern == "added meanwhile"
    assert (warnings.showwarning, warnings.filters[1:]) == before


def test_commands_that_overlap_leave_nothing_behind(capsys):
    began, ended = threading.Event(), threading.Event()

    def later():
        with output.plain_warnings(str.upper):
            began.set()
            ended.wait(60)
            warnings.warn("still shown", jw.FitWarning, stacklevel=1)

    before = warnings.showwarning, list(warnings.filters)
    with output.plain_warnings():
        (thread := threading.Thread(target=later)).start()
        began.wait(60)
    ended.set()
    thread.join()
    assert capsys.readouterr().err == "jaxweib: warning: STILL SHOWN\n"
    assert (warnings.showwarning, warnings.filters) == before


def test_modules_that_are_half_imported_are_not_used(monkeypatch):
    for name in ("pandas", "scipy.stats"):
        monkeypatch.setitem(sys.modules, name, types.ModuleType(name))
    assert output.plain({"x": jw.Data([1.0, 2.0]).time}) == {"x": [1, 2]}
    assert jw.loglik(jw.Exponential(1.0), [1.0, 2.0]) == pytest.approx(-3)


def test_without_standard_error_the_output_is_the_same(capsys, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", None)
        assert main(["fit", "aarset", "--family", "exponential", "--json", "--progress"]) == 0
        assert main(["fit", "absent.csv"]) == 2
        for progress in (None, True):
            jw.study(jw.Exponential(1.0), 5, replicates=10, progress=progress)
        patch.setattr(sys, "stdout", None)
        assert main(["fit", "aarset", "--family", "exponential"]) == 0
    assert json.loads(capsys.readouterr().out)["params"]["scale"] == pytest.approx(45.686)


@pytest.mark.parametrize(
    ("platform", "variable", "text", "typed"),
    [
        ("linux", "", "Run time", "'Run time'"),
        ("win32", "MSYSTEM", "Run time", "'Run time'"),
        ("win32", "", "Run time", '"Run time"'),
        ("win32", "", "Süre", "Süre"),
        ("win32", "", ",", '","'),
        ("win32", "", "Ann's $", "'Ann''s $'"),
        ("win32", "PROMPT", "a&b $", '"a&b $"'),
        ("win32", "PROMPT", '5" pipe', '"5"" pipe"'),
        ("win32", "PROMPT", "C:\\My data\\", '"C:\\My data\\\\"'),
    ],
)
def test_hints_are_quoted_for_the_shell(platform, variable, text, typed, monkeypatch):
    monkeypatch.setattr(escaping, "sys", types.SimpleNamespace(platform=platform))
    for name in ("MSYSTEM", "PROMPT"):
        monkeypatch.delenv(name, raising=False)
    if variable:
        monkeypatch.setenv(variable, "set")
    assert option("time", text).endswith(f"(--time {typed})")
    mark = "'" if platform == "linux" or variable == "MSYSTEM" else '"'
    assert f"{mark}zero_inflated(weibull){mark}" in wording.in_flags("jw.zero_inflated(family)")

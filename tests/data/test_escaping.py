import html

import pytest
from matplotlib.figure import Figure

from jaxweib.data import escaping


def test_html():
    text = "<img src='x' alt=\"&\">"
    escaped = escaping.for_html(text)
    assert not set(escaped) & set("<>'\"")
    assert html.unescape(escaped) == text


def test_latex():
    assert escaping.for_latex("\\input{a_b}\n5%") == r"\textbackslash{}input\{a\_b\} 5\%"


def test_markdown():
    assert escaping.for_markdown("a_b|_c_\n[d](e)") == r"a_b\|\_c\_ \[d\](e)"


@pytest.mark.parametrize("text", [r"$\nosuchcommand$", r"\$ $\x$", "_hidden"])
def test_matplotlib_draws_the_label(text):
    figure = Figure()
    axes = figure.subplots()
    axes.plot([0, 1], label=escaping.for_matplotlib(text))
    legend = axes.legend()
    figure.draw_without_rendering()
    assert len(legend.get_texts()) == 1


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", " =1", "\uff1d1"])
def test_csv_formulas_become_text(text):
    assert escaping.for_csv(text) == "'" + text


@pytest.mark.parametrize("text", ["-1.5e-3", "+2", "pump-4", ""])
def test_csv_leaves_the_rest(text):
    assert escaping.for_csv(text) == text

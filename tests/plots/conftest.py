import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def no_show_and_no_leftover_figures(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *a, **k: pytest.fail("a plot called show"))
    plt.close("all")  # A test elsewhere may have left one open in this process.
    yield
    plt.close("all")

"""Axes to draw on. matplotlib is imported here, on first use."""

from typing import Any

from jaxweib.errors import import_extra


def pyplot() -> Any:
    """`matplotlib.pyplot`, or an error that says how to install it."""
    return import_extra("matplotlib.pyplot", "plot")


def axes(ax: Any = None) -> Any:
    """The caller's axes, or those of a new figure."""
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def grid(rows: int, columns: int, **options: Any) -> Any:
    """A new figure's axes as an array of shape (rows, columns); `options` go to `subplots`."""
    options.setdefault("figsize", (4.2 * columns, 3.0 * rows))
    return pyplot().subplots(rows, columns, squeeze=False, layout="constrained", **options)[1]

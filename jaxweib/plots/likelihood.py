"""Contours of the likelihood."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxweib.data.escaping import for_matplotlib
from jaxweib.errors import unknown_name
from jaxweib.estimators.fitting import at_maximum_likelihood
from jaxweib.estimators.result import Fit
from jaxweib.inference.intervals.regions import critical_deviance, deviance_surface
from jaxweib.plots import drawing
from jaxweib.plots.canvas import axes
from jaxweib.plots.layers import gather


def contours(
    *fits: Any,
    parameters: Sequence[str] | None = None,
    levels: float | Sequence[float] | None = None,
    ax: Any = None,
) -> Any:
    """Plot joint likelihood-ratio confidence regions of two parameters, and mark the estimate.

    Any other free parameters are profiled out. Whatever the fit's method, the regions are those
    around the maximum of the likelihood.

    Args:
        *fits: Fits of distributions, processes or regressions; batches, lists, or dicts by label.
        parameters: The names on the horizontal and the vertical axis. By default the first two
            that are free.
        levels: The regions' confidence. By default 50%, 90%, 95% and 99%; for several fits, 95%.
        ax: The axes to draw on. By default, those of a new figure.

    Returns:
        The Matplotlib axes.

    Example:
        >>> import jaxweib as jw
        >>> fit = jw.fit(jw.Weibull, jw.datasets.load("aarset"))
        >>> jw.plot.contours(fit, levels=[0.9, 0.95]).get_xlabel()
        'shape'
    """
    layers = gather(fits, ax, any_model=True)
    found = [(curve, curve.fit) for curve in layers.curves if curve.fit is not None]
    if not found or len(found) < len(layers.curves):
        raise TypeError("likelihood contours need the result of jw.fit")
    usual = (0.5, 0.9, 0.95, 0.99) if len(found) == 1 else 0.95
    confidence = np.unique(np.asarray(usual if levels is None else levels, float))
    if not (confidence.size and ((confidence > 0) & (confidence < 1)).all()):
        raise ValueError(f"levels must lie between 0 and 1, such as 0.95, not {levels!r}")
    names = _two_names([fit for _, fit in found], parameters)
    peaks = [(curve, fit, at_maximum_likelihood(fit)) for curve, fit in found]
    found = [(curve, fit) for curve, fit, peak in peaks if peak.converged]
    surfaces = [deviance_surface(x, names, confidence[-1]) for *_, x in peaks if x.converged]
    if not surfaces:
        raise ValueError("the likelihood has no maximum to draw contours around")

    ax, heights = axes(ax), critical_deviance(confidence)
    for side, name in enumerate("xy"):
        inside = [x[side][(x.deviance < heights[-1]).any(side)] for x in surfaces]
        scale, limits = _view(np.concatenate(inside))
        ax.set(**{f"{name}scale": scale, f"{name}lim": limits})
    labels = {
        np.sqrt(height): f"{100 * c:g}%" for height, c in zip(heights, confidence, strict=True)
    }
    for (curve, fit), (x, y, deviance) in zip(found, surfaces, strict=True):
        # The root is nearly a cone, which straight lines between grid points follow closely.
        root = np.sqrt(np.clip(np.nan_to_num(deviance, nan=np.inf), 0, 25 * heights[-1]))
        for height in heights:
            ax.contourf(x, y, root, [-1, np.sqrt(height)], colors=curve.color, alpha=0.07)
        lines = ax.contour(x, y, root, np.sqrt(heights), colors=curve.color, linewidths=1.2)
        if len(heights) > 1:
            ax.clabel(lines, fmt=labels, fontsize="x-small")
        across, up = (float(fit.params[name]) for name in names)
        drawing.points(ax, [across], [up], curve.color, curve.label)
    for curve, _, peak in peaks:
        if not peak.converged:
            drawing.points(ax, [], [], curve.color, f"{curve.label}: no region")
    drawing.finish(ax, *map(for_matplotlib, names))
    if len(heights) == 1:
        ax.get_legend().set_title(f"{100 * confidence[0]:g}% region")
    return ax


def _view(values: np.ndarray) -> tuple[str, tuple[float, float]]:
    """The scale and the limits of an axis that shows these values."""
    low, high = values.min(), values.max()
    if high > 50 * low > 0:
        factor = (high / low) ** 0.08
        return "log", (low / factor, high * factor)
    return "linear", (low - 0.08 * (high - low), high + 0.08 * (high - low))


def _two_names(fits: Sequence[Fit], asked: Sequence[str] | None) -> tuple[str, str]:
    names = tuple(fits[0].free[:2] if asked is None else asked)
    if len(set(names)) != 2 or len(names) != 2:
        raise ValueError(f"contours need two free parameters, not {', '.join(names) or 'none'}")
    for fit in fits:
        for name in (name for name in names if name not in fit.free):
            raise unknown_name(f"free {fit.model.name} parameter", name, fit.free)
    return names

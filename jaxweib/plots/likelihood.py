"""Contours of the likelihood."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxweib.data.escaping import for_matplotlib
from jaxweib.errors import unknown_name
from jaxweib.estimators.fitting import fit_quietly
from jaxweib.estimators.result import Fit
from jaxweib.inference.regions import critical_deviance, deviance_surface
from jaxweib.plots import drawing
from jaxweib.plots.canvas import axes
from jaxweib.plots.layers import gather


def contours(
    *fits: Any,
    parameters: Sequence[str] | None = None,
    levels: float | Sequence[float] | None = None,
    ax: Any = None,
) -> Any:
    """Joint likelihood-ratio confidence regions of two parameters, with the estimate marked.

    Any other free parameters are profiled out. Whatever the fit's method, the regions are those
    around the maximum of the likelihood.

    Args:
        fits: Of distributions, processes or regressions; batches, lists, or dicts by label.
        parameters: The names on the horizontal and the vertical axis. By default the first two
            that are free.
        levels: The regions' confidence. By default 50%, 90%, 95% and 99%; for several fits, 95%.
        ax: The axes to draw on, which are returned.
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
    surfaces = [deviance_surface(_maximum(fit), names, confidence[-1]) for _, fit in found]

    ax, heights = axes(ax), critical_deviance(confidence)
    for side, set_scale in enumerate((ax.set_xscale, ax.set_yscale)):
        values = np.concatenate([surface[side] for surface in surfaces])
        if values.max() > 50 * values.min() > 0:
            set_scale("log")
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
        drawing.points(ax, *([float(fit.params[name])] for name in names), curve.color, curve.label)
    ax.autoscale()
    drawing.finish(ax, *map(for_matplotlib, names))
    if len(heights) == 1:
        ax.get_legend().set_title(f"{100 * confidence[0]:g}% region")
    return ax


def _two_names(fits: Sequence[Fit], asked: Sequence[str] | None) -> tuple[str, str]:
    names = tuple(fits[0].free[:2] if asked is None else asked)
    if len(set(names)) != 2 or len(names) != 2:
        raise ValueError(f"likelihood contours need two free parameters, not {names}")
    for fit in fits:
        for name in (name for name in names if name not in fit.free):
            raise unknown_name(f"free {fit.model.name} parameter", name, fit.free)
    return names


def _maximum(fit: Fit) -> Fit:
    if fit.method.name != "mle":
        fit = fit_quietly(type(fit.model), fit.data, fixed=fit.fixed)
    if not fit.converged:
        raise ValueError(f"the {fit.model.name} likelihood has no maximum to draw contours around")
    return fit

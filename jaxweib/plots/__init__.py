"""Plots, as `jw.plot.<name>`. Each takes `ax=`, returns the axes, and never calls `show`."""

from jaxweib.plots.functions import curves, hazard
from jaxweib.plots.likelihood import contours
from jaxweib.plots.paper import probability
from jaxweib.plots.samples import empirical, histogram, qq, ttt

__all__ = ["contours", "curves", "empirical", "hazard", "histogram", "probability", "qq", "ttt"]

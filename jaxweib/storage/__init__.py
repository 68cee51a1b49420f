"""Fits taken out of a session: to a JSON file and back, or to SciPy."""

from jaxweib.storage.fits import load
from jaxweib.storage.frozen import to_scipy

__all__ = ["load", "to_scipy"]

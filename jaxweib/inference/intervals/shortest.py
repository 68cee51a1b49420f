"""The shortest of several intervals that hold the same probability."""

import numpy as np


def shortest(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Its two ends, from candidates that rise along the last axis.

    Where all run to infinity, it is the one that lies inside the others.
    """
    with np.errstate(invalid="ignore"):
        widths = np.where(lower == upper, 0, upper - lower)
    endless = (widths.min(-1) == np.inf) & (upper[..., 0] == np.inf)
    best = np.where(endless, widths.shape[-1] - 1, widths.argmin(-1))[..., None]
    return np.stack([np.take_along_axis(end, best, -1)[..., 0] for end in (lower, upper)])

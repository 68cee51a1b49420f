"""An independent Weibull fit, and what tests of fits share."""

import contextlib

import numpy as np
import pytest
from scipy import optimize

import jaxweib as jw


def weibull_mle(t, event=None, count=None):
    """The root of the textbook profile equation."""
    event = np.ones_like(t) if event is None else np.asarray(event)
    count = np.ones_like(t) if count is None else np.asarray(count)
    y, failures = np.log(t) - np.log(t).max(), np.sum(count * event)

    def score(k):
        power = count * np.exp(k * y)
        return 1 / k + np.sum(count * event * y) / failures - np.sum(power * y) / power.sum()

    k = optimize.brentq(score, 1e-3, 1e6, xtol=1e-15, rtol=1e-15)
    return [k, t.max() * (np.sum(count * np.exp(k * y)) / failures) ** (1 / k)]


def vector(fit):
    return np.stack(list(fit.params.values()), -1)


def expected_on_aarset(row):
    """The inverse Weibull that matches these moments has no fourth one, and so no errors."""
    if (row["family"], row["method"]) == ("inverse_weibull", "moments"):
        return pytest.warns(jw.FitWarning, match="no finite standard errors")
    return contextlib.nullcontext()

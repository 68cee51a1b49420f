"""The tests that a design file can name, each as a function from a sample to its p-value."""

import functools
from typing import Any

from jaxweib.arguments import flag
from jaxweib.data.data import Data
from jaxweib.distributions.registry import as_family
from jaxweib.estimators.fitting import fit_quietly
from jaxweib.inference.hypotheses.goodness import gof
from jaxweib.inference.hypotheses.likelihood_ratio import lr_test
from jaxweib.inference.hypotheses.mann import mann_test
from jaxweib.studies.pvalues import Test

KEYS = {
    **dict.fromkeys(("ks", "ad", "cvm", "exposure"), (("family", "method", "draws"), ("family",))),
    "chi2": (("family", "method", "bins"), ("family",)),
    "lr": (("family", "against", "fixed", "boundary"), ("family",)),
    "mann": ((), ()),
}
"""For each test, the keys that it takes and those that it needs."""


def named_test(name: str, **options: Any) -> Test:
    """Stores know these functions by their names, and their arguments by value."""
    if name == "mann":
        return mann_test
    family = as_family(options.pop("family"))
    if name == "lr":
        wider = as_family(options.get("against", family))
        boundary = flag("boundary", options.get("boundary", False))
        return functools.partial(_likelihood_ratio, family, options.get("fixed"), wider, boundary)
    draws = 0 if name == "chi2" else options.get("draws", 999)
    method, bins = options.get("method", "mle"), options.get("bins")
    return functools.partial(_test_of_fit, name, family, method, draws, bins)


def _test_of_fit(name: str, family: Any, method: Any, draws: int, bins: Any, sample: Data) -> Any:
    return getattr(gof(fit_quietly(family, sample, method), draws, bins), name).pvalue


def _likelihood_ratio(family: Any, fixed: Any, wider: Any, boundary: bool, sample: Data) -> Any:
    # As a batch of one, a pair of fits that has no ratio gives NaN, and does not end the study.
    samples = sample if sample.batch_shape else sample.broadcast_to((1,))
    fits = fit_quietly(family, samples, fixed=fixed), fit_quietly(wider, samples)
    return lr_test(*fits, boundary).pvalue

"""The system that fails by whichever of its modes comes first."""

import dataclasses
from collections import OrderedDict

import numpy as np

from jaxweib.distributions.generators.catalogue import competing_risks
from jaxweib.estimators.result import Fit
from jaxweib.inference.targets import flattened


def system_of(modes: Fit) -> Fit:
    """From converged fits of two modes or more, a fit whose reliability is their product.

    The likelihood is a product over the modes too, so their estimates are independent. The result
    is for Wald limits alone: its data are only those of the first mode.
    """
    from scipy.linalg import block_diag

    parts = [flattened(modes)[i] for i in range(len(modes))]
    family = competing_risks(*[type(modes.dist)] * len(parts))
    pairs = [(dict(naming), part) for naming, part in zip(family._namings(), parts, strict=True)]
    return dataclasses.replace(
        parts[0],
        model=family.from_params({new[k]: x for new, fit in pairs for k, x in fit.params.items()}),
        free=tuple(new[name] for new, fit in pairs for name in fit.free),
        stderr=OrderedDict((new[k], x) for new, fit in pairs for k, x in fit.stderr.items()),
        cov=block_diag(*(part.cov for part in parts)),
        loglik=np.sum(modes.loglik),
    )

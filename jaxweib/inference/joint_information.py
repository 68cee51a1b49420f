"""The expected information of several samples: the sum of each one's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from jax import Array

from jaxweib.distributions.joint import Joint
from jaxweib.inference.information import expected_information
from jaxweib.models.resolution import definition_of
from jaxweib.models.samples import for_each_sample
from jaxweib.numerics.arrays import namespace


def summed(model: Joint, matrices: Mapping[str, Any]) -> Array:
    """A matrix in the model's parameters, from one in those of each sample."""
    total: Any = 0
    for name, matrix in matrices.items():
        own = [x if x in model.constraints else f"{name}:{x}" for x in model[name].constraints]
        places = np.array([own.index(x) if x in own else 0 for x in model.constraints])
        is_own = np.isin(list(model.constraints), own)
        spread = matrix[..., places[:, None], places]
        total += namespace(spread).where(np.outer(is_own, is_own), spread, 0)
    return total


def joint_information(model: Joint, **arguments: Any) -> Array:
    """Each argument of `expected_information` is one for all the samples, or a dict by sample."""
    each = {key: for_each_sample(model, key, value) for key, value in arguments.items()}
    matrices = {
        name: expected_information(model[name], **{key: x[name] for key, x in each.items()})
        for name in definition_of(model).samples
    }
    return summed(model, matrices)

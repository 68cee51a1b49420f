"""Methods that differ only in their loss have one posterior, and one chain serves them all."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.autodiff.closures import Closure
from jaxweib.bayes.estimator import report
from jaxweib.bayes.lindley import Lindley
from jaxweib.bayes.losses import Loss
from jaxweib.bayes.metropolis import Metropolis, run_chain
from jaxweib.bayes.tierney_kadane import TierneyKadane
from jaxweib.estimators.estimator import Estimate, Estimator, Problem
from jaxweib.estimators.one_sample import Fields, fit_one
from jaxweib.estimators.preparation import is_invalid
from jaxweib.inference.estimates import joined


def differ_only_in_loss(one: Estimator, other: Estimator) -> bool:
    """A subclass is never said to, since it may do anything with its loss."""
    if type(one) is not type(other) or type(one) not in (Metropolis, Lindley, TierneyKadane):
        return False
    (ours, structure), (theirs, other_structure) = map(_without_loss, (one, other))
    return structure == other_structure and all(map(np.array_equal, ours, theirs))


def _without_loss(method: Any) -> tuple[list[Any], Any]:
    return jax.tree.flatten({name: x for name, x in vars(method).items() if name != "loss"})


class _Known(Estimator):
    """Hands `fit_one` an estimate that has been found already."""

    found: Estimate

    _takes = Metropolis._takes
    _ordered = False

    def _estimate(self, problem: Problem, invalid: Array) -> Estimate:
        return self.found


def under_each_loss(
    shared: tuple[Metropolis, tuple[Sequence[Loss], Sequence[Closure]]], problem: Problem
) -> list[tuple[Fields, Array]]:
    """From one sample's chain: for each loss, the fit and the estimates of the targets."""
    method, (losses, targets) = shared
    chain = run_chain(method, problem, is_invalid(method, problem), keep_draws=True)
    of_targets = chain.of_targets(problem, functools.partial(joined, targets)) if targets else None
    results = []
    for loss in losses:
        found = report(problem, loss.of_draws(chain.draws), chain.errors, chain.sound, chain.steps)
        estimates = jnp.zeros(0) if of_targets is None else loss.of_draws(of_targets)
        results.append((fit_one(_Known(found), problem)[0], estimates))
    return results

"""What is wrong with a posterior, in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from jaxweib.bayes.diagnostics import LEAST_ESS, MOST_RHAT
from jaxweib.bayes.losses import Loss, as_loss
from jaxweib.bayes.representations import Chains, Expanded, Laplace, Lattice
from jaxweib.models.model import Model
from jaxweib.solvers.status import Status

Form = Chains | Lattice | Expanded | Laplace

_LEAST_ACCEPTANCE = 0.05
_MOST_ROUGHNESS = 1e-3
_MOST_DRIFT, _MOST_WEIGHT = 1.0, 0.5
_ELSE = "Use method='metropolis', 'nuts' or 'quadrature'."


def concerns(family: type[Model], free: tuple[str, ...], form: Form) -> Iterator[str]:
    if isinstance(form, Expanded):
        yield from _of_expansion(family, free, form)
        return
    if isinstance(form, Laplace):
        if not np.isfinite(form.of_parameters(slice(None)).estimate(as_loss("squared"))).all():
            yield (
                "Tierney and Kadane's approximation needs an interior mode of the posterior, and "
                f"of the posterior times each parameter, so its results are NaN. {_ELSE}"
            )
        return
    if isinstance(form, Chains):
        yield from _of_chains(free, form)
    elif not form.nodes.roughness < _MOST_ROUGHNESS:
        yield (
            "The quadrature has not converged: its relative error may be "
            f"{form.nodes.roughness:.1g}. The posterior may be improper, cut off by its prior, or "
            "far from one smooth peak. Raise points=, or use method='metropolis'."
        )
    squared = as_loss("squared")
    if heavy := [x for i, x in enumerate(free) if not form.of_parameters(i).settled(squared)]:
        yield (
            f"The mean of {', '.join(heavy)} rests on the far tail and may not exist: use the "
            "median, or a prior with a lighter tail."
        )


def _of_chains(free: tuple[str, ...], chains: Chains) -> Iterator[str]:
    worst, least = int(np.argmax(chains.rhat)), int(np.argmin(chains.ess))
    if not chains.rhat[worst] <= MOST_RHAT:
        yield (
            f"The chains have not mixed: R-hat is {chains.rhat[worst]:.3f} for {free[worst]}, "
            f"above {MOST_RHAT}. Raise draws= and burn_in=, and look at the traces in plot()."
        )
    if not chains.ess[least] >= LEAST_ESS:
        yield (
            f"The effective sample size is {chains.ess[least]:.0f} for {free[least]}, below "
            f"{LEAST_ESS}, so the Monte Carlo errors are large and uncertain. Raise draws=."
        )
    rates = chains.acceptance_rates
    if rates.min() < _LEAST_ACCEPTANCE:
        whose = f" for {free[rates.argmin()]}" if np.ptp(rates) else ""
        yield f"The acceptance rate is only {rates.min():.1%}{whose}: the steps are too long."
    if count := chains.divergent.sum():
        yield (
            f"{count} of {chains.divergent.size} steps diverged, so the draws may be biased. Raise "
            "target_accept=, or use method='metropolis' if the prior has a hard edge."
        )


def _of_expansion(family: type[Model], free: tuple[str, ...], form: Expanded) -> Iterator[str]:
    drift, means = np.abs(form.expansion.drift).max(), form.parameters.estimate(as_loss("squared"))
    inside = all(family.constraints[x].holds(mean) for x, mean in zip(free, means, strict=True))
    if form.status != Status.CONVERGED:
        yield (
            f"Lindley's approximation expands about the MLE, and no interior optimum of the "
            f"{family.name} likelihood was found ({form.status.name}), so its results are NaN. "
            f"{_ELSE}"
        )
    elif np.isnan(drift):
        yield f"The prior has no mass at the MLE, so Lindley's results are NaN. {_ELSE}"
    elif drift > _MOST_DRIFT or abs(form.expansion.weight) > _MOST_WEIGHT or not inside:
        yield (
            "Lindley's approximation is unreliable here: the sample is too small, or the prior too "
            f"strong. It moves the MLE by {drift:.2g} standard errors, and the prior's curvature "
            f"is {form.expansion.weight:.2g} times the likelihood's. {_ELSE}"
        )


def unsettled(loss: Loss, form: Form) -> str:
    """The warning for an estimate that is not finite, or that rests on the far tail."""
    cause = (
        "the expansion breaks down"
        if isinstance(form, Expanded | Laplace)
        else "the far tail decides it"
    )
    return (
        f"the estimate under {loss.label} loss is unreliable: the loss is undefined for some "
        f"values of the target, or {cause}. The expectation may not exist; the median always does."
    )

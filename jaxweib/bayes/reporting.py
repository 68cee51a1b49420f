"""What is wrong with a posterior, in words."""

from __future__ import annotations

from collections.abc import Iterator

import jax
import numpy as np

from jaxweib.bayes.density import Density
from jaxweib.bayes.diagnostics import LEAST_ESS, MOST_RHAT
from jaxweib.bayes.far_mass import far_share
from jaxweib.bayes.losses import Loss, as_loss
from jaxweib.bayes.representations import Chains, Expanded, Laplace, Lattice
from jaxweib.estimators.estimator import Problem
from jaxweib.models.model import Model
from jaxweib.solvers.status import Status

Form = Chains | Lattice | Expanded | Laplace

_LEAST_ACCEPTANCE = 0.05
_MOST_ROUGHNESS = 1e-3
_MOST_AT_THE_END, _MOST_FAR_AWAY = 1e-4, 0.05
_MOST_DRIFT, _MOST_WEIGHT = 1.0, 0.5
_ELSE = "Use method='metropolis', 'nuts' or 'quadrature'."


def concerns(density: Density, form: Form) -> Iterator[str]:
    problem = density.problem
    family, free = problem.family, problem.free
    if isinstance(form, Expanded):
        yield from _of_expansion(family, free, form)
        return
    if isinstance(form, Laplace):
        yield from _of_ratios(free, form)
        return
    if cut := [x for x in free if _meets_the_last_floats(problem, x, form)]:
        yield (
            f"The posterior of {', '.join(cut)} runs beyond the numbers that floating point can "
            "hold, and that part is missing from every result. Use a less vague prior."
        )
    elif _misses_far_mass(density, form):
        yield (
            "Much of the posterior lies far from its peak, where so few failures rule nothing out, "
            "and that part is missing from every result. Use a less vague prior."
        )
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


def _meets_the_last_floats(problem: Problem, name: str, form: Chains | Lattice) -> bool:
    """Whether a parameter has weight so near an end of its range that more must lie beyond."""
    marginal = form.of_parameters(problem.free.index(name))
    constraint = problem.family.constraints[name]
    info = np.finfo(problem.data.time.dtype)
    tiny = float(info.tiny) ** 0.8
    last = np.abs(marginal.values) > 1 / tiny
    for end in filter(np.isfinite, (constraint.lower, constraint.upper)):
        last |= np.abs(marginal.values - end) < max(tiny, 64 * float(info.eps) * abs(end))
    return bool(marginal.weights[last].sum() > _MOST_AT_THE_END)


def _misses_far_mass(density: Density, form: Chains | Lattice) -> bool:
    """With more failures than parameters the likelihood falls away, so nothing is computed."""
    size = len(density.problem.free)
    if jax.device_get(density.problem.data).failures > size:
        return False
    return far_share(density, form.draws.reshape(size, -1)) > _MOST_FAR_AWAY


def _of_ratios(free: tuple[str, ...], form: Laplace) -> Iterator[str]:
    ratios = form.of_parameters(slice(None))
    means = ratios.estimate(as_loss("squared"))
    drift = np.abs(means - ratios.terms.value) / ratios.normal_spread
    if not np.isfinite(means).all():
        yield (
            "Tierney and Kadane's approximation needs an interior mode of the posterior, and "
            f"of the posterior times each parameter, so its results are NaN. {_ELSE}"
        )
    elif drift.max() > _MOST_DRIFT:
        yield (
            "Tierney and Kadane's approximation is unreliable here: the posterior is too skewed. "
            f"It puts the mean of {free[drift.argmax()]} {drift.max():.2g} standard errors from "
            f"the mode. {_ELSE}"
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


def missing_end(form: Form) -> str:
    """The warning for an interval with an end that is NaN."""
    message = "the interval has an end that is NaN: the target is undefined for some parameters"
    if isinstance(form, Chains | Lattice):
        return message
    method = "Lindley's" if isinstance(form, Expanded) else "Tierney and Kadane's"
    return f"{message}, or too skewed or not smooth enough for {method} approximation. {_ELSE}"

"""Priors on the natural parameters: their log density, and their checks."""

from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from jaxweib.bayes import numpyro_bridge
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.ends import has_atom, on_axis, origin
from jaxweib.errors import unknown_name
from jaxweib.estimators.examples import example_problem
from jaxweib.models.constraints import Constraint
from jaxweib.models.definition import Params
from jaxweib.models.examples import example_params
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import default_float, is_traced, owned
from jaxweib.recognition.example_calls import Arguments, Calls, describes_functions

_NO_MASS = 1e-12
"""A prior with less probability than this in a parameter's range was meant for something else."""


class Prior(eqx.Module):
    """Independent priors by name, or one joint log density.

    The parameters of the distributions are leaves, so new values compile nothing.
    """

    marginals: dict[str, Distribution | Partial]
    joint: Partial | None

    def proper(self, free: tuple[str, ...]) -> bool:
        """Whether it is known to have a finite integral."""
        return all(_is_proper(self.marginals.get(name)) for name in free)

    def lower(self, name: str) -> Any:
        """Where a parameter's prior is known to begin, or None."""
        marginal = self.marginals.get(name)
        if isinstance(marginal, Distribution) and marginal.support != "real":
            return origin(marginal)
        if (theirs := numpyro_bridge.held_by(marginal)) is not None:
            return getattr(theirs.support, "lower_bound", None)
        return None

    def log_density(self, params: Params, free: tuple[str, ...]) -> Array:
        if self.joint is not None:
            return _scalar(self.joint(_Named(params)), "the prior")
        return sum(_log_marginal(self.marginals[name], name, params[name]) for name in free)  # type: ignore[return-value]

    def check(self, family: type[Model], free: tuple[str, ...]) -> None:
        """Raise unless this is a prior for the `free` parameters of `family`."""
        for name in self.marginals:
            if name not in family.constraints:
                raise unknown_name(
                    f"{family.name} parameter in the prior:", name, family.constraints
                )
        if self.joint is not None:
            return
        if missing := [name for name in free if name not in self.marginals]:
            raise ValueError(
                f"the prior is missing {', '.join(map(repr, missing))}: give every free parameter "
                f"of {family.name} a prior, or hold it with fixed="
            )
        for name in free:
            marginal, constraint = self.marginals[name], family.constraints[name]
            known = _is_proper(marginal) and not is_traced(marginal)
            if known and _mass(marginal, constraint) < _NO_MASS:
                raise ValueError(
                    f"the prior for {name!r} has no mass in the parameter's range: in "
                    f"{family.name}, {name} must be {constraint}"
                )


@describes_functions(Prior)
def _prior_calls(prior: Prior, arguments: Arguments) -> Calls:
    if prior.joint is not None:
        problem = example_problem(arguments)
        return [(Prior.log_density, prior, example_params(problem.family, arguments), problem.free)]
    return [(x, arguments.number) for x in prior.marginals.values() if isinstance(x, Partial)]


def as_prior(prior: Any) -> Prior:
    """A `Prior` from a dict by parameter name, or from a function of the dict of parameters."""
    if isinstance(prior, Prior):
        return prior
    if isinstance(prior, Mapping):
        return Prior({name: _as_marginal(name, value) for name, value in prior.items()}, None)
    if callable(prior) and not isinstance(prior, type) and not numpyro_bridge.is_numpyro(prior):
        return Prior({}, as_pytree(prior))
    raise TypeError(
        "a prior is a dict of distributions by parameter name, such as "
        f"{{'shape': jw.Gamma(2.0, 1.0), ...}}, or a function that returns a log density, "
        f"not {prior!r}"
    )


def as_pytree(function: Callable[..., Any]) -> Partial:
    """A function as an argument that `jax.jit` takes."""
    if not isinstance(function, Partial):
        return Partial(function)
    # `jax.tree.map` would reorder a dict, and so change the fingerprint of a stored study.
    keywords = {name: owned(x) for name, x in function.keywords.items()}
    return Partial(function.func, *map(owned, function.args), **keywords)


class _Named(dict):
    def __missing__(self, name: str) -> None:
        raise unknown_name("parameter in the prior:", name, self)


def _is_proper(marginal: Any) -> bool:
    if (theirs := numpyro_bridge.held_by(marginal)) is not None:
        return numpyro_bridge.is_proper(theirs)
    return isinstance(marginal, Distribution)


def _as_marginal(name: str, value: Any) -> Distribution | Partial:
    if numpyro_bridge.is_numpyro(value):
        if not isinstance(getattr(value, "dist", None), Distribution):
            return numpyro_bridge.as_marginal(name, value)
        value = value.dist  # It came from `to_numpyro`.
    if isinstance(value, Distribution):
        if value.batch_shape:
            raise ValueError(
                f"the prior for {name!r} is a batch of shape {value.batch_shape}: "
                "its parameters must be scalars"
            )
        if has_atom(value):
            raise ValueError(f"the prior for {name!r} has an atom at 0: it must be a density")
        return value
    if callable(value) and not isinstance(value, type) and not hasattr(value, "logpdf"):
        return as_pytree(value)
    raise TypeError(
        f"the prior for {name!r} must be a jaxweib distribution, such as jw.Gamma(2.0, 1.0), one "
        f"of NumPyro's, or a JAX function that returns a log density, not {value!r}"
    )


def _scalar(value: Any, what: str) -> Array:
    if value is None or jnp.shape(value):
        found = "None" if value is None else f"an array of shape {jnp.shape(value)}"
        raise TypeError(f"{what} must return one number, its log density, not {found}")
    return jnp.asarray(value) * 1.0


def _log_marginal(marginal: Any, name: str, x: Array) -> Array:
    if not isinstance(marginal, Distribution):
        return _scalar(marginal(x), f"the prior for {name!r}")
    marginal = jax.tree.map(lambda leaf: jnp.asarray(leaf, x.dtype), marginal)
    return jnp.where(x > origin(marginal), on_axis(marginal, "logpdf", x), -jnp.inf)


def _mass(marginal: Any, constraint: Constraint) -> float:
    if (theirs := numpyro_bridge.held_by(marginal)) is not None:
        return numpyro_bridge.mass_between(theirs, constraint.lower, constraint.upper)
    if np.asarray(origin(marginal)) >= constraint.lower and constraint.upper == np.inf:
        return 1.0
    # The answer is needed now, even inside the caller's `jax.jit`.
    with jax.core.eval_context():
        ends = np.array([constraint.lower, constraint.upper], default_float())
        below = np.asarray(marginal.cdf(ends))
    return below[1] - below[0]

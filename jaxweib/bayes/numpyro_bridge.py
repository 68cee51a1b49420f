"""To and from NumPyro: our distributions in its models, and its distributions as priors."""

import sys
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from jaxweib.arguments import either
from jaxweib.distributions.base import Distribution
from jaxweib.errors import described, import_extra
from jaxweib.estimators.result import Fit
from jaxweib.numerics.arrays import owned


def to_numpyro(dist: Distribution | Fit | None = None, *, model: Any = None) -> Any:
    """Turn a distribution, or a fit's, into a NumPyro distribution.

    It serves in `numpyro.sample`, for observed lives and for latent ones. It needs the `numpyro`
    extra.

    Args:
        dist: A distribution or a fit. It may be a batch, and its parameters may be traced.
        model: The same as `dist`.

    Returns:
        A `numpyro.distributions.Distribution` with `sample`, `log_prob`, `support`, `batch_shape`,
        `cdf`, `icdf`, `mean` and `variance`.

    Example:
        >>> import jaxweib as jw
        >>> life = jw.to_numpyro(jw.Weibull(shape=1.5, scale=100.0))
        >>> round(float(life.icdf(0.1)), 3)
        22.308
    """
    given = either(model=model, dist=dist)
    model = given.model if isinstance(given, Fit) else given
    if not isinstance(model, Distribution):
        raise TypeError(
            "to_numpyro takes a distribution with its parameters, such as jw.Weibull(1.5, 100.0), "
            f"or a fit of one, not {described(model)}. Of a regression, pass fit.model.at(...)"
        )
    import_extra("numpyro", "numpyro")

    from jaxweib.bayes.numpyro_family import NumPyroFamily

    return NumPyroFamily(model)


def is_numpyro(value: Any) -> bool:
    """Whoever holds one of NumPyro's distributions has imported it."""
    module = sys.modules.get("numpyro.distributions")
    return module is not None and isinstance(value, module.Distribution)


def as_marginal(name: str, dist: Any) -> Partial:
    """The log density of one of NumPyro's distributions, whose parameters stay leaves."""
    if dist.shape():
        raise ValueError(
            f"the prior for {name!r} has the shape {dist.shape()}: it must be of one number"
        )
    if dist.is_discrete or type(dist).__name__ == "Delta":
        raise ValueError(f"the prior for {name!r} is discrete: it must be a density")
    return Partial(numpyro_log_density, jax.tree.map(owned, dist))


def numpyro_log_density(dist: Any, x: Array) -> Array:
    """Outside its support, NumPyro's `log_prob` may be any number."""
    inside = dist.support(x)
    within = jnp.where(inside, x, dist.support.feasible_like(x))
    return jnp.where(inside, dist.log_prob(within), -jnp.inf)


def held_by(marginal: Any) -> Any:
    """The NumPyro distribution behind a parameter's prior, or None."""
    is_ours = isinstance(marginal, Partial) and marginal.func is numpyro_log_density
    return marginal.args[0] if is_ours else None


def is_proper(dist: Any) -> bool:
    return type(dist).__name__ not in ("ImproperUniform", "MaskedDistribution")


def mass_between(dist: Any, lower: float, upper: float) -> float:
    """Its probability there. Without a `cdf`, it is taken as 1 if any of the support is there."""
    first = float(getattr(dist.support, "lower_bound", -np.inf))
    last = float(getattr(dist.support, "upper_bound", np.inf))
    if upper <= first or lower >= last:
        return 0.0
    try:
        # The answer is needed now, even inside the caller's `jax.jit`.
        with jax.core.eval_context():
            below = float(dist.cdf(lower)) if lower > first else 0.0
            return (float(dist.cdf(upper)) if upper < last else 1.0) - below
    except (NotImplementedError, ImportError):
        return 1.0

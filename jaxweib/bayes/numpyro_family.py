"""One of our distributions behind NumPyro's interface. Importing this imports NumPyro."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions
from numpyro.distributions import constraints, transforms

from jaxweib.distributions import ends
from jaxweib.distributions.base import Distribution
from jaxweib.inference.targets import Range
from jaxweib.models.resolution import definition_of


class NumPyroFamily(distributions.Distribution):
    """What `jw.to_numpyro` returns. Its `dist` is the distribution that it was made from."""

    pytree_data_fields = ("dist",)

    def __init__(self, dist: Distribution) -> None:
        self.dist = dist
        super().__init__(dist.batch_shape)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """`vmap` and `scan` change the parameters' shapes, and not the one that NumPyro stores."""
        return self.dist.batch_shape

    @constraints.dependent_property
    def support(self) -> constraints.Constraint:
        dist, definition = self.dist, definition_of(self.dist)
        if dist.support == "integer":
            return constraints.nonnegative_integer
        if definition.bounded:
            return _Between(*ends.support(dist))
        if definition.threshold is not None:
            return constraints.greater_than(ends.origin(dist))
        return getattr(constraints, dist.support)

    @property
    def has_rsample(self) -> bool:
        return ends.is_regular(self.dist)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        draws = self.dist.sample(key, self.shape(tuple(sample_shape)))
        return draws.astype(int) if self.dist.support == "integer" else draws

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return self.dist.logpdf(value)

    def cdf(self, value: Any) -> Array:
        return self.dist.cdf(value)

    def icdf(self, q: Any) -> Array:
        return self.dist.ppf(q)

    @property
    def mean(self) -> Array:
        return self.dist.mean()

    @property
    def variance(self) -> Array:
        return self.dist.var()


class _Between(constraints.Constraint):
    """An interval whose ends may be infinite for some parameters, as NumPyro's may not."""

    def __init__(self, lower_bound: Any, upper_bound: Any) -> None:
        self.lower_bound = lower_bound
        self.upper_bound = upper_bound

    def __call__(self, x: Any) -> Any:
        return (x >= self.lower_bound) & (x <= self.upper_bound)

    def feasible_like(self, prototype: Any) -> Array:
        return _Onto(self)(jnp.zeros(np.shape(prototype)))

    def tree_flatten(self) -> tuple:
        return (self.lower_bound, self.upper_bound), (("lower_bound", "upper_bound"), {})


class _Onto(transforms.Transform):
    """From the real line onto a `_Between`, for a sampler of latent values."""

    def __init__(self, ends: _Between) -> None:
        self.ends = ends

    @property
    def codomain(self) -> _Between:
        return self.ends

    @property
    def _range(self) -> Range:
        return Range(self.ends.lower_bound, self.ends.upper_bound)

    def __call__(self, x: Any) -> Array:
        return jnp.asarray(self._range.from_real(x))

    def _inverse(self, y: Any) -> Array:
        return jnp.asarray(self._range.to_real(y))

    def log_abs_det_jacobian(self, x: Any, y: Any, intermediates: Any = None) -> Array:
        return jnp.log(jax.jvp(self, (x,), (jnp.ones_like(x),))[1])

    def tree_flatten(self) -> tuple:
        return (self.ends,), (("ends",), {})


transforms.biject_to.register(_Between, _Onto)

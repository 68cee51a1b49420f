"""`Distribution`: the functions that every family has."""

from collections.abc import Sequence
from typing import Any, ClassVar, final

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxweib.distributions import moments
from jaxweib.distributions.ends import Ends
from jaxweib.distributions.evaluation import as_float, draw, evaluate, quantile
from jaxweib.numerics.keys import Seed, as_key

Values = ArrayLike | Sequence[Any]


class Distribution(Ends):
    """A lifetime distribution: an equinox module whose leaves are its parameters.

    A family declares its parameters and defines one of `_log_cumhazard`, `_logsf`, `_logcdf` and
    `_cdf`. Everything else follows. Parameters broadcast with each other and with the arguments.

    Example:
        >>> import jax.numpy as jnp
        >>> import jaxweib as jw
        >>> class Gompertz(jw.Distribution):
        ...     shape: jw.Positive
        ...     scale: jw.Positive
        ...
        ...     def _logsf(self, t):
        ...         return -self.shape * jnp.expm1(t / self.scale)
        >>> round(float(Gompertz(shape=0.5, scale=2.0).median()), 4)
        1.7395
    """

    _recipe: ClassVar[tuple[Any, ...] | None] = None
    """For a family that a generator built: the generator's name, then its arguments."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls._recipe = vars(cls).get("_recipe")

    def _outline(self) -> list[Any]:
        """The distributions whose quantiles, taken together, mark every feature of the density."""
        return [self]

    @classmethod
    def _coarse(cls) -> bool:
        """Whether S is known only as 1 - F, which has no digits left in the far upper tail."""
        return not any(map(cls._defines, ("_log_cumhazard", "_logsf", "_logcdf")))

    @final
    def pdf(self, x: Values) -> Array:
        """The density f(x)."""
        return evaluate(self, "_logpdf", as_float(x), exponentiate=True)

    @final
    def logpdf(self, x: Values) -> Array:
        """log f(x)."""
        return evaluate(self, "_logpdf", as_float(x))

    @final
    def cdf(self, x: Values) -> Array:
        """F(x), the probability of failing by x."""
        return evaluate(self, "_logcdf", as_float(x), exponentiate=True)

    @final
    def logcdf(self, x: Values) -> Array:
        """log F(x)."""
        return evaluate(self, "_logcdf", as_float(x))

    @final
    def sf(self, x: Values) -> Array:
        """S(x) = 1 - F(x), the reliability at x."""
        return evaluate(self, "_logsf", as_float(x), exponentiate=True)

    @final
    def logsf(self, x: Values) -> Array:
        """log S(x)."""
        return evaluate(self, "_logsf", as_float(x))

    @final
    def hazard(self, x: Values) -> Array:
        """f(x) / S(x)."""
        return evaluate(self, "_log_hazard", as_float(x), exponentiate=True)

    @final
    def cumhazard(self, x: Values) -> Array:
        """-log S(x)."""
        return 0 - self.logsf(x)

    @final
    def ppf(self, p: Values) -> Array:
        """The time by which the share p has failed: `ppf(0.1)` is the B10 life."""
        return quantile(self, as_float(p), upper_tail=False)

    @final
    def isf(self, p: Values) -> Array:
        """The time that the share p survives."""
        return quantile(self, as_float(p), upper_tail=True)

    @final
    def sample(self, key: Seed, shape: int | Sequence[int] = ()) -> Array:
        """Independent draws, differentiable in the parameters.

        Args:
            key: A JAX key or an integer.
            shape: The shape of the result. The parameters broadcast against it, as in
                `jax.random`: for a batch of 3 distributions, ask for `(1000, 3)`.
        """
        sizes = tuple(np.atleast_1d(np.asarray(shape, int)).tolist())
        try:
            sizes = np.broadcast_shapes(sizes, self.batch_shape)
        except ValueError:
            raise ValueError(
                f"the shape {sizes} does not broadcast with the parameters' {self.batch_shape}: "
                f"ask for {sizes + self.batch_shape}"
            ) from None
        return draw(self, as_key(key), sizes)

    @final
    def mean(self) -> Array:
        """E[T], infinite where it does not exist."""
        return moments.summary(self, 1)

    @final
    def var(self) -> Array:
        """The variance, infinite or NaN where it does not exist."""
        return moments.summary(self, 2)

    @final
    def std(self) -> Array:
        """The standard deviation."""
        return jnp.sqrt(self.var())

    @final
    def skew(self) -> Array:
        """The skewness."""
        return moments.summary(self, 3)

    @final
    def kurtosis(self) -> Array:
        """The excess kurtosis, 0 for the normal."""
        return moments.summary(self, 4)

    @final
    def moment(self, k: Values) -> Array:
        """The raw moment E[T^k]."""
        return moments.moment(self, as_float(k))

    @final
    def median(self) -> Array:
        """`ppf(0.5)`."""
        return self.ppf(0.5)

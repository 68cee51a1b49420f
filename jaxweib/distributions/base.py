"""`Distribution`: the functions that every family has."""

from collections.abc import Sequence
from typing import Any, ClassVar, final

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxweib.distributions.evaluation import as_float, draw, evaluate, quantile
from jaxweib.distributions.hooks import Hooks
from jaxweib.distributions.properties import integrals, moments, shapes
from jaxweib.distributions.registry import GENERATORS
from jaxweib.models.hooks import defines
from jaxweib.numerics.arrays import is_traced
from jaxweib.numerics.keys import Seed, as_key

Values = ArrayLike | Sequence[Any]


class Distribution(Hooks):
    """A lifetime distribution: an equinox module whose leaves are its parameters.

    A family declares its parameters and defines one of `_log_cumhazard`, `_logsf`, `_logcdf`,
    `_cdf`, `_logpdf` and `_log_hazard`. Everything else follows. Parameters broadcast with each
    other and with the arguments.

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
        unguided = not cls._located and not defines(cls, "_start")
        if unguided and len(cls.constraints) > 2 and "_searches" not in vars(cls):
            # A third parameter often brings a second optimum.
            cls._searches = 3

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
        return self.std() ** 2

    @final
    def std(self) -> Array:
        """The standard deviation."""
        return moments.summary(self, 2)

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

    @final
    def central_moment(self, k: Values) -> Array:
        """E[(T - mean)^k], for k = 0, 1, 2, ..."""
        order = as_float(k)
        if not is_traced(order) and np.any((np.asarray(order) < 0) | (np.asarray(order) % 1 != 0)):
            raise ValueError(f"the order of a central moment is 0, 1, 2, ..., not {k}")
        return moments.central_moment(self, order)

    @final
    def mgf(self, s: Values) -> Array:
        """The moment generating function E[exp(s T)], infinite where it does not exist."""
        return integrals.mgf(self, as_float(s))

    @final
    def entropy(self) -> Array:
        """The differential entropy -E[log f(T)], in nats. An atom of mass p adds -p log p."""
        return integrals.entropy(self)

    @final
    def mode(self) -> Array:
        """Where the density is highest: the start of the support, if it is unbounded there."""
        return shapes.mode(self)

    @final
    def bowley_skewness(self) -> Array:
        """(Q3 - 2 Q2 + Q1) / (Q3 - Q1), in the quartiles."""
        return shapes.octile_ratio(self, kurtosis=False)

    @final
    def moors_kurtosis(self) -> Array:
        """(E7 - E5 + E3 - E1) / (E6 - E2), in the octiles; 1.233 for the normal."""
        return shapes.octile_ratio(self, kurtosis=True)

    @final
    def hazard_shape(self) -> Any:
        """The course of the hazard in a word, or a NumPy array of words for a batch.

        One of `"constant"`, `"increasing"`, `"decreasing"`, `"bathtub"`, `"unimodal"` and
        `"other"`; `"invalid"` for a member whose parameters are NaN.
        """
        return shapes.hazard_shape(self)

    @final
    def conditional_reliability(self, t: Values, age: Values) -> Array:
        """S(age + t) / S(age): the chance that a unit which has reached `age` lasts t more."""
        start = as_float(age)
        return jnp.exp(self.logsf(start + jnp.maximum(as_float(t), 0)) - self.logsf(start))

    @final
    def mean_residual_life(self, age: Values) -> Array:
        """E[T - age | T > age]."""
        return integrals.mean_residual_life(self, as_float(age))

    @final
    def order_statistic(self, i: Values, n: Values) -> "Distribution":
        """The distribution of the i-th smallest of n draws, with i counted from 1.

        It is the member of `jw.beta_generated(type(self))` with a = i and b = n - i + 1.
        """
        rank, size = (x if is_traced(x) else np.asarray(x) for x in (as_float(i), as_float(n)))
        if not is_traced(rank, size) and not np.all((rank >= 1) & (rank <= size)):
            raise ValueError(f"i counts from 1 to n, so there is no i = {i} of n = {n}")
        family = GENERATORS["beta_generated"](type(self))
        dtype = jnp.result_type(*self.params.values())
        own = {"a": jnp.asarray(rank, dtype), "b": jnp.asarray(size - rank + 1, dtype)}
        return family.from_params(family._as_own(self.params) | own)

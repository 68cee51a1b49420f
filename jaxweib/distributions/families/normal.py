"""The normal and lognormal distributions."""

from typing import TYPE_CHECKING

from jax import Array

from jaxweib.distributions.base import Distribution
from jaxweib.models.constraints import Location, Positive
from jaxweib.numerics.elementary import log
from jaxweib.numerics.expectations import Order
from jaxweib.numerics.gaussian import LOG_SQRT_2PI, normal_logsf, normal_quantile


class Gaussian(Distribution):
    """Normal on the family's axis."""

    if TYPE_CHECKING:
        mu: Array
        sigma: Array

    _located = ("mu", "sigma")

    def _score(self, t: Array) -> Array:
        return ((t if self.support == "real" else log(t)) - self.mu) / self.sigma

    def _logsf(self, t: Array) -> Array:
        return normal_logsf(self._score(t))

    def _logcdf(self, t: Array) -> Array:
        return normal_logsf(-self._score(t))

    def _logpdf(self, t: Array) -> Array:
        on_axis = -(self._score(t) ** 2) / 2 - (log(self.sigma) + LOG_SQRT_2PI)
        return on_axis if self.support == "real" else on_axis - log(t)

    def _axis_quantile(self, w: Array) -> Array:
        return self.mu + self.sigma * normal_quantile(w)

    def _center_spread(self) -> tuple[Array, Array]:
        return self.mu, self.sigma

    @classmethod
    def _from_location_scale(cls, location: Array, scale: Array) -> dict[str, Array]:
        return {"mu": location, "sigma": scale}


class Normal(Gaussian):
    r"""The normal distribution, for all real times.

    $$F(t) = \Phi\left(\frac{t - \mu}{\sigma}\right)$$

    Here $\Phi$ is the standard normal distribution function.

    Args:
        mu: The mean.
        sigma: The standard deviation, above 0.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.Normal(mu=100.0, sigma=10.0)
        >>> round(float(d.cdf(110.0)), 4)
        0.8413

    References:
        Lawless, J. F. (2003). *Statistical Models and Methods for Lifetime Data*. Wiley.
    """

    mu: Location
    sigma: Positive

    support = "real"


class Lognormal(Gaussian):
    r"""The lognormal distribution: that of a life whose logarithm is normal.

    $$F(t) = \Phi\left(\frac{\log t - \mu}{\sigma}\right)$$

    Here $\Phi$ is the standard normal distribution function. The hazard is unimodal.

    Args:
        mu: The mean of the logarithm of the life. The median life is `exp(mu)`.
        sigma: The standard deviation of that logarithm, above 0.

    Example:
        >>> import jaxweib as jw
        >>> d = jw.Lognormal(mu=0.0, sigma=0.5)
        >>> round(float(d.cdf(2.0)), 4)
        0.9172

    References:
        Lawless, J. F. (2003). *Statistical Models and Methods for Lifetime Data*. Wiley.
    """

    mu: Location
    sigma: Positive

    def _log_moment(self, order: Order) -> Array:
        return order * self.mu + (order * self.sigma) ** 2 / 2

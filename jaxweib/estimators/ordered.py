"""What the estimators that work on order statistics share: their data, and their covariance."""

from collections.abc import Iterator
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.data import ranks
from jaxweib.data.checks import Fault
from jaxweib.data.data import Data
from jaxweib.distributions.base import Distribution
from jaxweib.distributions.likelihood import on_sample
from jaxweib.errors import DataError
from jaxweib.estimators.minimiser import Loss, Minimiser
from jaxweib.models.model import Model
from jaxweib.numerics.arrays import is_traced
from jaxweib.numerics.matrices import product, total


class OrderedMinimiser(Minimiser):
    """A loss on the sorted sample of a distribution."""

    _takes_suspensions: ClassVar[bool] = True
    _takes_atoms: ClassVar[bool] = False
    """Tied zeros have plotting positions from 0 to their share, but only one value of F."""

    def _prepare(self, family: type[Model], data: Data, free: tuple[str, ...]) -> Data:
        if not issubclass(family, Distribution):
            raise ValueError(
                f"{self.name} needs identically distributed times, which {family.name} does not "
                "have: use method='mle'"
            )
        if family.support == "nonnegative" and not self._takes_atoms:
            raise ValueError(
                f"{self.name} cannot fit the atom that {family.name} has at 0: "
                "use method='mle' or 'mps'"
            )
        refusal = f"{self.name} cannot use {{}} data: use method='mle'"
        if data.upper is not None:
            raise DataError(refusal.format("left- or interval-censored"))
        if data.entry is not None:
            raise DataError(refusal.format("left-truncated"))
        known = data.event is not None and not is_traced(data.event, data.count)
        if known and not self._takes_suspensions:
            count = 1 if data.count is None else data.count
            with jax.core.eval_context():
                suspended = (~data.failed & (count > 0)).any()
            if suspended:
                raise DataError(refusal.format("right-censored") + " or 'lse'")
        return ranks.in_order(data)

    def _faults(self, data: Data) -> Iterator[Fault]:
        if data.count is not None:
            yield ranks.unrankable(data)
        if data.event is not None and not self._takes_suspensions:
            yield Fault(data.failures < data.n, f"{self.name} cannot use right-censored data")

    def _log_hazard(self, model: Any, data: Data) -> Array:
        return on_sample(model, data)("_log_hazard", data.time)

    def _covariance(self, loss: Loss, u: Array, response: Array, model: Any, data: Data) -> Array:
        """The inverse Hessian of such a loss is no covariance; this follows the data's influence.

        Between successive failures the cumulative hazard rises by independent exponentials, of
        mean 1 over the number at risk. Each moves all later failures, and they move the estimate
        by its implicit derivative. That holds with suspensions too.
        """
        pull = jax.jacfwd(lambda u: jax.grad(lambda t: loss(u, data.replace(time=t)))(data.time))(u)
        log_hazard = self._log_hazard(model, data)
        failed = ranks.failure_weights(data) > 0
        counted = failed & (log_hazard > -jnp.inf) & (data.time > model._lower())
        stretch = jnp.exp(-jnp.where(counted, log_hazard, 0))
        share = jnp.where(failed, 1 / jnp.maximum(ranks.at_risk(data), 1), 0)
        effects = [
            _later_sums(jnp.where(counted & (column != 0), column * stretch, 0)) * share
            for column in pull.T
        ]
        # Squaring last keeps a variance positive, however ill-conditioned the Hessian.
        moves = product(response, jnp.stack(effects))
        return jnp.array([[total(a * b) for a in moves] for b in moves])


def _later_sums(x: Array) -> Array:
    """Each element plus all after it. For short vectors a product beats XLA's scan on a CPU."""
    if len(x) > 256:
        return jax.lax.cumsum(x, reverse=True)
    return jnp.dot(x, jnp.tri(len(x), dtype=x.dtype), precision="highest")

"""A weighted straight line on probability paper."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from jaxweib.data import ranks, tables
from jaxweib.data.data import Data
from jaxweib.distributions.ends import origin
from jaxweib.distributions.location_scale import location_scale
from jaxweib.errors import unknown_name
from jaxweib.estimators.ordered import OnOrderStatistics
from jaxweib.estimators.table_errors import root
from jaxweib.models.model import Model
from jaxweib.models.resolution import definition_of
from jaxweib.models.sample_scale import frame_of
from jaxweib.numerics.elementary import log, log1p
from jaxweib.recognition.example_calls import Arguments, Calls, array_type, describes_functions


def _bergman(p: Array) -> Array:
    return ((1 - p) * log1p(-p)) ** 2


_WEIGHTS: dict[str, Callable[[Array], Array]] = {
    "bergman": _bergman,
    "hung": _bergman,
    # The formula turns negative above p = 0.993776.
    "faucher_tyson": lambda p: jnp.maximum(3.3 * p + 27.5 * jnp.expm1(0.025 * log1p(-p)), 0),
}
_DIRECTIONS = ("y_on_x", "x_on_y")


class RankRegression(OnOrderStatistics):
    """Least squares on the family's probability paper, with Johnson's ranks for suspensions.

    For the Weibull, y = log(-log(1 - p_i)) against x = log t_i.

    A table has no ranks. A bin is plotted at its upper end and the share that had failed by then,
    and a value with a frequency at the middle of its jump. Each is weighted by its count.

    Args:
        positions: `"benard"`, (i - 0.3) / (n + 0.4); `"hazen"`, (i - 0.5) / n; `"mean"`,
            i / (n + 1); `"gringorten"`, (i - 0.44) / (n + 0.12); `"median"`, the exact median
            rank; or a JAX function of the ranks and n.
        weights: None; `"bergman"`, ((1 - p) log(1 - p))^2; `"hung"`, those over their sum; or
            `"faucher_tyson"`, 3.3 p - 27.5 (1 - (1 - p)^0.025), and 0 where that is negative.
        direction: `"y_on_x"`, or `"x_on_y"` for residuals along the time axis.

    Example:
        >>> import jaxweib as jw
        >>> method = jw.RankRegression(positions="hazen", weights="bergman")
        >>> fit = jw.fit(jw.Weibull, jw.datasets.load("composite_strength"), method)
        >>> round(float(fit.params["shape"]), 4)
        17.0084
    """

    positions: ranks.Positions = eqx.field(static=True, default="benard")
    weights: str | None = eqx.field(static=True, default=None)
    direction: str = eqx.field(static=True, default="y_on_x")

    name = "rank_regression"
    _takes = ("event", "count", "upper", "table")

    def __check_init__(self) -> None:
        ranks.check_positions(self.positions)
        if self.weights is not None and self.weights not in _WEIGHTS:
            raise unknown_name("weights", self.weights, _WEIGHTS)
        if self.direction not in _DIRECTIONS:
            raise unknown_name("direction", self.direction, _DIRECTIONS)

    @property
    def label(self) -> str:
        chosen = [(getattr(self, field.name), field.default) for field in dataclasses.fields(self)]
        options = ", ".join(_word(value) for value, default in chosen if value != default)
        return f"{self.name}({options})" if options else self.name

    def _for(self, family: Any, free: tuple[str, ...]) -> Self:
        super()._for(family, free)
        if definition_of(family).paper() is None:
            raise ValueError(
                f"{family.name} has no probability paper, so rank_regression is not defined for "
                "it: use method='lse' or 'mle'"
            )
        if self.direction == "x_on_y" and definition_of(family).threshold in free:
            raise ValueError(
                "x_on_y residuals shrink to nothing as the threshold recedes: use y_on_x, or fix it"
            )
        return self

    def _faults(self, family: Any, data: Data) -> list[tuple[Any, str]]:
        found = []
        if data.upper is not None:
            cause = "rank_regression needs intervals that do not overlap: use method='mle'"
            found.append((tables.overlaps(data), cause))
        if self.positions != "benard":
            cause = "intervals and fractional counts have no ranks, so leave out positions="
            found.append((tables.is_table(data), cause))
        if callable(self.positions):
            p = ranks.positions_of(data, self.positions)
            found.append((~((p > 0) & (p < 1)).all() & ~tables.is_table(data), ranks.OUTSIDE))
        return found

    def _points(self, data: Data) -> tuple[Array, Array]:
        """The log cumulative hazard at which each row is plotted, and its weight."""
        p = ranks.positions_of(data, self.positions)
        weights = ranks.failure_weights(data)
        if data.count is not None and self.positions == "benard":
            p = jnp.where(tables.is_table(data), tables.cumulative_shares(data), p)
            # The last bin ends at the probability 1, which is off the paper.
            weights = jnp.where(p < 1, weights, 0)
            p = jnp.where(weights > 0, p, 0.5)
        if self.weights is not None:
            weights *= _WEIGHTS[self.weights](p)
        return log(-log1p(-p)), weights / weights.sum() if self.weights == "hung" else weights

    def _residuals(self, model: Any, data: Data) -> Array:
        w, weights = self._points(data)
        t = tables.upper_ends(data)
        t = jnp.where(weights > 0, t, jnp.where(weights > 0, t, -jnp.inf).max())
        y = t if model.support == "real" else log(t - origin(model))
        residuals = y - definition_of(model).axis_quantile(model, w)
        if self.direction == "y_on_x":
            residuals /= location_scale(model)[1]
        return root(weights) * residuals

    def _magnitude(self, family: type[Model], data: Data) -> Array:
        spread = frame_of(family, data).spread if self.direction == "x_on_y" else 1
        return self._points(data)[1].sum() * spread**2


def _word(option: Any) -> str:
    return option if isinstance(option, str) else getattr(option, "__name__", "function")


@describes_functions(RankRegression)
def _position_calls(method: RankRegression, arguments: Arguments) -> Calls:
    if not callable(method.positions):
        return []
    rows = array_type((3,), arguments.number.dtype)
    return [(ranks.plotting_positions, rows, arguments.number, method.positions)]

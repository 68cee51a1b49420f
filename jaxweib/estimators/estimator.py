"""`Estimator`: the hooks that define a method of estimation, what it is given, and its answer."""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxweib.data.data import Data
from jaxweib.models.coordinates import Chart
from jaxweib.models.definition import Flag, Params, Scalar
from jaxweib.models.model import Model, snake_case
from jaxweib.models.resolution import Definition, HookTable, ResolvingMeta, definition_of

_TRAITS: tuple[str, ...] = (
    "takes",
    "ordered",
    "efficient",
    "is_likelihood",
    "covering",
    "tames_outliers",
)
_TRAITS += ("random", "to_zero", "block", "smooth")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Problem:
    """One sample to fit. The runtime maps over a batch, whose leaves all have its axes in front.

    Attributes:
        key: The data of a random key, for the estimators that draw.
    """

    family: type[Model] = dataclasses.field(metadata={"static": True})
    data: Data
    fixed: dict[str, Array]
    start: dict[str, Array]
    key: Array | None = None
    solver: Any = dataclasses.field(default=None, metadata={"static": True})

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(name for name in self.family.constraints if name not in self.fixed)


class Errors(NamedTuple):
    """The standard errors and the covariance of the free parameters themselves."""

    stderr: Float[Array, "free"]
    cov: Float[Array, "free free"]


class Estimate(NamedTuple):
    """What an estimator's `_estimate` returns for one sample.

    Attributes:
        params: All the parameters by name, the fixed ones included.
        errors: A pair: the standard errors of the free parameters, and their covariance.
        loss: What was minimised, or NaN.
        loglik: The log-likelihood at the estimate.
        status: A `jw.Status` value.
        iterations: How many steps it took.
        better_edge: Whether a lower loss was seen towards an edge of the parameter space.

    Example:
        >>> import jax.numpy as jnp
        >>> import jaxweib as jw
        >>> class SampleMean(jw.Estimator):
        ...     def _estimate(self, problem, invalid):
        ...         x = problem.data.time
        ...         mean, stderr = x.mean(), x.mean(keepdims=True) / len(x) ** 0.5
        ...         return jw.Estimate(
        ...             params={"scale": mean},
        ...             errors=(stderr, jnp.outer(stderr, stderr)),
        ...             loss=jnp.array(jnp.nan),
        ...             loglik=-len(x) * (1 + jnp.log(mean)),
        ...             status=jnp.array(jw.Status.CONVERGED),
        ...             iterations=jnp.array(0),
        ...         )
        >>> fit = jw.fit(jw.Exponential, [1.0, 2.0, 4.0, 9.0], SampleMean())
        >>> float(fit.params["scale"]), float(fit.stderr["scale"])
        (4.0, 2.0)
    """

    params: dict[str, Array]
    errors: Any
    loss: Array
    loglik: Array
    status: Array
    iterations: Array
    better_edge: Array | bool = False


@dataclasses.dataclass(frozen=True, kw_only=True)
class EstimatorDefinition(Definition):
    """The hooks of `Estimator` under their public names. One that it lacks is None.

    Attributes:
        minimises: Whether it has a `loss`, of its own or from its residuals.
    """

    loss: Callable[["Estimator", Model, Data], Scalar]
    residuals: Callable[["Estimator", Model, Data], Float[Array, "terms"]] | None
    formula: Callable[["Estimator", type[Model], Data], Params] | None
    estimate: Callable[["Estimator", Problem, Flag], Estimate] | None

    adapted: Callable[["Estimator", type[Model], tuple[str, ...]], "Estimator"]
    magnitude: Callable[["Estimator", type[Model], Data], Scalar] | None
    starts: Callable[["Estimator", Chart, Data, Array, Any], tuple[Array, Any]]
    solved: Callable[["Estimator", Scalar], Flag]
    posterior_draws: Callable[["Estimator", Problem], Model] | None
    estimate_of: Callable[["Estimator", Problem, Callable[[Model], Array]], Array] | None
    advice: Callable[["Estimator", Any], str]
    faults: Callable[["Estimator", type[Model], Data], list[tuple[Flag, str]]]

    takes: tuple[str, ...]
    ordered: bool
    efficient: bool | None
    is_likelihood: bool
    covering: bool
    tames_outliers: bool
    smooth: bool
    random: bool
    to_zero: bool
    block: int | None
    minimises: bool

    @property
    def equivariant(self) -> bool:
        """Whether its estimates are known to follow any shift or stretch of the axis."""
        return self.is_likelihood

    @property
    def has_profile(self) -> bool:
        """Whether its loss, profiled, gives confidence limits."""
        return self.is_likelihood


class _ClassName:
    def __get__(self, instance: Any, owner: type) -> str:
        return snake_case(owner.__name__)


class Estimator(eqx.Module, metaclass=ResolvingMeta):
    """A method of estimation: the object behind a name such as `"mle"`.

    A subclass writes one of `_loss`, `_residuals`, `_formula` and `_estimate`, for one sample. Its
    options are its fields. Unless it says otherwise, it is given complete samples, sorted and never
    padded, and others are refused.

    Attributes:
        name: What summaries and tables call it. By default, the class's name in snake case.

    Example:
        >>> import jax.numpy as jnp
        >>> import jaxweib as jw
        >>> class Penalised(jw.Estimator):
        ...     strength: float
        ...
        ...     def _loss(self, model, data):
        ...         return self.strength / model.scale - model.logpdf(data.time).sum()
        >>> round(float(jw.fit(jw.Exponential, [1.0, 2.0], Penalised(3.0)).params["scale"]), 6)
        3.0
    """

    name: ClassVar[Any] = _ClassName()

    _takes: ClassVar[tuple[str, ...]] = ()
    """The columns that it can use, among event, upper, entry, cutoff, count and cause. With count,
    it must ignore rows whose count is 0. With table, bins and frequencies keep their rows."""

    _ordered: ClassVar[bool] = True
    """Whether a distribution's sample is sorted first, with a row for each failure."""

    _efficient: ClassVar[bool | None] = None
    """Whether the inverse of the loss's Hessian is the covariance, as for a likelihood. If it does
    not say, it has the errors of `mle` or `mps` where it proves to be the same estimator."""

    _is_likelihood: ClassVar[bool] = False
    """Whether the loss is minus the model's log-likelihood, as likelihood ratios need."""

    _covering: ClassVar[bool] = True
    """Whether the loss is infinite once a failure lies outside the model's support."""

    _tames_outliers: ClassVar[bool] = True
    """Whether a very early failure is kept from swamping the standard errors."""

    _smooth: ClassVar[bool] = True
    """For one that takes tables, whether its loss is smooth in the times, with no jumps."""

    _random: ClassVar[bool] = False
    """Whether `_estimate` needs `problem.key`."""

    _to_zero: ClassVar[bool] = False
    """Whether the loss is a sum of squared equations, so that any other minimum is no estimate."""

    _block: ClassVar[int | None] = None
    """The most samples to fit in one call on a CPU."""

    # Equinox's own lookup wraps each method in a module, which costs more than a small fit.
    __getattribute__ = object.__getattribute__

    @staticmethod
    def _resolve_hooks(hooks: HookTable) -> EstimatorDefinition:
        optional = "residuals", "formula", "estimate", "magnitude", "posterior_draws", "estimate_of"
        fields: dict[str, Any] = {
            **{
                name: hooks.method(name)
                for name in ("loss", "starts", "solved", "advice", "faults")
            },
            **{name: hooks.optional_method(name) for name in optional},
            **hooks.traits(*_TRAITS),
        }
        minimises = hooks.is_written("loss") or hooks.is_written("residuals")
        return EstimatorDefinition(**fields, adapted=hooks.method("for"), minimises=minimises)

    @property
    def label(self) -> str:
        """The name, with any options that are not the defaults."""
        return self.name

    # An estimator writes one of these four.

    def _loss(self, model: Any, data: Data) -> Array:
        """The number to minimise."""
        residuals = self._residuals(model, data)
        return jnp.sum(residuals * residuals)

    def _residuals(self, model: Any, data: Data) -> Array:
        """The terms whose squares add up to the loss."""
        raise TypeError(f"{type(self).__name__} must define _loss, _residuals or _formula")

    def _formula(self, family: type[Model], data: Data) -> Params:
        """The estimates of the free parameters, in closed form."""
        raise NotImplementedError

    def _estimate(self, problem: Problem, invalid: Array) -> Estimate:
        """The whole answer. For an `invalid` sample it is overwritten, and must cost little."""
        raise NotImplementedError

    # The rest are optional.

    def _for(self, family: Any, free: tuple[str, ...]) -> Self:
        """The estimator to use for these free parameters. It raises for a model that it refuses."""
        return self

    def _faults(self, family: Any, data: Data) -> list[tuple[Any, str]]:
        """The ways in which it cannot use one sample, as pairs of a truth value and a reason."""
        return []

    def _magnitude(self, family: type[Model], data: Data) -> Array:
        """Roughly the loss's curvature, which is otherwise measured at the first start."""
        raise NotImplementedError

    def _starts(self, chart: Chart, data: Data, starts: Array, searches: Any) -> tuple[Array, Any]:
        """The family's starts, as rows of coordinates, and how many of them are always tried."""
        return starts, searches

    def _solved(self, loss: Array) -> Array | bool:
        """Whether a minimum of this size answers the estimator's equations."""
        return loss < jnp.finfo(loss.dtype).eps ** 0.625 if self._to_zero else True

    def _posterior_draws(self, problem: Problem) -> Model:
        """For a Bayesian method: the model with a vector of draws for each parameter."""
        raise NotImplementedError

    def _estimate_of(self, problem: Problem, targets: Callable[[Model], Array]) -> Array:
        """Its estimate of a vector of functions of the model, if not their value at its own."""
        raise NotImplementedError

    def _advice(self, fit: Any) -> str:
        """What to add to the warning about one fit that did not converge."""
        return ""


def adapted(estimator: Estimator, family: type[Model], free: tuple[str, ...]) -> Estimator:
    """The estimator to use for these free parameters. It raises for a model that it refuses."""
    return definition_of(estimator).adapted(estimator, family, free)


def loss_of(estimator: Estimator, model: Model, data: Data) -> Scalar:
    value = definition_of(estimator).loss(estimator, model, data)
    if value is None or isinstance(value, dict | tuple | list) or jnp.shape(value):
        shape = getattr(value, "shape", None)
        found = type(value).__name__ if shape is None else f"an array of shape {shape}"
        raise TypeError(
            f"{estimator.name} must return one number to minimise, not {found}: sum its terms. "
            "For a formula that returns estimates, pass closed_form=True"
        )
    return jnp.asarray(value)

"""`Model`: all that an estimator knows of a distribution, a process or a regression."""

import re
import typing
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.data.checks import Fault
from jaxweib.data.data import Data
from jaxweib.models.constraints import Constraint
from jaxweib.models.coordinates import Chart
from jaxweib.numerics.arrays import default_float, is_traced

Params = Mapping[str, Any]


class Model(eqx.Module):
    """Named, constrained parameters, a log-likelihood, and a way to simulate.

    The hooks that take `data` see one sample and scalar parameters; batches come from `vmap`.

    Attributes:
        name: What summaries and tables call the model. By default, the class's name in snake case.
        constraints: Each parameter's range, in the order of declaration.
    """

    name: ClassVar[str]
    constraints: ClassVar[dict[str, Constraint]] = {}

    _searches: ClassVar[int] = 1
    """How many of the starts are always tried. The rest are tried until one converges."""

    _profiled: ClassVar[str | None] = None
    """The parameter that `_profile` eliminates."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "name" not in vars(cls):
            words = r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])"
            cls.name = re.sub(words, "_", cls.__name__).lower()
        if "constraints" not in vars(cls):
            cls.constraints = _declared_constraints(cls)

    def __post_init__(self) -> None:
        for name in self.constraints:
            object.__setattr__(self, name, as_parameter(name, getattr(self, name)))
        params = self.params
        try:
            np.broadcast_shapes(*(value.shape for value in params.values()))
        except ValueError:
            shapes = ", ".join(f"{name} {value.shape}" for name, value in params.items())
            raise ValueError(f"the parameters' shapes do not broadcast: {shapes}") from None
        self.check_params(params)

    @classmethod
    def check_params(cls, params: Params) -> None:
        """Raise `ValueError` if any concrete value among `params` is out of range."""
        concrete = {name: np.asarray(x) for name, x in params.items() if not is_traced(x)}
        for name, value in concrete.items():
            bad = value[~cls.constraints[name].holds(value)]
            if bad.size:
                raise ValueError(
                    f"{cls.name}: {name} must be {cls.constraints[name]}, not {bad[0]:g}"
                )
        if len(concrete) == len(cls.constraints):
            for rule, holds in cls.from_params(concrete)._joint_constraints().items():
                if not np.all(holds):
                    raise ValueError(f"{cls.name}: {rule}")

    @classmethod
    def from_params(cls, params: Params) -> Self:
        """The model with these arrays as its parameters, unchecked: they may be NaN."""
        model = object.__new__(cls)
        for name in cls.constraints:
            object.__setattr__(model, name, params[name])
        return model

    @property
    def params(self) -> OrderedDict[str, Array]:
        """The parameters by name, in the order of declaration."""
        return OrderedDict((name, getattr(self, name)) for name in self.constraints)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The broadcast shape of the parameters."""
        return np.broadcast_shapes(*(jnp.shape(value) for value in self.params.values()))

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={_shown(value)}" for name, value in self.params.items())
        return f"{type(self).__name__}({listed})"

    def _valid(self) -> Array:
        """Whether the parameters are in range."""
        valid: Any = True
        for name, value in self.params.items():
            valid = valid & self.constraints[name].holds(value)
        for holds in self._joint_constraints().values():
            valid = valid & holds
        return valid

    def _joint_constraints(self) -> dict[str, Any]:
        """Rules that tie parameters together: each one's wording, and whether it holds."""
        return {}

    def _loglik(self, data: Data) -> Array:
        """The log-likelihood of one valid sample, whose rows of count 0 are padding."""
        raise NotImplementedError

    def _profile(self, data: Data) -> tuple[Array, Array] | None:
        """The best `_profiled` parameter given the others, and the log-likelihood there.

        None where the data are of a kind that has no closed form.
        """
        return None

    def _simulate(self, key: Array, like: Data) -> Array:
        """Uncensored times for the rows of one sample, under its covariates and entry times."""
        raise NotImplementedError

    @classmethod
    def _start(cls, data: Data) -> Params:
        """Starting values by name: each a scalar, or a vector of several starts, best first."""
        raise NotImplementedError

    @classmethod
    def _faults(cls, data: Data, fixed: Params) -> Iterator[Fault]:
        """The ways in which one sample, concrete or traced, cannot be fitted by this model."""
        yield Fault(data.failures <= 0, "there are no failures, so nothing bounds the life")

    @classmethod
    def _chart(cls, data: Data, fixed: Params, covering: bool) -> Chart:
        """The coordinates to solve in. If `covering`, the support must cover every failure."""
        return Chart(cls, dict(fixed))


def as_parameter(name: str, value: Any) -> Array:
    """A floating-point array. A Python number stays weakly typed, to follow the data's type."""
    if isinstance(value, jax.Array):
        return value if jnp.issubdtype(value.dtype, jnp.floating) else value * 1.0
    if isinstance(value, int | float):
        return jax.device_put(float(value))
    array = jnp.asarray(value) if is_traced(value) else np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a number or an array of numbers, not {value!r}")
    return jax.device_put(array if array.dtype == np.float32 else array.astype(default_float()))


def _shown(leaf: Any) -> str:
    """Equinox prints an array's type alone. A leaf can be anything: a tracer, an axis, a tree."""
    if is_traced(leaf) or not isinstance(leaf, jax.Array | np.ndarray):
        return repr(leaf)
    number = {"float_kind": "{:.6g}".format}
    text = np.array2string(np.asarray(leaf), separator=", ", threshold=6, formatter=number)  # type: ignore[arg-type]
    return " ".join(text.split())


def _declared_constraints(cls: type) -> dict[str, Constraint]:
    constraints = {}
    for name, hint in typing.get_type_hints(cls, include_extras=True).items():
        if hint is ClassVar or typing.get_origin(hint) is ClassVar or name.startswith("__"):
            continue
        found = [x for x in getattr(hint, "__metadata__", ()) if isinstance(x, Constraint)]
        if not found:
            raise TypeError(
                f"{cls.__name__}.{name} declares no range: annotate it as jw.Positive, jw.Real, "
                "jw.Probability, jw.Location or jw.Threshold, or as a ClassVar if it is a constant"
            )
        constraints[name] = found[-1]
    return constraints

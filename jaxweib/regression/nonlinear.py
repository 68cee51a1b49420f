"""A predictor that is the user's own function of some parameters and of the covariates."""

import functools
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxweib.autodiff.graphs import Graph
from jaxweib.errors import described, explaining_tracers
from jaxweib.numerics.arrays import default_float, is_traced
from jaxweib.regression.design import INTERCEPT, Predictor

EXAMPLE_ROWS = 2


class Function(NamedTuple):
    """`function(params, covariates)` gives the `parameter` of a family, before its link."""

    parameter: str
    function: Callable[..., Any]

    @classmethod
    def of(cls, parameter: str, function: Callable[..., Any]) -> "Function":
        """A class is kept under its functions, and one that holds arrays has no hash."""
        try:
            hash(function)
        except TypeError:
            function = functools.partial(function)
        return cls(parameter, function)


class Nonlinear(NamedTuple):
    """The functions of a regression, which share their parameters and their covariates.

    Attributes:
        start: The name and the starting value of each parameter.
    """

    functions: tuple[Function, ...] = ()
    covariates: tuple[str, ...] = ()
    start: tuple[tuple[str, float], ...] = ()

    @classmethod
    def learnt(
        cls,
        functions: Mapping[str, Callable[..., Any]],
        table: Mapping[str, Any],
        start: Any,
        fixed: Any,
        taken: Collection[str],
    ) -> "Nonlinear":
        """Its parameters are the names in `start` and `fixed` that the model has not `taken`."""
        values = _starting_values(start, fixed, taken)
        own = tuple(Function.of(name, x) for name, x in functions.items())
        covariates = _Watched(table)

        def levels(*numbers: Array) -> list[Array]:
            params = dict(zip(values, numbers, strict=True))
            return [level_of(own, name, params, covariates) for name in functions]

        graph = Graph.of(levels, [jax.ShapeDtypeStruct((), default_float())] * len(values))
        for name, slot in zip(functions, graph.outputs, strict=True):
            if (shape := graph.types[slot].shape) not in ((), (1,), (EXAMPLE_ROWS,)):
                raise ValueError(
                    f"the function for {name} must return one number for each row, but for "
                    f"{EXAMPLE_ROWS} rows it gave the shape {shape}. Whatever differs between "
                    "units must be a covariate"
                )
        for name, slot in zip(values, graph.inputs, strict=True):
            if graph.downstream([slot]).isdisjoint(graph.outputs):
                raise ValueError(
                    f"{name!r} is given a value, but the function for {' or '.join(functions)} "
                    f"makes no use of it. The model's other parameters are: {', '.join(taken)}"
                )
        return cls(own, tuple(x for x in table if x in covariates.read), tuple(values.items()))


class NonlinearPredictor(NamedTuple):
    """What a regression asks of a `Predictor`. The intercept's column only counts the rows."""

    parameter: str
    columns: tuple[str, ...]
    coefficients: tuple[str, ...]

    @property
    def variables(self) -> set[str]:
        return set(self.columns[1:])

    def evaluate(self, table: Mapping[str, Any]) -> list[Any]:
        return Predictor(self.parameter, self.columns).evaluate(table)


def predictors_of(nonlinear: Nonlinear) -> list[NonlinearPredictor]:
    columns, names = (INTERCEPT, *nonlinear.covariates), tuple(dict(nonlinear.start))
    return [NonlinearPredictor(x.parameter, columns, names) for x in nonlinear.functions]


def level_of(
    functions: tuple[Function, ...],
    parameter: str,
    params: Mapping[str, Array],
    covariates: Mapping[str, Array],
) -> Array:
    """Call the user's function, and explain the usual mistakes."""
    about = f"the function for {parameter}"
    try:
        with explaining_tracers():
            level = dict(functions)[parameter](params, covariates)
    except KeyError as error:
        raise ValueError(
            f"{about} asks for {error}, but its parameters are ({', '.join(params)}) and its "
            f"covariates ({', '.join(covariates)}). It is called as function(params, covariates), "
            "and start= names its parameters, which must not have the names of the family's"
        ) from error
    if not isinstance(level, jax.Array | np.ndarray | np.number | int | float):
        raise TypeError(f"{about} must return an array, not {described(level)}")
    return jnp.asarray(level)


class _Watched(Mapping[str, Array]):
    """Stands for a table, and notes which of its columns are read."""

    def __init__(self, names: Collection[str]) -> None:
        self.names = names
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Array:
        if name not in self.names:
            raise KeyError(name)
        self.read.add(name)
        return jnp.ones(EXAMPLE_ROWS)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def _starting_values(start: Any, fixed: Any, taken: Collection[str]) -> dict[str, float]:
    start, fixed = (getattr(x, "params", x) or {} for x in (start, fixed))
    if not isinstance(start, Mapping) or not isinstance(fixed, Mapping):
        raise TypeError("start and fixed must be dicts of values by parameter name")
    values = {name: _first(name, x) for name, x in start.items() if name not in taken}
    # A held value stays out of the class, so that a new one compiles nothing.
    values |= {name: 1.0 for name in fixed if name not in taken and name not in values}
    if not values:
        raise TypeError(
            "a function as a predictor needs start=, which names its parameters and gives their "
            "starting values, as in start={'a': 30.0, 'b': -3.0}"
        )
    return values


def _first(name: str, value: Any) -> float:
    if is_traced(value):
        raise TypeError(f"start[{name!r}] is traced, and a function's starts must be concrete")
    try:
        return float(np.asarray(value, float).flat[0])
    except (TypeError, ValueError, IndexError):
        raise TypeError(f"start[{name!r}] must be a number, not {value!r}") from None

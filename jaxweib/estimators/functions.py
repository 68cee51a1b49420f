"""`estimator`: a function of one complete sample, as a method like any other."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import equinox as eqx
import numpy as np
from jax import Array

from jaxweib.autodiff.networks import StaticFunction, traceable
from jaxweib.data.data import Data
from jaxweib.estimators.estimator import Estimator
from jaxweib.estimators.examples import example_problem
from jaxweib.models.definition import Params
from jaxweib.models.examples import example_member
from jaxweib.models.model import Model
from jaxweib.recognition.example_calls import Arguments, Calls, describes_functions


class FromFunction(Estimator):
    """`held` is the user's function as a pytree. If it is a module, its weights are the leaves."""

    held: Callable[..., Any]
    title: str = eqx.field(static=True)

    @property
    def name(self) -> str:
        return self.title

    def _advice(self, fit: Any) -> str:
        # A fault of the function, unlike one of the sample, is an error.
        if np.isnan([fit.params[name] for name in fit.free]).any():
            raise ValueError(
                f"{self.name} is NaN or infinite on this sample, for every {fit.model.name} that "
                "was tried. Look for a logarithm of 0 or of a negative number, and for 0 / 0"
            )
        return ""


class LossFunction(FromFunction):
    def _loss(self, model: Any, data: Data) -> Array:
        return self.held(model, data.time)


class FormulaFunction(FromFunction):
    def _formula(self, family: type[Model], data: Data) -> Params:
        return self.held(data.time)


@describes_functions(LossFunction)
def _loss_calls(method: LossFunction, arguments: Arguments) -> Calls:
    problem = example_problem(arguments)
    return [(LossFunction._loss, method, example_member(problem.family, arguments), problem.data)]


@describes_functions(FormulaFunction)
def _formula_calls(method: FormulaFunction, arguments: Arguments) -> Calls:
    problem = example_problem(arguments)
    return [(FormulaFunction._formula, method, problem.family, problem.data)]


def estimator(
    function: Callable[..., Any], *, closed_form: bool = False, name: str | None = None
) -> Estimator:
    """Make a method for `fit`, `compare` and `study` of a function that is written in JAX.

    Its fits have batches, derivatives, standard errors and bootstraps, as the built-in methods'
    have. It refuses censored and truncated data; for those, subclass `jw.Estimator`.

    Args:
        function: `function(dist, x)` returns the number to minimise, where `dist` is one member of
            the family and `x` is one complete sample, sorted and never padded. It may be an Equinox
            module, whose weights can then be trained.
        closed_form: Whether it is instead `function(x)`, which returns the estimates by name.
        name: For summaries and tables. By default, the function's.

    Returns:
        An estimator, to pass wherever a method's name would go.

    Example:
        >>> import jax.numpy as jnp
        >>> import jaxweib as jw
        >>> def middle(dist, x):
        ...     return (dist.cdf(jnp.median(x)) - 0.5) ** 2
        >>> fit = jw.fit(jw.Exponential, [1.0, 2.0, 9.0], jw.estimator(middle))
        >>> fit.method.name, round(float(fit.dist.median()), 6)
        ('middle', 2.0)
    """
    if not callable(function) or isinstance(function, type):
        raise TypeError(f"jw.estimator takes a function, not {function!r}")
    if not _accepts(function, 1 if closed_form else 2):
        raise TypeError(
            "a loss is function(dist, x), and with closed_form=True a formula is function(x); "
            f"this one takes {inspect.signature(function)}"
        )
    own = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    if own == "<lambda>":
        own = "formula" if closed_form else "loss"
    is_module = isinstance(function, eqx.Module)
    held = traceable(function, own) if is_module else StaticFunction(function)
    return (FormulaFunction if closed_form else LossFunction)(held, name or own)


def _accepts(function: Callable[..., Any], arguments: int) -> bool:
    if isinstance(function, eqx.Module):
        function = functools.partial(inspect.unwrap(type(function).__call__), function)
    try:
        inspect.signature(function, follow_wrapped=False).bind(*range(arguments))
    except TypeError:
        return False
    except ValueError:  # A function written in C may not say what it takes.
        pass
    return True

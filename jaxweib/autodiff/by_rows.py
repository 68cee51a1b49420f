"""Second derivatives of a sum over rows, at a cost in matrix products.

Each row is differentiated in its few linear predictors alone, and the chain rule through the
design matrices is a product. The rest of the function then sees the sum as a quadratic.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff.graphs import Step
from jaxweib.autodiff.second_order import Jet, apply_to_jets, is_smooth
from jaxweib.autodiff.staging import Staged
from jaxweib.numerics.matrices import product, sum_over_slabs, times, total
from jaxweib.numerics.predictors import PREDICTOR, TOTAL

_WIDE = 64
"""From so many coefficients on, the products take longer than compiling a second way to them."""


class _Predictor(NamedTuple):
    coefficients: Array
    design: Array


def has_row_sums(function: Staged) -> bool:
    """Whether there are predictors, and they reach the outputs through marked sums alone."""
    steps = function.graph.steps
    in_rows: set[int] = set()
    in_totals: set[int] = set()
    varying = set(function.arguments)
    for step in filter(is_smooth, steps):
        rowwise, plain = (not slots.isdisjoint(step.inputs) for slots in (in_rows, varying))
        if step.name == PREDICTOR:
            if rowwise or step.inputs[1] in varying or step.inputs[0] in in_totals:
                return False
            in_rows.update(step.outputs)
        elif rowwise and plain:
            return False
        elif rowwise and step.name != TOTAL:
            in_rows.update(step.outputs)
        elif rowwise or plain:
            varying.update(step.outputs)
            if rowwise or not in_totals.isdisjoint(step.inputs):
                in_totals.update(step.outputs)
    return bool(in_totals) and in_rows.isdisjoint(function.graph.outputs)


def near(function: Staged, u: Array) -> Callable[[Array], list[Array]]:
    """A cheap function that agrees with this one at `u`, up to its second derivatives."""
    values, predictors, sums = _row_derivatives(function, u)

    def replay(point: Array, at_total: Callable[[Step, list[Array]], Array]) -> tuple[list, list]:
        """The outputs and the coefficients, with the rows' own work left as it was at `u`."""
        held: set[int] = set()
        coefficients: list[Array] = []

        def apply(step: Step, inputs: list[Any]) -> list[Array]:
            if step in sums:
                return [at_total(step, coefficients)]
            if step.name == PREDICTOR:
                coefficients.append(inputs[0])
            elif held.isdisjoint(step.inputs):
                return step(*inputs)
            if is_smooth(step):
                held.update(step.outputs)
            return values[step]

        return function.run(jnp.unstack(point), apply), coefficients

    slopes = jax.jacfwd(lambda point: replay(point, lambda step, _: values[step][0])[1])(u)
    assembled = {step: _assembled(terms, predictors, slopes) for step, terms in sums.items()}

    def local(point: Array) -> list[Array]:
        def at_total(step: Step, coefficients: list[Array]) -> Array:
            (gradients, bend), shift = assembled[step], point - u
            changes = (
                g * (coefficients[k] - predictors[k].coefficients) for k, g in gradients.items()
            )
            linear = sum(map(jnp.sum, changes))
            return values[step][0] + linear + jnp.sum(shift * times(bend, shift)) / 2

        return replay(point, at_total)[0]

    return local


def _row_derivatives(
    function: Staged, u: Array
) -> tuple[dict[Step, list[Array]], list[_Predictor], dict[Step, Jet]]:
    """Each step's values; the predictors; and each sum's terms, with their derivatives in those."""
    values, sums = {}, {}
    predictors: list[_Predictor] = []

    def apply(step: Step, inputs: list[Any]) -> list[Jet]:
        plain = [x.value if isinstance(x, Jet) else x for x in inputs]
        if step.name == PREDICTOR:
            (value,) = step(*plain)
            results = [Jet(value, {(len(predictors),): jnp.ones((), value.dtype)})]
            predictors.append(_Predictor(plain[0], jnp.reshape(plain[1], (len(plain[0]), -1))))
        elif step.name == TOTAL and isinstance(inputs[0], Jet) and inputs[0].parts:
            sums[step], results = inputs[0], [Jet(step(*plain)[0], {})]
        else:
            results = apply_to_jets(step, inputs)
        values[step] = [jet.value for jet in results]
        return results

    function.run(jnp.unstack(u), apply)
    return values, predictors, sums


def _assembled(
    terms: Jet, predictors: list[_Predictor], slopes: list[Array]
) -> tuple[dict[int, Array], Array]:
    """The gradient in each predictor's coefficients, and the Hessian if those were linear in u."""
    used = sorted(key[0] for key in terms.parts if len(key) == 1)
    # A shared parameter's design is 1 in every row, so that its products are sums.
    shared = {k for k in used if predictors[k].design.shape[1] == 1}

    def summed(k: int, weight: Array) -> Array:
        design = predictors[k].design
        return design[:, 0] * total(weight) if k in shared else times(design, weight)

    hessian = jnp.zeros((slopes[0].shape[1],) * 2, terms.value.dtype)
    for pair in itertools.combinations_with_replacement(used, 2):
        (a, b), weight = sorted(pair, key=shared.__contains__), terms.full(pair)
        if b in shared:
            along = times(slopes[b].T, predictors[b].design[:, 0])
            block = jnp.outer(times(slopes[a].T, summed(a, weight)), along)
        else:
            block = _weighted_product(
                [predictors[a].design, predictors[b].design], weight, [slopes[a], slopes[b]]
            )
        hessian += (block + block.T) / (2 if a == b else 1)
    return {k: summed(k, terms.full((k,))) for k in used}, hessian


def _weighted_product(designs: list[Array], weight: Array, slopes: list[Array]) -> Array:
    """(J' X) diag(weight) (K' Y)', for designs X and Y whose coefficients have slopes J and K."""
    (x, y), (j, k) = designs, slopes

    def careful() -> Array:
        """In the solver's own coordinates the designs are well conditioned, in any units."""

        def of_slab(designs: list[Array], weight: Array) -> Array:
            moves = [product(s.T, part) for s, part in zip(slopes, designs, strict=False)]
            return product(moves[0] * weight, moves[-1].T)

        return sum_over_slabs(of_slab, [x] if x is y else [x, y], weight)

    if x is not y or len(x) <= _WIDE:
        return careful()
    # Half the work gives the same, unless the change of coordinates cancels many digits.
    plain = sum_over_slabs(lambda x, weight: product(x * weight, x.T), x, weight)
    quick = product(j.T, product(plain, k))
    size = jnp.sum(jnp.abs(j) * product(jnp.abs(plain), jnp.abs(k)), 0)
    sound = (size * jnp.finfo(size.dtype).eps ** 0.3 <= jnp.abs(jnp.diagonal(quick))).all()
    return lax.cond(sound, lambda: quick, careful)

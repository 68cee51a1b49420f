"""Second derivatives of a sum over rows, at a cost in matrix products.

Each row is differentiated in its few linear predictors alone, and the chain rule through the
design matrices is a product. The rest of the function then sees the sum as a quadratic.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxweib.autodiff.second_order import Jet, apply_to_jets, is_smooth
from jaxweib.autodiff.staging import Staged, Step
from jaxweib.numerics.matrices import product, times
from jaxweib.numerics.predictors import linear_predictor, total_of_rows

_PREDICTOR, _TOTAL = linear_predictor.__name__, total_of_rows.__name__


class _Predictor(NamedTuple):
    coefficients: Array
    design: Array


def has_row_sums(function: Staged) -> bool:
    """Whether there are predictors, and they reach the outputs through marked sums alone."""
    steps = function.program.steps
    in_rows: set[int] = set()
    in_totals: set[int] = set()
    varying = {slot for step in steps for slot in step.inputs if slot < function.program.arguments}
    for step in filter(is_smooth, steps):
        rowwise, plain = (not slots.isdisjoint(step.inputs) for slots in (in_rows, varying))
        if step.name == _PREDICTOR:
            if rowwise or step.inputs[1] in varying or step.inputs[0] in in_totals:
                return False
            in_rows.update(step.outputs)
        elif rowwise and plain:
            return False
        elif rowwise and step.name != _TOTAL:
            in_rows.update(step.outputs)
        elif rowwise or plain:
            varying.update(step.outputs)
            if rowwise or not in_totals.isdisjoint(step.inputs):
                in_totals.update(step.outputs)
    return bool(in_totals) and in_rows.isdisjoint(function.program.outputs)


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
            if step.name == _PREDICTOR:
                coefficients.append(inputs[0])
            elif held.isdisjoint(step.inputs):
                return step(*inputs)
            if is_smooth(step):
                held.update(step.outputs)
            return values[step]

        return function.run(jnp.unstack(point), apply), coefficients

    slopes = jax.jacfwd(lambda point: replay(point, lambda step, _: values[step][0])[1])(u)
    # In the solver's own coordinates the design is well conditioned, whatever its units.
    moves = [product(slope.T, p.design) for slope, p in zip(slopes, predictors, strict=True)]
    assembled = {step: _assembled(terms, predictors, moves) for step, terms in sums.items()}

    def local(point: Array) -> list[Array]:
        def at_total(step: Step, coefficients: list[Array]) -> Array:
            (gradients, bend), shift = assembled[step], point - u
            changes = (g * (coefficients[k] - predictors[k].coefficients) for k, g in gradients)
            linear = sum(map(jnp.sum, changes))
            return values[step][0] + linear + jnp.sum(shift * times(bend, shift)) / 2

        return replay(point, at_total)[0]

    return local


def _row_derivatives(
    function: Staged, u: Array
) -> tuple[dict[Step, list[Array]], list[_Predictor], dict[Step, Jet]]:
    """Each step's values; the predictors; and each sum's terms, with their derivatives in those."""
    values, predictors, sums = {}, [], {}

    def apply(step: Step, inputs: list[Any]) -> list[Jet]:
        plain = [x.value if isinstance(x, Jet) else x for x in inputs]
        if step.name == _PREDICTOR:
            (value,) = step(*plain)
            results = [Jet(value, {(len(predictors),): jnp.ones((), value.dtype)})]
            predictors.append(_Predictor(plain[0], jnp.reshape(plain[1], (len(plain[0]), -1))))
        elif step.name == _TOTAL and isinstance(inputs[0], Jet) and inputs[0].parts:
            sums[step], results = inputs[0], [Jet(step(*plain)[0], {})]
        else:
            results = apply_to_jets(step, inputs)
        values[step] = [jet.value for jet in results]
        return results

    function.run(jnp.unstack(u), apply)
    return values, predictors, sums


def _assembled(
    terms: Jet, predictors: list[_Predictor], moves: list[Array]
) -> tuple[list[tuple[int, Array]], Array]:
    """The gradient in each predictor's coefficients, and the Hessian if those were linear in u."""
    used = [key[0] for key in terms.parts if len(key) == 1]
    gradients = [(k, jnp.sum(predictors[k].design * terms.full((k,)), 1)) for k in used]
    hessian = jnp.zeros((len(moves[0]),) * 2, terms.value.dtype)
    for pair in itertools.combinations_with_replacement(sorted(used), 2):
        narrow, wide = sorted((moves[k] for k in pair), key=lambda move: move.shape[1])
        weighted = wide * terms.full(pair)
        if narrow.shape[1] == 1:
            weighted = weighted.sum(1, keepdims=True)
        block = product(weighted, narrow.T)
        hessian += (block + block.T) / (2 if pair[0] == pair[1] else 1)
    return gradients, hessian

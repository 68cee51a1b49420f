"""Value, gradient and Hessian in one forward pass, for functions of a few scalars.

`jax.hessian` carries a dense block of derivatives through every operation. Here each value
carries only the derivatives that are not zero, and half of the Hessian, as separate arrays that
XLA fuses into tight loops: several times faster on a CPU. Operations without a rule below are
differentiated by JAX itself.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.autodiff.graphs import Step
from jaxweib.autodiff.staging import Staged
from jaxweib.numerics.elementary import expm1, log, log1p, materialised
from jaxweib.numerics.elementwise import EXPANSIONS, PREFIX
from jaxweib.numerics.matrices import total

Key = tuple[int, ...]
Parts = dict[Key, Array]


@dataclasses.dataclass(frozen=True)
class Jet:
    """A value with its derivatives, keyed (i,) and (i, j) for i <= j. Those absent are zero."""

    value: Array
    parts: Parts

    @functools.cached_property
    def materialised(self) -> "Jet":
        return Jet(self.value, {key: materialised(part) for key, part in self.parts.items()})

    def full(self, key: Key) -> Array:
        part = self.parts.get(key, lax.full_like(self.value, 0, shape=()))
        shape = jnp.shape(self.value)
        return part if jnp.shape(part) == shape else jnp.broadcast_to(part, shape)


def _sum(*terms: Parts) -> Parts:
    total: Parts = {}
    for key, part in itertools.chain.from_iterable(term.items() for term in terms):
        total[key] = lax.add(total[key], part) if key in total else part
    return total


def _times(factor: Array, parts: Parts) -> Parts:
    return {key: lax.mul(factor, part) for key, part in parts.items()}


def _negated(parts: Parts) -> Parts:
    return {key: lax.neg(part) for key, part in parts.items()}


def _first(parts: Parts) -> Parts:
    return {key: part for key, part in parts.items() if len(key) == 1}


def _outer(a: Parts, b: Parts) -> Parts:
    """The upper triangle of the outer product of two gradients."""
    return {i + j: lax.mul(a[i], b[j]) for i in _first(a) for j in _first(b) if i <= j}


def _keys(jets: Iterable[Jet]) -> list[Key]:
    return sorted({key for jet in jets for key in jet.parts})


def _chain(x: Jet, value: Array, slope: Array, curvature: Array) -> Jet:
    bend = _outer(_times(curvature, _first(x.parts)), x.parts)
    return Jet(value, _sum(_times(slope, x.parts), bend))


def _multiply(a: Jet, b: Jet) -> Jet:
    cross = _outer(a.parts, b.parts), _outer(b.parts, a.parts)
    parts = _sum(_times(b.value, a.parts), _times(a.value, b.parts), *cross)
    return Jet(lax.mul(a.value, b.value), parts)


def _reciprocal(x: Array) -> Array:
    return lax.div(lax.full_like(x, 1, shape=()), x)


# These two never square the reciprocal, which would overflow for a scale like 1e-200.
def _divide(a: Jet, b: Jet) -> Jet:
    value, inverse = lax.div(a.value, b.value), _reciprocal(b.value)
    relative = _times(inverse, b.parts)
    parts = _sum(_times(inverse, a.parts), _times(lax.neg(value), relative))
    return Jet(value, _sum(parts, _negated(_sum(_outer(parts, relative), _outer(relative, parts)))))


def _log(x: Jet) -> Jet:
    relative = _times(_reciprocal(x.value), x.parts)
    return Jet(log(x.value), _sum(relative, _negated(_outer(relative, relative))))


def _exp(x: Jet) -> Jet:
    value = lax.exp(x.value)
    return Jet(value, _times(value, _sum(x.parts, _outer(x.parts, x.parts))))


def _select(which: Jet, *cases: Jet) -> Jet:
    parts = {key: lax.select_n(which.value, *(c.full(key) for c in cases)) for key in _keys(cases)}
    return Jet(lax.select_n(which.value, *(case.value for case in cases)), parts)


_RULES: dict[str, Callable[..., Jet]] = {
    "add": lambda a, b: Jet(lax.add(a.value, b.value), _sum(a.parts, b.parts)),
    "sub": lambda a, b: Jet(lax.sub(a.value, b.value), _sum(a.parts, _negated(b.parts))),
    "neg": lambda x: Jet(lax.neg(x.value), _negated(x.parts)),
    "mul": _multiply,
    "div": _divide,
    "exp": _exp,
    "log": _log,
    "log1p": lambda x: _chain(x, *EXPANSIONS[log1p.__name__](x.value)),
    "expm1": lambda x: _chain(x, *EXPANSIONS[expm1.__name__](x.value)),
    "abs": lambda x: Jet(lax.abs(x.value), _times(lax.sign(x.value), x.parts)),
    "select_n": _select,
    "stop_gradient": lambda x: Jet(lax.stop_gradient(x.value), {}),
}
_RULES |= {"add_any": _RULES["add"], log.__name__: _log}

_LINEAR = frozenset(
    "broadcast_in_dim concatenate convert_element_type copy cumsum pad reduce_sum reshape rev "  # noqa: SIM905
    "slice split squeeze stack transpose unstack".split()
)
_ELEMENTWISE = frozenset(
    "asinh atan atanh cos cosh digamma erf erf_inv erfc integer_pow lgamma logistic max min "  # noqa: SIM905
    "pow rsqrt sign sin sinh sqrt square tan tanh".split()
)


def _linear(step: Step, jets: list[Jet]) -> list[Jet]:
    summed = step.name == "reduce_sum" and jnp.ndim(jets[0].value) == 1
    apply = (lambda x: [total(x)]) if summed and step.equation.params["axes"] else step
    values = apply(*(jet.value for jet in jets))
    if step.name == "broadcast_in_dim" and jnp.ndim(jets[0].value) == 0:
        return [Jet(values[0], jets[0].parts)]
    parts = {key: apply(*(jet.full(key) for jet in jets)) for key in _keys(jets)}
    return [Jet(v, {key: part[k] for key, part in parts.items()}) for k, v in enumerate(values)]


def _partially(step: Step, jets: list[Jet]) -> tuple[Callable[..., list[Array]], list[Jet]]:
    """The step as a function of those inputs that have derivatives, and those inputs."""

    def function(*varying: Array) -> list[Array]:
        rest = iter(varying)
        return step(*(next(rest) if jet.parts else jet.value for jet in jets))

    return function, [jet for jet in jets if jet.parts]


def _elementwise(step: Step, jets: list[Jet]) -> list[Jet]:
    function, varying = _partially(step, jets)
    zero = jnp.zeros(len(varying), jnp.result_type(varying[0].value))

    def shifted(shift: Array) -> tuple[list[Array], list[Array]]:
        values = function(*(jet.value + shift[k] for k, jet in enumerate(varying)))
        return values, values

    def slopes(shift: Array) -> tuple[list[Array], tuple[list[Array], list[Array]]]:
        slope, values = jax.jacfwd(shifted, has_aux=True)(shift)
        return slope, (values, slope)

    curvatures, (values, gradients) = jax.jacfwd(slopes, has_aux=True)(zero)
    results = []
    for value, slope, curvature in zip(values, gradients, curvatures, strict=True):
        terms = [_times(slope[..., k], jet.parts) for k, jet in enumerate(varying)]
        for (k, a), (m, b) in itertools.product(enumerate(varying), repeat=2):
            terms.append(_outer(_times(curvature[..., k, m], _first(a.parts)), b.parts))
        results.append(Jet(value, _sum(*terms)))
    return results


def _general(step: Step, jets: list[Jet]) -> list[Jet]:
    function, varying = _partially(step, jets)
    directions = [key for key in _keys(varying) if len(key) == 1]
    pairs = list(itertools.combinations_with_replacement(directions, 2))

    def stacked(keys: list[Key]) -> tuple[Array, ...]:
        return tuple(jnp.stack([jet.full(key) for key in keys]) for jet in varying)

    def along(first: tuple, second: tuple, mixed: tuple) -> tuple:
        inner = functools.partial(jax.jvp, function)
        point = tuple(jnp.asarray(jet.value) for jet in varying)
        (values, slopes), (_, curvatures) = jax.jvp(inner, (point, first), (second, mixed))
        return values, slopes, curvatures

    results = jax.vmap(along, out_axes=(None, 0, 0))(
        stacked([i for i, _ in pairs]),
        stacked([j for _, j in pairs]),
        stacked([i + j for i, j in pairs]),
    )
    outputs = []
    for value, slopes, curvatures in zip(*results, strict=True):
        parts: Parts = {}
        if jnp.issubdtype(value.dtype, jnp.inexact):
            parts = {i: slopes[pairs.index((i, i))] for i in directions}
            parts |= {i + j: curvatures[k] for k, (i, j) in enumerate(pairs)}
        outputs.append(Jet(value, parts))
    return outputs


def is_smooth(step: Step) -> bool:
    """Whether any of its results is a real or complex number, and so may have derivatives."""
    return any(jnp.issubdtype(out.aval.dtype, jnp.inexact) for out in step.equation.outvars)  # type: ignore[attr-defined]


def apply_to_jets(step: Step, inputs: list[Any]) -> list[Jet]:
    """The step's results with their derivatives. An input that is no `Jet` is a constant."""
    jets = [x if isinstance(x, Jet) else Jet(x, {}) for x in inputs]
    if not (is_smooth(step) and any(jet.parts for jet in jets)):
        return [Jet(value, {}) for value in step(*(jet.value for jet in jets))]
    if any(jnp.iscomplexobj(jet.value) for jet in jets):
        return _general(step, jets)
    if step.equation.outvars[0].aval.ndim:  # type: ignore[attr-defined]
        # Keep the derivatives of the parameters out of the loops over the observations.
        jets = [jet.materialised if jnp.ndim(jet.value) == 0 else jet for jet in jets]
    if step.name in _RULES:
        return [_RULES[step.name](*jets)]
    if step.name in EXPANSIONS:
        return [_chain(jets[0], *EXPANSIONS[step.name](jets[0].value))]
    if step.name in _LINEAR:
        return _linear(step, jets)
    if step.name in _ELEMENTWISE or step.name.startswith(PREFIX):
        return _elementwise(step, jets)
    return _general(step, jets)


def jets(function: Staged, u: list[Array]) -> list[Jet]:
    """Every output of `function` at the scalars `u`, with its first and second derivatives."""
    arguments = [Jet(x, {(i,): lax.full_like(x, 1)}) for i, x in enumerate(u)]
    return [x if isinstance(x, Jet) else Jet(x, {}) for x in function.run(arguments, apply_to_jets)]

"""The signature of a jaxpr: a hashable that is equal for two jaxprs only if they compute alike.

It holds the operations, the inner jaxprs, the values of the constants and the custom derivative
rules. It leaves out the types of the inputs that are not used, and what the variables are called.
"""

import hashlib
import weakref
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn

from jaxweib.autodiff.graphs import Graph, Step

Rules = frozenset[Hashable]
"""The derivative rules that are being traced. Most rules call their own function again."""

_PACKAGE = str(Path(__file__).parents[1] / "_").removesuffix("_")

_RULE_PARAMETERS = {"custom_jvp_call": "jvp_jaxpr_fun", "custom_vjp_call": "bwd"}

_of_jitted: "weakref.WeakKeyDictionary[Any, dict[Rules, Signature]]" = weakref.WeakKeyDictionary()
"""JAX traces a jitted function once, and hands out the same jaxpr from then on."""


class Signature:
    """A tuple that is hashed only once."""

    __slots__ = ("_hash", "_parts")

    def __init__(self, parts: Iterable[Hashable]) -> None:
        self._parts = tuple(parts)
        self._hash = hash(self._parts)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Signature) and self._parts == other._parts


class _ConstantArray:
    """Equal to another with the same elements, until either is written to.

    JAX does not copy a NumPy array that a function closes over. Once the array is written to, a
    program that was traced with it no longer has the elements that its key describes.
    """

    def __init__(self, array: np.ndarray) -> None:
        self._array = array
        self._digest = self._current_digest()

    def _current_digest(self) -> bytes:
        return hashlib.sha1(self._array.tobytes(), usedforsecurity=False).digest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _ConstantArray):
            return False
        return self._current_digest() == self._digest == other._digest == other._current_digest()


def signature_of(traced: ClosedJaxpr | Jaxpr, rules: Rules = frozenset()) -> Signature:
    """The signature. That of a jaxpr which closes over a tracer is equal to no other."""
    graph = Graph.of_jaxpr(traced)
    used = sorted(graph.read_by(graph.steps).intersection(graph.inputs))
    inputs = [(slot, graph.types[slot]) for slot in used]
    constants = [(slot, _constant(x), graph.types[slot]) for slot, x in graph.constants.items()]
    steps = [(x.equation.primitive, x.inputs, _parameters(x.equation, rules)) for x in graph.steps]
    return Signature([*inputs, *constants, *steps, graph.outputs])


def _constant(value: Any) -> Hashable:
    if isinstance(value, jax.core.Tracer):
        return object()
    if isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
        value = jax.random.key_data(value)
    array = np.asarray(value)
    if isinstance(value, int | float | np.generic):
        return array.tobytes()
    return _ConstantArray(array)


def _parameters(equation: JaxprEqn, rules: Rules) -> Hashable:
    name, parameters = equation.primitive.name, equation.params
    if name == "jit":
        known = _of_jitted.setdefault(parameters["jaxpr"], {})
        if rules not in known:
            known[rules] = signature_of(parameters["jaxpr"], rules)
        return known[rules]
    if name in _RULE_PARAMETERS:
        return signature_of(parameters["call_jaxpr"], rules), _rule(equation, rules)
    return tuple((key, _parameter(value, rules)) for key, value in parameters.items())


def _parameter(value: Any, rules: Rules) -> Hashable:
    if isinstance(value, ClosedJaxpr | Jaxpr):
        return signature_of(value, rules)
    if isinstance(value, tuple | list):
        return tuple(_parameter(x, rules) for x in value)
    return value


def _rule(equation: JaxprEqn, rules: Rules) -> Hashable:
    """A custom derivative rule. One of our own is known by its place in the source."""
    place = equation.params[_RULE_PARAMETERS[equation.primitive.name]].debug_info.func_src_info
    # `defjvps` gives every function the same rule, so the function's own place tells them apart.
    rule = place, equation.params["call_jaxpr"].jaxpr.debug_info.func_src_info
    if rule in rules or _PACKAGE in place:
        return rule
    return signature_of(_derivative(equation), rules | {rule})


def _derivative(equation: JaxprEqn) -> ClosedJaxpr:
    """The jaxpr that differentiates one equation, in the mode that its rule is written for."""
    types: list[Any] = [x.aval for x in equation.invars]
    candidates = range(equation.params["num_consts"], len(types))
    varied = [i for i in candidates if jnp.issubdtype(types[i].dtype, jnp.inexact)]
    step = Step(equation.primitive.name, equation, ())

    def differentiate(*operands: Array) -> Any:
        def function(*values: Array) -> list[Array]:
            given = dict(enumerate(operands)) | dict(zip(varied, values, strict=True))
            return [x for x in step(*given.values()) if jnp.issubdtype(x.dtype, jnp.inexact)]

        primals = tuple(operands[i] for i in varied)
        # Copies keep a tangent apart from its primal in the jaxpr.
        if equation.primitive.name == "custom_jvp_call":
            return jax.jvp(function, primals, tuple(map(jnp.copy, primals)))
        results, pull_back = jax.vjp(function, *primals)
        cotangents = pull_back(list(map(jnp.copy, results)))
        return results, cotangents

    return jax.make_jaxpr(differentiate)(*types)

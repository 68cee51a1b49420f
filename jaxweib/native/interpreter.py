"""Give each step of a jaxpr to its rule. The rules for control flow are here."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
from jax.extend.core import JaxprEqn, jaxprs_in_params

from jaxweib.autodiff import graphs
from jaxweib.autodiff.loops import LOOP
from jaxweib.native import arrays, elementwise, indexing, structure, threefry
from jaxweib.native.arrays import Array, Index, machine_type, mapped, plain_shape
from jaxweib.native.definitions import definition_of
from jaxweib.native.graph import BOOL, Graph, Node
from jaxweib.native.loops import LoopBuilder
from jaxweib.native.refusals import Unsuited, Unsupported

_OF_ARRAYS = structure.RULES | threefry.RULES | {"gather": indexing.gather}

_IDENTITIES = frozenset(
    "copy device_put jaxweib_stored name optimization_barrier pvary random_clone real reshard "  # noqa: SIM905
    "sharding_constraint stop_gradient".split()
)
_CALLS = frozenset(
    "checkpoint closed_call core_call custom_jvp_call custom_vjp_call custom_vmap_call "  # noqa: SIM905
    "eval_jaxpr jit remat2".split()
)


class Interpreter:
    """Adds the nodes of jaxprs to a graph.

    Attributes:
        depth: How many loops are open.
        active: The lanes whose results are wanted. The others must not keep a loop turning.
    """

    def __init__(self, graph: Graph, hide_arrays: bool = False) -> None:
        self._hide_arrays = hide_arrays
        self.graph, self.depth, self.active = graph, 0, graph.const(True, BOOL)
        self._loops: dict[Any, Sequence[Array]] = {}
        self._definitions: dict[Any, Any] = {}
        self._functions: dict[Any, tuple[graphs.Graph, list[graphs.Step]]] = {}

    def constant(self, value: Any, aval: Any) -> Array:
        dtype = machine_type(aval.dtype)
        if isinstance(value, jax.core.Tracer):
            raise Unsupported("a value that an enclosing transformation is tracing")
        if not jax.dtypes.issubdtype(aval.dtype, jax.dtypes.prng_key):
            return arrays.constant(self.graph, value, dtype, self._hide_arrays)
        words = jax.random.key_data(value)
        return threefry.wrap(self.graph, aval.shape, self.constant(words, words))

    def call(self, closed: Any, operands: Sequence[Array]) -> list[Array]:
        if closed not in self._functions:
            function = graphs.Graph.of_jaxpr(closed)
            self._functions[closed] = function, function.needed(function.outputs)
        function, steps = self._functions[closed]
        values = dict(zip(function.inputs, operands, strict=True))
        for slot in sorted(function.read_by(steps).intersection(function.constants)):
            values[slot] = self.constant(function.constants[slot], function.types[slot])
        graphs.run(steps, values, self._apply)
        return [values[slot] for slot in function.outputs]

    def _apply(self, step: graphs.Step, operands: list[Array]) -> Sequence[Array]:
        equation = step.equation
        name, params, graph = equation.primitive.name, equation.params, self.graph
        if name in _IDENTITIES:
            return operands
        if name in _CALLS:
            body = next(params[key] for key in ("jaxpr", "call_jaxpr", "call") if key in params)
            return self.call(body, operands)
        if name in _CONTROL:
            return self._once(equation, operands)
        if name not in elementwise.RULES and name not in _OF_ARRAYS:
            return self._by_definition(equation, operands)
        result: Any = equation.outvars[0].aval
        shape, dtype = plain_shape(result.shape), machine_type(result.dtype)
        if name in elementwise.RULES:
            operands = [
                arrays.broadcast(graph, x, shape, range(len(shape)))
                if x.shape and x.shape != shape
                else x
                for x in operands
            ]
            return [mapped(elementwise.rule_for(name, params), dtype, *operands)]
        results = _OF_ARRAYS[name](graph, shape, *operands, **params)
        if name == "dim_as_value":
            return [mapped(lambda x: x.to(dtype), dtype, results)]
        return [results] if isinstance(results, Array) else results

    def _once(self, equation: JaxprEqn, operands: list[Array]) -> Sequence[Array]:
        """Two loops are never one node, so the same loop on the same operands is noticed here."""
        cells = tuple((x.shape, *x.cells) for x in operands)
        key = equation.primitive, tuple(equation.params.items()), cells, self.active
        try:
            known = self._loops.get(key)
        except TypeError:
            return _CONTROL[equation.primitive.name](self, equation, operands)
        if known is None:
            known = self._loops[key] = _CONTROL[equation.primitive.name](self, equation, operands)
        return known

    def _by_definition(self, equation: JaxprEqn, operands: list[Array]) -> Sequence[Array]:
        definition = definition_of(equation.primitive)
        if definition is None:
            raise Unsupported(f"the primitive {equation.primitive.name}")
        types = tuple(atom.aval for atom in equation.invars)
        key = equation.primitive, types, tuple(map(id, equation.params.values()))
        if key not in self._definitions:
            function = functools.partial(definition, **equation.params)
            try:
                self._definitions[key] = equation, jax.make_jaxpr(lambda *x: function(*x))(*types)
            except Unsuited:
                raise
            except Exception as error:
                # Some definitions are JAX's own, which a release may change.
                raise Unsupported(f"this use of the primitive {equation.primitive.name}") from error
        return self.call(self._definitions[key][1], operands)

    def _within(self, active: Node, depth: int, closed: Any, operands: list[Array]) -> list[Array]:
        outer = self.active, self.depth
        self.active, self.depth = active, depth
        try:
            return self.call(closed, operands)
        finally:
            self.active, self.depth = outer

    def _platform(self, equation: JaxprEqn, operands: list[Array]) -> list[Array]:
        choices = enumerate(equation.params["platforms"])
        number = next(i for i, names in choices if not names or "cpu" in names)
        return [self.constant(number, equation.outvars[0].aval)]

    def _cond(self, equation: JaxprEqn, operands: list[Array]) -> list[Array]:
        """Every branch is computed, since lanes may differ."""
        branches, which = equation.params["branches"], operands[0].cells[0]
        which = arrays.clamped(which, len(branches) - 1)
        if which.op == "const":
            return self.call(branches[which.data], operands[1:])
        cases = [
            self._within(self.active & which.eq(number), self.depth, branch, operands[1:])
            for number, branch in enumerate(branches)
        ]
        return [
            mapped(lambda *x: arrays.chosen(which, x), results[0].dtype, *results)
            for results in zip(*cases, strict=True)
        ]

    def _repeat(
        self,
        first: Sequence[Array],
        going: Node,
        turn: Callable[[Node, list[Array]], tuple[Sequence[Array], Node]],
        queued: bool = False,
    ) -> list[Array]:
        """`turn(running, state)` gives the next state, and whether to go on."""
        graph = self.graph
        loop = LoopBuilder(graph, self.depth + 1, queued)
        states, carried = zip(*map(loop.carry, first), strict=True) if first else ((), ())
        running, go_on = loop.going(going & self.active)
        following, going = turn(running, list(carried))
        go_on(going)
        # A queue empties a finished lane at once, so there no state needs guarding.
        mask = running if graph.across_rows and not queued else None
        for state, value in zip(states, following, strict=True):
            loop.update(state, arrays.writes(graph, value), mask)
        results = zip(loop.finish(states), first, strict=True)
        return [arrays.unpacked(graph, buffer, x.shape) for buffer, x in results]

    def _while(self, equation: JaxprEqn, operands: list[Array]) -> list[Array]:
        """Under `vmap` the condition is an array, and each of its elements has its own end."""
        graph, params, depth = self.graph, equation.params, self.depth + 1
        a, b = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
        for_test, for_body, first = operands[:a], operands[a:b], operands[b:]

        def anywhere(test: Array) -> Node:
            return arrays.reduced(graph, "or", test, range(len(test.shape))).cells[0]

        def turn(running: Node, state: list[Array]) -> tuple[list[Array], Node]:
            following = self._within(running, depth, params["body_jaxpr"], for_body + state[1:])
            if state[0].shape:
                pairs = zip(following, state[1:], strict=True)
                following = [_selected(graph, state[0], new, old) for new, old in pairs]
            (test,) = self._within(running, depth, params["cond_jaxpr"], for_test + following)
            return [test, *following], anywhere(test)

        (test,) = self.call(params["cond_jaxpr"], for_test + first)
        return self._repeat([test, *first], anywhere(test), turn)[1:]

    def _search(self, equation: JaxprEqn, operands: list[Array]) -> Sequence[Array]:
        """The library's own loop. At the top of a row's function it becomes a queue."""
        params = equation.params
        if params["axes"]:
            return self._by_definition(equation, operands)
        count, depth = len(params["batched"]), self.depth + 1

        def turn(running: Node, state: list[Array]) -> tuple[list[Array], Node]:
            *following, going = self._within(
                running, depth, params["jaxpr"], operands[:count] + state
            )
            return following, going.cells[0]

        queued = self.graph.across_rows and not self.depth
        last = self._repeat(operands[count:-1], operands[-1].cells[0], turn, queued)
        return [last[i] for i in params["kept"]]

    def _scan(self, equation: JaxprEqn, operands: list[Array]) -> list[Array]:
        graph, params = self.graph, equation.params
        if "ft_in" in params:
            held, carried = map(len, map(list, params["ft_in"].unpack()[:2]))
        else:
            held, carried = params["num_consts"], params["num_carry"]
        first, sequences = operands[held : held + carried], operands[held + carried :]
        (length,) = plain_shape([params["length"]])
        loop = LoopBuilder(graph, self.depth + 1)
        step = loop.count_to(length)
        step = graph.size(length - 1) - step if params["reverse"] else step
        states, values = zip(*map(loop.carry, first), strict=True) if first else ((), ())
        terms = [_element(graph, x, step) for x in sequences]
        inputs = [*operands[:held], *values, *terms]
        results = self._within(self.active, self.depth + 1, params["jaxpr"], inputs)
        buffers = list(states)
        for state, value in zip(states, results, strict=False):
            loop.update(state, arrays.writes(graph, value))
        for x in results[carried:]:
            shape = (length, *x.shape)
            buffers.append(loop.state(math.prod(shape), x.dtype, []))
            place = functools.partial(_position_in_turn, graph, shape, step)
            loop.update(buffers[-1], arrays.writes(graph, x, place))
        shapes = [plain_shape(atom.aval.shape) for atom in equation.outvars]  # type: ignore[attr-defined]
        return list(map(functools.partial(arrays.unpacked, graph), loop.finish(buffers), shapes))

    def _scatter(self, equation: JaxprEqn, operands: list[Array]) -> list[Array]:
        body = equation.params["update_jaxpr"]

        def combine(old: Node, new: Node) -> Node:
            if body is None:
                return new
            return self.call(body, [arrays.single(old), arrays.single(new)])[0].cells[0]

        return [indexing.scatter(self.graph, self.depth + 1, combine, operands, equation.params)]


_CONTROL: dict[str, Callable[[Interpreter, JaxprEqn, list[Array]], Sequence[Array]]] = {
    "platform_index": Interpreter._platform,
    "cond": Interpreter._cond,
    "while": Interpreter._while,
    "scan": Interpreter._scan,
    LOOP.name: Interpreter._search,
    "scatter": Interpreter._scatter,
    **{f"scatter-{op}": Interpreter._scatter for op in ("add", "sub", "mul", "min", "max")},
}


def without_rule(jaxpr: Any) -> Iterator[str]:
    """The names of the primitives in it that have no rule."""
    graph = graphs.Graph.of_jaxpr(jaxpr)
    for equation in (step.equation for step in graph.needed(graph.outputs)):
        name = equation.primitive.name
        tables = _IDENTITIES, _CALLS, _CONTROL, _OF_ARRAYS, elementwise.RULES
        if not any(name in x for x in tables) and definition_of(equation.primitive) is None:
            yield name
        for inner in jaxprs_in_params(equation.params):
            yield from without_rule(inner)


def _selected(graph: Graph, flags: Array, yes: Array, no: Array) -> Array:
    flags = arrays.broadcast(graph, flags, yes.shape, range(len(flags.shape)))
    return mapped(functools.partial(graph.apply, "select"), yes.dtype, flags, yes, no)


def _element(graph: Graph, x: Array, at: Node) -> Array:
    return arrays.tabulate(graph, x.shape[1:], x.dtype, lambda i: arrays.read(graph, x, [at, *i]))


def _position_in_turn(graph: Graph, shape: arrays.Shape, step: Node, index: Index) -> Any:
    return arrays.flat_position(graph, shape, [step, *index])

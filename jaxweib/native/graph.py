"""The graph of one row's calculation: single numbers, and the buffers that hold many.

A node is one number of the row, or, if it has `axes`, one number for each value of those loop
indexes. Equal nodes are one node, and each lies in the outermost loop that it can.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxweib.native import folding
from jaxweib.native.refusals import Unsuited

BOOL, INDEX, DOUBLE = np.dtype(bool), np.dtype(np.int64), np.dtype(np.float64)

Extent = Any
"""A length: an integer, or one of JAX's symbolic dimensions."""

BUFFERS = frozenset({"input", "constants", "table", "state", "result"})
"""The operations whose node is a flat array, to be read by `load`."""

MOST_NODES = 200_000
"""Building a larger graph would take longer than XLA takes to compile."""

_MOST_REPEATED = 10
"""A load with so few operations in its address is repeated, in place of being stored."""

_UNREPEATABLE = _MOST_REPEATED + 1
_COMMUTATIVE = frozenset({"add", "mul", "and", "or", "xor", "eq", "ne", "max", "min"})
_COMPARISONS = frozenset({"eq", "ne", "lt", "le"})


def _operator(op: str, reflected: bool = False) -> Callable[["Node", Any], "Node"]:
    def method(self: "Node", other: Any) -> "Node":
        other = self.like(other)
        return self.graph.apply(op, *((other, self) if reflected else (self, other)))

    return method


class Node:
    """Python's operators build further nodes; `==` alone keeps its meaning of identity.

    Attributes:
        axes: The loop indexes on which it depends, outermost first.
        scope: The loop in whose body it is computed, or the graph's top.
        level: How many passes over arrays must finish, in that scope, before it can be known.
        varying: Whether it differs between lanes. If not, it is a scalar in the machine too.
        cost: The operations that it takes to repeat it in another pass.
    """

    __slots__ = (
        *("graph", "op", "args", "dtype", "data"),
        *("axes", "scope", "level", "varying", "cost", "number"),
    )
    __array_ufunc__ = None

    graph: "Graph"
    op: str
    args: tuple["Node", ...]
    dtype: np.dtype
    data: Any
    axes: tuple["Node", ...]
    scope: "Scope"
    level: int
    varying: bool
    cost: int
    number: int

    @property
    def repeatable(self) -> bool:
        return self.cost <= _MOST_REPEATED

    def like(self, value: Any) -> "Node":
        """A Python number as a constant of this node's type."""
        return value if type(value) is Node else self.graph.const(value, self.dtype)

    def to(self, dtype: Any) -> "Node":
        """As `astype` in C: a float must lie within the range of an integer type."""
        return self if self.dtype == dtype else self.graph.cast("convert", self, np.dtype(dtype))

    def bits_as(self, dtype: Any) -> "Node":
        return self if self.dtype == dtype else self.graph.cast("bitcast", self, np.dtype(dtype))

    def __neg__(self) -> "Node":
        return self.graph.apply("neg", self) if self.dtype.kind == "f" else 0 - self

    def __abs__(self) -> "Node":
        return self.graph.apply("abs", self) if self.dtype.kind == "f" else self.max(-self)

    def __invert__(self) -> "Node":
        return self ^ ~np.zeros((), self.dtype)

    def __bool__(self) -> bool:
        raise TypeError("a node has no truth value until the code runs")

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", True)
    __and__, __rand__ = _operator("and"), _operator("and", True)
    __or__, __ror__ = _operator("or"), _operator("or", True)
    __lt__, __gt__ = _operator("lt"), _operator("lt", True)
    __le__, __ge__ = _operator("le"), _operator("le", True)
    __xor__, __lshift__, __rshift__ = _operator("xor"), _operator("shl"), _operator("shr")
    # For indexes, which are never negative.
    __floordiv__, __rfloordiv__ = _operator("div"), _operator("div", True)
    __mod__, __rmod__ = _operator("rem"), _operator("rem", True)
    eq, ne, max, min = _operator("eq"), _operator("ne"), _operator("max"), _operator("min")


def where(condition: Node, yes: Any, no: Any) -> Node:
    """One of `yes` and `no` may be a Python number."""
    model = yes if type(yes) is Node else no
    return condition.graph.apply("select", condition, model.like(yes), model.like(no))


class Write(NamedTuple):
    """A value and its place in a buffer, for every value of the axes of either."""

    position: Node
    value: Node


@dataclasses.dataclass(eq=False)
class State:
    """A flat array that a loop or a sort changes in place.

    Attributes:
        first: What it holds beforehand.
        updates: What a loop writes at the end of each turn.
    """

    size: Extent
    dtype: np.dtype
    varying: bool
    first: Sequence[Write]
    updates: Sequence[Write] = ()


@dataclasses.dataclass(eq=False)
class Scope:
    """The top of the graph, or the body of a loop.

    Attributes:
        imports: The nodes of outer scopes that it uses.
        going: The state, of one truth value, that keeps the loop turning.
        queued: Whether a lane that has finished the loop takes the next row.
    """

    depth: int
    imports: dict[Node, None] = dataclasses.field(default_factory=dict)
    going: State | None = None
    queued: bool = False


@dataclasses.dataclass(eq=False)
class Sort:
    """Put each run of `length` elements of the states in the order of the first `keys` of them."""

    states: Sequence[State]
    keys: int
    length: Extent


def union(nodes: Sequence[Node]) -> tuple[Node, ...]:
    """The axes of all the nodes. The longest comes last, since it is the innermost loop."""
    axes: tuple[Node, ...] = ()
    for node in nodes:
        if node.axes and node.axes != axes:
            axes = tuple(sorted({*axes, *node.axes}, key=_axis_order)) if axes else node.axes
    return axes


def _axis_order(axis: Node) -> tuple[float, int]:
    extent = axis.data[0]
    return extent if type(extent) is int else np.inf, axis.number


class Graph:
    """Makes nodes.

    Attributes:
        across_rows: Whether each lane holds a row. If not, lanes run along one row's long axes.
    """

    def __init__(self, across_rows: bool = True) -> None:
        self.across_rows, self.top = across_rows, Scope(0)
        self._known: dict[Any, Node] = {}
        self._known_values: set[Node] = set()
        self._entries: dict[Node, dict[int, Node]] = {}

    def node(
        self,
        op: str,
        args: tuple[Node, ...],
        dtype: np.dtype,
        data: Any = None,
        prepare: Callable[[Node], None] | None = None,
    ) -> Node:
        """The one node of this description. `prepare` corrects what a new one inherits."""
        key = op, args, dtype, data
        if (x := self._known.get(key)) is not None:
            return x
        if len(self._known) > MOST_NODES:
            raise Unsuited("the function has too many operations")
        x = Node()
        x.graph, x.op, x.args, x.dtype, x.data = self, op, args, dtype, data
        x.number, x.axes = len(self._known), union(args)
        scope, level, varying, cost = self.top, 0, False, 1
        for arg in args:
            if arg.scope.depth > scope.depth:
                scope, level = arg.scope, arg.level
            elif arg.scope is scope and arg.level > level:
                level = arg.level
            varying = varying or arg.varying
            cost += arg.cost if arg.axes else 0
        if scope.depth:
            scope.imports.update((arg, None) for arg in args if arg.scope is not scope)
        x.scope, x.level, x.varying = scope, level, varying
        x.cost = _UNREPEATABLE if varying else min(cost, _UNREPEATABLE)
        if prepare is not None:
            prepare(x)
        self._known[key] = x
        return x

    def const(self, value: Any, dtype: Any = INDEX) -> Node:
        value = folding.scalar(value, dtype)

        def prepare(x: Node) -> None:
            x.data = value

        return self.node("const", (), value.dtype, value.tobytes(), prepare)

    def size(self, extent: Extent) -> Any:
        """A length as something to compute with: an integer, or else a node."""
        if isinstance(extent, int | np.integer):
            return int(extent)
        return self.node("size", (), INDEX, extent)

    def index(self, extent: Extent, rank: int = 0) -> Node:
        """A loop's index. `rank` tells apart the axes of one array that have one length."""

        def prepare(x: Node) -> None:
            x.axes = (x,)

        return self.node("index", (), INDEX, (extent, rank), prepare)

    def position(self, at: Any) -> Node:
        return at if type(at) is Node else self.const(at)

    def apply(self, op: str, *args: Node) -> Node:
        """An elementwise operation on arguments of one type."""
        if op == "select":
            condition, yes, no = args
            if condition.op == "const" or yes is no:
                return yes if yes is no or condition.data else no
        elif all(x.op == "const" for x in args):
            value = folding.evaluate(op, [x.data for x in args])
            if value is not None:
                return self.const(value, value.dtype)
        if op in _COMMUTATIVE and _operand_order(args[0]) > _operand_order(args[1]):
            args = args[::-1]
        if len(args) == 2 and args[1].op == "const":
            kept = folding.surviving_operand(op, args[1].data)
            if kept is not None:
                return args[kept]
        if op == "neg" and args[0].op == "neg":
            return args[0].args[0]
        dtype = BOOL if op in _COMPARISONS else args[-1].dtype
        return self.node(op, args, dtype, prepare=_costly if op == "div" else None)

    def cast(self, op: str, x: Node, dtype: np.dtype) -> Node:
        if x.op == "const":
            return self.const(x.data.view(dtype) if op == "bitcast" else x.data, dtype)
        return self.node(op, (x,), dtype)

    def call(self, function: Callable[..., Node], *args: Node) -> Node:
        """A function of nodes that is long enough to have its machine code written only once."""
        if all(x.op == "const" for x in args):
            return function(*args)
        return self.node("call", args, args[0].dtype, function, _costly)

    def from_c(self, name: str, *args: Node) -> Node:
        """A function of the C library, called for one lane after another."""
        wide = tuple(x.to(DOUBLE) for x in args)
        return self.node("c_library", wide, DOUBLE, name, _costly).to(args[0].dtype)

    def reduce(self, op: str, x: Node, axis: Node) -> Node:
        def prepare(total: Node) -> None:
            total.axes = tuple(other for other in x.axes if other is not axis)
            total.level += 1
            total.cost = _UNREPEATABLE

        return self.node("reduce", (x, axis), x.dtype, op, prepare)

    def input(self, number: int, size: Extent, dtype: np.dtype, of_row: bool) -> Node:
        def prepare(x: Node) -> None:
            x.varying = of_row and self.across_rows

        return self.node("input", (), dtype, (number, size, of_row), prepare)

    def table(self, writes: Sequence[Write], size: Extent, dtype: np.dtype) -> Node:
        """A buffer of which `writes` fill every place."""
        args = tuple(node for write in writes for node in write)
        table = self.node("table", args, dtype, size, _after_pass)
        if table not in self._entries:
            self._entries[table] = {int(at.data): x for at, x in writes if at.op == "const"}
        return table

    def load(self, buffer: Node, position: Any) -> Node:
        """The caller answers for the position being inside the buffer."""
        position = self.position(position)
        if position.op == "const":
            if buffer in self._known_values and position.data < len(buffer.data):
                return self.const(buffer.data[position.data], buffer.dtype)
            if (entry := self._entries.get(buffer, {}).get(int(position.data))) is not None:
                return entry

        def prepare(x: Node) -> None:
            x.cost = 1 + (position.cost if position.axes else 0)

        return self.node("load", (buffer, position), buffer.dtype, prepare=prepare)

    def constants(self, values: np.ndarray, hidden: bool) -> Node:
        """A buffer that each call is given. Unless it is `hidden`, its elements may be folded."""

        def prepare(x: Node) -> None:
            x.data = values

        buffer = self.node("constants", (), values.dtype, values.tobytes(), prepare)
        if not hidden:
            self._known_values.add(buffer)
        return buffer

    def state(self, state: State, loop: Scope) -> Node:
        """The buffer as a turn of its loop finds it."""

        def prepare(x: Node) -> None:
            x.scope, x.varying = loop, state.varying

        return self.node("state", (), state.dtype, state, prepare)

    def results(self, work: Scope | Sort, states: Sequence[State]) -> list[Node]:
        """The buffers as a loop or a sort leaves them."""
        needs = [node for state in states for write in state.first for node in write]
        if isinstance(work, Scope):
            updates = (node for state in states for write in state.updates for node in write)
            needs += [*work.imports, *(node for node in updates if node.scope is not work)]
        op = "loop" if isinstance(work, Scope) else "sort"
        whole = self.node(op, tuple(dict.fromkeys(needs)), BOOL, work, _after_pass)

        def prepare(varying: bool, x: Node) -> None:
            x.varying = varying

        return [
            self.node("result", (whole,), x.dtype, x, functools.partial(prepare, x.varying))
            for x in states
        ]


def _operand_order(x: Node) -> tuple[bool, int]:
    return x.op == "const", x.number


def _costly(x: Node) -> None:
    x.cost = _UNREPEATABLE


def _after_pass(x: Node) -> None:
    x.axes = ()
    x.level += 1

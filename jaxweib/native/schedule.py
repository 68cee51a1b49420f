"""Put a graph's nodes into passes over arrays, so that there are few passes and few buffers.

Each sum is taken as early as it can be, and all sums of one level and length share a pass. Any
other node is computed by the first pass that needs it, and is kept if a later one needs it too.
"""

import collections
import dataclasses
import operator
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from jaxweib.native.graph import BUFFERS, Graph, Node, Scope, Sort, State, Write, union

_BY_NUMBER = operator.attrgetter("number")
_LEAVES = BUFFERS | {"const", "size", "index"}


@dataclasses.dataclass(eq=False)
class Pass:
    """Nested loops, outermost first. With no axes, it is a run of single numbers.

    Attributes:
        nodes: What it computes, in order.
        sums: The reductions over its innermost axis.
        writes: What it writes, each with its target: a table, a state or an output's number.
        kept: The nodes that it stores for later passes.
    """

    axes: tuple[Node, ...]
    nodes: list[Node] = dataclasses.field(default_factory=list)
    sums: list[Node] = dataclasses.field(default_factory=list)
    writes: list[tuple[Any, Write]] = dataclasses.field(default_factory=list)
    kept: dict[Node, None] = dataclasses.field(default_factory=dict)


class Loop(NamedTuple):
    """`results` are the states that are read once the loop is over."""

    scope: Scope
    body: list["Step"]
    results: list[State]


Step = Pass | Loop | Sort


class _Live:
    """What the outputs depend on."""

    def __init__(self, roots: Iterable[Node]) -> None:
        self.work: dict[Scope, list[Node]] = collections.defaultdict(list)
        self.states: dict[Scope | Sort, dict[State, None]] = collections.defaultdict(dict)
        self.results: set[State] = set()
        self._todo, seen = list(roots), set()
        while self._todo:
            if (x := self._todo.pop()) not in seen:
                seen.add(x)
                self._visit(x)

    def _visit(self, x: Node) -> None:
        if x.op in ("reduce", "table", "loop", "sort"):
            self.work[x.scope].append(x)
        if x.op == "state":
            self._need(x.scope, x.data)
        elif x.op == "loop":
            self._need(x.data, x.data.going)
        elif x.op == "sort":
            for state in x.data.states:
                self._need(x.data, state)
        else:
            self._todo += x.args
        if x.op == "result":
            self._need(x.args[0].data, x.data)
            self.results.add(x.data)

    def _need(self, owner: Scope | Sort, state: State) -> None:
        if state not in self.states[owner]:
            self.states[owner][state] = None
            self._todo += (node for write in (*state.first, *state.updates) for node in write)


class _Planner:
    """The steps of one scope.

    Attributes:
        imports: The nodes of outer scopes that must be ready before it starts.
        common_steps: How many of the first steps are the same for every row.
    """

    def __init__(
        self, live: _Live, scope: Scope, last: Sequence[tuple[Any, Write]], apart: bool = False
    ) -> None:
        self._live, self._scope = live, scope
        self._home: dict[Node, Pass] = {}
        self.steps: list[Step] = []
        self.imports: dict[Node, None] = {}
        work = live.work[scope]
        common = [x for x in work if apart and not (x.varying or x.op == "loop")]
        self._levels(common)
        self.common_steps = len(self.steps)
        self._levels(set(work).difference(common))
        if scope.depth:
            # Every single number is computed before any of the loop's state is overwritten.
            self._prepare(_singles(node for _, write in last for node in write))
        self._passes([], last)

    def _levels(self, work: Iterable[Node]) -> None:
        levels = collections.defaultdict(list)
        for x in sorted(work, key=_BY_NUMBER):
            levels[x.level].append(x)
        for level in sorted(levels):
            self._level(levels[level])

    def _level(self, work: Sequence[Node]) -> None:
        writes: list[tuple[Any, Write]] = []
        for x in work:
            if x.op == "table":
                writes += [(x, Write(*x.args[i : i + 2])) for i in range(0, len(x.args), 2)]
            elif x.op != "reduce":
                writes += [(state, w) for state in self._live.states[x.data] for w in state.first]
        loops = {x: self._body(x.data) for x in work if x.op == "loop"}
        imports = [node for body in loops.values() for node in body.imports]
        self._passes([x for x in work if x.op == "reduce"], writes, imports)
        # Every group of rows reaches a queue before any leaves it. A loop's counter is the same
        # buffer for all groups, so no queue may come between its setting and its loop.
        for x in sorted(work, key=lambda x: x.op == "loop" and x.data.queued):
            if x.op == "sort":
                self.steps.append(x.data)
            elif x.op == "loop":
                results = [
                    state for state in self._live.states[x.data] if state in self._live.results
                ]
                self.steps.append(Loop(x.data, loops[x].steps, results))

    def _body(self, loop: Scope) -> "_Planner":
        states = self._live.states[loop]
        return _Planner(self._live, loop, [(x, write) for x in states for write in x.updates])

    def _passes(
        self, sums: Sequence[Node], writes: Sequence[tuple[Any, Write]], kept: Sequence[Node] = ()
    ) -> None:
        passes: dict[tuple[Node, ...], Pass] = {}

        def over(axes: tuple[Node, ...]) -> Pass:
            return passes.setdefault(axes, Pass(axes))

        for x in sums:
            over((*x.axes, x.args[1])).sums.append(x)
        for target, write in writes:
            over(union(write)).writes.append((target, write))
        for x in kept:
            if x.scope is not self._scope:
                self.imports[x] = None
            elif x in self._home:
                self._home[x].kept[x] = None
            else:
                over(x.axes).kept[x] = None
        for axes in sorted(passes, key=len):
            self._place(passes[axes])

    def _prepare(self, nodes: Sequence[Node]) -> None:
        if nodes := [x for x in nodes if x.op != "reduce"]:
            self._passes([], [], nodes)

    def _place(self, own: Pass) -> None:
        roots = [*(x.args[0] for x in own.sums), *(x for _, w in own.writes for x in w), *own.kept]
        own.kept = {x: None for x in own.kept if x not in self._home}
        todo, seen, earlier = roots, set(), []
        while todo:
            x = todo.pop()
            if x in seen or x.op in _LEAVES or x.op == "reduce":
                continue
            seen.add(x)
            if not (x.axes and x.repeatable):
                if x.scope is not self._scope or x in self._home or len(x.axes) < len(own.axes):
                    earlier.append(x)
                    continue
                self._home[x] = own
            own.nodes.append(x)
            todo += x.args
        self._prepare(earlier)
        own.nodes.sort(key=_BY_NUMBER)
        self.steps.append(own)


def _singles(roots: Iterable[Node]) -> list[Node]:
    """The nodes without axes that these are, or are made of."""
    todo, singles = [x for x in roots if x.op not in _LEAVES], []
    while todo:
        if (x := todo.pop()).axes:
            todo += (arg for arg in x.args if arg.op not in _LEAVES)
        else:
            singles.append(x)
    return singles


def schedule(graph: Graph, outputs: Sequence[tuple[int, Write]]) -> tuple[list[Step], list[Step]]:
    """The steps that are taken once for all rows, and those that each group of rows takes."""
    live = _Live(node for _, write in outputs for node in write)
    planner = _Planner(live, graph.top, outputs, apart=graph.across_rows)
    return planner.steps[: planner.common_steps], planner.steps[planner.common_steps :]

"""The function that takes rows through a kernel's phases, a tile of groups at a time.

What no row enters is computed first. Each group of a tile then goes through the first phase. After
that the lanes of one frame work through the tile's rows in a queue: a lane whose loop has ended
hands back its results and takes the next row. Then each group goes through the next phase.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jaxweib.native import copying
from jaxweib.native.code import Code, Value, literal
from jaxweib.native.graph import BOOL, INDEX
from jaxweib.native.kernel import ENTRY
from jaxweib.native.phases import CONTEXT, Phase, Shared
from jaxweib.native.schedule import Loop, Step
from jaxweib.native.workspace import ALIGNMENT, FIRST_FRAME, FRAME_SIZE, GROUPS, Buffer


class _Queue(NamedTuple):
    body: Phase
    going: Buffer
    results: list[Buffer]


def write_kernel(
    shared: Shared, common: Sequence[Step], steps: Sequence[Step], architecture: str
) -> bool:
    """Add the kernel's functions to the module, and say whether it has a queue."""
    setup = Phase(shared, 0)
    setup.run(common)
    stages = _stages(shared, steps)
    phases = [x.body if isinstance(x, _Queue) else x for x in stages]
    for number in shared.outputs if shared.across_rows else ():
        last, buffer = phases[-1], phases[-1].buffer(number)
        copying.rows_out(last.code, number, last.base(buffer), buffer, last.extent(buffer.size))
    for phase in (setup, *phases):
        phase.finish()
    _Driver(shared).write(setup, stages, architecture)
    return len(stages) > 1


def _stages(shared: Shared, steps: Sequence[Step]) -> list[Phase | _Queue]:
    phase = Phase(shared, 1)
    stages: list[Phase | _Queue] = [phase]
    for step in steps:
        if not (isinstance(step, Loop) and step.scope.queued):
            phase.run([step])
            continue
        body = Phase(shared, len(stages) + 1, reader=phase)
        body.run(step.body, in_loop=True)
        stages.append(
            _Queue(body, body.buffer(step.scope.going), list(map(body.buffer, step.results)))
        )
        stages.append(phase := Phase(shared, len(stages) + 1))
    return stages


class _Driver:
    def __init__(self, shared: Shared) -> None:
        parameters = CONTEXT.replace("%workspace", "%memory") + ", i64 %begin, i64 %end"
        self._shared, self._code = shared, shared.module.function(ENTRY, parameters)
        self._rows = self._code.lanes if shared.across_rows else 1

    def _entry(self, number: int) -> Value:
        return self._code.load(self._code.offset("%table", number, 8), INDEX)

    def _frame(self, number: Value) -> str:
        code = self._code
        offset = code.binary("mul", number, self._entry(FRAME_SIZE))
        return code.offset("%workspace", code.binary("add", offset, self._entry(FIRST_FRAME)))

    def _call(self, phase: Phase, first: Value, frame: str) -> None:
        self._code.call(
            phase.name, "void", CONTEXT, f"i64 {first.text}", "i64 %last", f"ptr {frame}"
        )

    def write(self, setup: Phase, stages: Sequence[Phase | _Queue], architecture: str) -> None:
        code, end = self._code, Value("%end", INDEX)
        address = Value(code.put("ptrtoint ptr %memory to i64"), INDEX)
        slack = code.binary("and", code.binary("sub", literal(0), address), ALIGNMENT - 1)
        code.do(f"%workspace = getelementptr i8, ptr %memory, {code.typed(slack)}")
        code.do("%last = sub i64 %end, 1")
        code.prologue.append(f"%owners = alloca i64, i64 {code.lanes}")
        tile = code.binary("mul", self._entry(GROUPS), self._rows)

        def of_tile(first: Value) -> None:
            rows = code.intrinsic("smin", code.binary("sub", end, first), tile)
            groups = code.binary("udiv", code.binary("add", rows, self._rows - 1), self._rows)
            for stage in stages:
                if isinstance(stage, _Queue):
                    self._queue(stage, code.binary("mul", groups, self._rows))
                else:
                    self._each_group(stage, first, groups)

        with _subnormals_flushed(code, architecture):
            self._call(setup, literal(0), "%workspace")
            code.count(end, of_tile, start=Value("%begin", INDEX), step=tile)
        code.do("ret void")

    def _each_group(self, phase: Phase, first: Value, groups: Value) -> None:
        code = self._code

        def turn(group: Value) -> None:
            row = code.binary("add", first, code.binary("mul", group, self._rows))
            with code.only_if(copying.not_stopped(code)):
                self._call(phase, row, self._frame(code.binary("add", group, 1)))

        code.count(groups, turn)

    def _queue(self, queue: _Queue, rows: Value) -> None:
        code, number = self._code, queue.body.number
        working, every_lane = self._frame(literal(0)), 2**code.lanes - 1
        operands = [
            x
            for x in self._shared.planner.buffers
            if x.in_frame and number in x.phases and min(x.phases) < number
        ]
        going = code.offset(working, queue.going.slot or 0)
        code.store(code.widened(literal(False, BOOL)), going)
        code.store(code.widened(literal(-1)), "%owners")

        def idle(retired: Value) -> Value:
            busy = code.binary("or", code.lane_bits(code.load(going, BOOL, True)), retired)
            return code.binary("xor", busy, every_lane)

        def refill(following: Value, retired: Value) -> list[Value]:
            lane = code.intrinsic("cttz", idle(retired), flags=["i1 false"])
            place = code.offset("%owners", lane, 8)
            owner = code.load(place, INDEX)
            with code.only_if(code.compare("sge", owner, 0)):
                self._copy(queue.results, (working, lane), self._waiting(owner))
            more = code.compare("slt", following, rows)
            with code.only_if(more):
                self._copy(operands, self._waiting(following), (working, lane))
            code.store(following, place)
            bit = code.select(more, literal(0), code.binary("shl", literal(1), lane))
            return [code.binary("add", following, 1), code.binary("or", retired, bit)]

        def refilled(*progress: Value) -> list[Value]:
            return code.repeat(progress, lambda _, x: code.compare("ne", idle(x), 0), refill)

        def unfinished(following: Value, retired: Value) -> Value:
            left = code.compare("ne", retired, every_lane)
            return code.binary("and", left, copying.not_stopped(code))

        def turn(*progress: Value) -> list[Value]:
            following, retired = refilled(*progress)
            with code.only_if(code.compare("ne", retired, every_lane)):
                self._call(queue.body, literal(0), working)
            return [following, retired]

        code.repeat([literal(0), literal(0)], unfinished, turn)

    def _waiting(self, row: Value) -> tuple[str, Value]:
        """The frame and the lane of a row of the tile."""
        code = self._code
        group = code.binary("udiv", row, code.lanes)
        return self._frame(code.binary("add", group, 1)), code.binary("urem", row, code.lanes)

    def _copy(self, buffers: Sequence[Buffer], *ends: tuple[str, Value]) -> None:
        code, planner = self._code, self._shared.planner
        starts = {
            size: [code.offset(frame, lane, size) for frame, lane in ends]
            for size in sorted({x.dtype.itemsize for x in buffers})
        }
        for x in buffers:
            offset = self._entry(planner.entry(x)) if x.slot is None else literal(x.slot)
            size = literal(x.size) if type(x.size) is int else self._entry(planner.entry(x.size))
            source, target = (code.offset(start, offset) for start in starts[x.dtype.itemsize])
            copying.lane(code, source, target, x, size)


@contextlib.contextmanager
def _subnormals_flushed(code: Code, architecture: str) -> Iterator[None]:
    """XLA's threads run in this mode, so a kernel gives one answer whoever calls it."""
    if architecture == "aarch64":
        before = Value(code.call("llvm.aarch64.get.fpcr", "i64", declare=True), INDEX)
        flushing = code.binary("or", before, 1 << 24)
        code.call("llvm.aarch64.set.fpcr", "void", code.typed(flushing), declare=True)
        yield
        code.call("llvm.aarch64.set.fpcr", "void", code.typed(before), declare=True)
        return
    code.prologue += ["%mode = alloca i32", "%flushing = alloca i32"]
    code.call("llvm.x86.sse.stmxcsr", "void", "ptr %mode", declare=True)
    flushing_bits = code.put(f"or i32 {code.put('load i32, ptr %mode')}, {0x8040}")
    code.do(f"store i32 {flushing_bits}, ptr %flushing")
    code.call("llvm.x86.sse.ldmxcsr", "void", "ptr %flushing", declare=True)
    yield
    code.call("llvm.x86.sse.ldmxcsr", "void", "ptr %mode", declare=True)

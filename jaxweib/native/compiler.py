"""From the jaxpr of one row to a kernel's source: graph, schedule, and LLVM's text."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxweib.native import arrays, driver, handler
from jaxweib.native.code import Module
from jaxweib.native.graph import Graph
from jaxweib.native.interpreter import Interpreter, without_rule
from jaxweib.native.kernel import ENTRY, Interface
from jaxweib.native.machine import Target
from jaxweib.native.phases import Shared
from jaxweib.native.refusals import Unsuited, Unsupported
from jaxweib.native.schedule import schedule

_MOST_LINES = 50_000
"""More would keep LLVM for longer than XLA takes, and their values might not fit on the stack."""


class Source(NamedTuple):
    """`constants` are the function's tables, which a call passes after the outputs."""

    text: str
    interface: Interface
    constants: list[np.ndarray]


def translate(
    closed: Any,
    of_row: Sequence[bool],
    target: Target,
    across_rows: bool = True,
    *,
    hide_arrays: bool = False,
    for_xla: bool = False,
) -> Source:
    """It raises `Unsupported` or `Unsuited` for what XLA has to do.

    Args:
        closed: The jaxpr, whose shapes may hold the symbolic length.
        of_row: For each of its inputs, whether that differs between rows.
        target: The CPU.
        across_rows: Whether each lane holds a row. If not, lanes run along long axes.
        hide_arrays: Whether to keep the numbers of every constant array out of the code.
        for_xla: Whether to add a handler by which XLA can call the kernel.
    """
    graph = Graph(across_rows)
    with np.errstate(all="ignore"):
        operands, results = _interpreted(graph, closed, of_row, hide_arrays)
        numbered = dict(enumerate(results, len(operands)))
        writes = [(i, write) for i, x in numbered.items() for write in arrays.writes(graph, x)]
        outputs = {i: (math.prod(x.shape), x.dtype) for i, x in numbered.items()}
        shared = Shared(Module(target.lanes), across_rows, outputs, len(operands) + len(results))
        queued = driver.write_kernel(shared, *schedule(graph, writes), target.architecture)
    constants = [table.data for table in shared.constants]
    if for_xla:
        handler.write(shared.module, len(operands), len(results), len(constants))
    interface = Interface(
        shared.planner.plan(queued),
        tuple(of_row),
        tuple(_described(x) for x in operands),
        tuple(_described(x) for x in results),
        target.lanes if across_rows else 1,
        (ENTRY, handler.ENTRY) if for_xla else (ENTRY,),
    )
    text = shared.module.text(interface.symbols)
    if text.count("\n") > _MOST_LINES:
        raise Unsuited("the function has too many operations")
    return Source(text, interface, constants)


def _described(x: arrays.Array) -> tuple[tuple[str, ...], np.dtype]:
    return tuple(map(str, x.shape)), x.dtype


def _interpreted(
    graph: Graph, closed: Any, of_row: Sequence[bool], hide_arrays: bool
) -> tuple[list[arrays.Array], list[arrays.Array]]:
    """The inputs and the outputs."""
    types = [x.dtype for x in (*closed.in_avals, *closed.out_avals)]
    if not all(isinstance(x, np.dtype) and x != jax.dtypes.float0 for x in types):
        raise Unsuited("a random key or an empty tangent is passed in or out")
    operands = []
    for number, (aval, flag) in enumerate(zip(closed.in_avals, of_row, strict=True)):
        shape = arrays.plain_shape(aval.shape)
        buffer = graph.input(number, math.prod(shape), arrays.machine_type(aval.dtype), flag)
        operands.append(arrays.unpacked(graph, buffer, shape))
    try:
        return operands, Interpreter(graph, hide_arrays).call(closed, operands)
    except Unsupported:
        # A primitive's name says more than that of a type which it brought along.
        if names := dict.fromkeys(without_rule(closed.jaxpr)):
            raise Unsupported(f"the primitive {', '.join(names)}") from None
        raise

"""The instructions for each elementwise operation of the graph."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from jaxweib.native.code import Code, Value, literal
from jaxweib.native.graph import BOOL, Graph, Node

_ARITHMETIC = {
    # For floats, signed integers, and unsigned ones or truth values.
    "add": ("fadd", "add", "add"),
    "sub": ("fsub", "sub", "sub"),
    "mul": ("fmul", "mul", "mul"),
    "div": ("fdiv", "sdiv", "udiv"),
    "rem": ("", "srem", "urem"),
    "and": ("", "and", "and"),
    "or": ("", "or", "or"),
    "xor": ("", "xor", "xor"),
    "shl": ("", "shl", "shl"),
    "shr": ("", "ashr", "lshr"),
}
_RELATIONS = {
    "eq": ("oeq", "eq", "eq"),
    "ne": ("une", "ne", "ne"),
    "lt": ("olt", "slt", "ult"),
    "le": ("ole", "sle", "ule"),
}
_INTRINSICS = {
    "abs": "fabs",
    "fma": "fmuladd",
    **{name: name for name in ("sqrt", "floor", "ceil", "rint", "ctpop")},
}
_KIND = {"f": 0, "i": 1, "u": 2, "b": 2}

_MOST_INLINED = 60
"""A longer function is called even from an inner loop."""


def operate(code: Code, op: str, *args: Value, fusible: bool = False) -> Value:
    """A product and a sum that are both `fusible` may become one instruction, rounded once."""
    first = args[0]
    if op in _ARITHMETIC:
        if op == "add" and first.ramp != args[1].ramp and not (first.wide or args[1].wide):
            a, b = (x._replace(ramp=False) for x in args)
            return code.binary("add", a, b)._replace(ramp=True)
        instruction = _ARITHMETIC[op][_KIND[first.dtype.kind]]
        flag = " contract" if fusible and instruction in ("fadd", "fsub", "fmul") else ""
        return code.binary(instruction + flag, *args)
    if op == "select":
        return code.select(*args)
    if op in _RELATIONS:
        return code.compare(_RELATIONS[op][_KIND[first.dtype.kind]], *args)
    if op in ("max", "min"):
        return _extreme(code, op, *args)
    if op == "neg":
        return first._replace(text=code.put(f"fneg {code.typed(first)}"))
    if op == "ctlz":
        return code.intrinsic(op, first, flags=["i1 false"])
    return code.intrinsic(_INTRINSICS[op], *args)


def _extreme(code: Code, op: str, a: Value, b: Value) -> Value:
    """NaN in either gives NaN. A constant comes second, and then one instruction is enough."""
    beats = operate(code, "lt", *((a, b) if op == "max" else (b, a)))
    result = code.select(beats, b, a)
    if a.dtype.kind != "f" or (
        b.text.startswith("0x") and not b.text.startswith(("0x7ff8", "0xfff8"))
    ):
        return result
    return code.select(code.compare("uno", b, b), b, result)


def _converted(code: Code, x: Value, dtype: np.dtype) -> Value:
    old, new, grows = x.dtype.kind, dtype.kind, dtype.itemsize > x.dtype.itemsize
    if old == "f":
        floats = "fpext" if grows else "fptrunc"
        return code.cast({"f": floats, "i": "fptosi", "u": "fptoui"}[new], x, dtype)
    if new == "f":
        return code.cast("sitofp" if old == "i" else "uitofp", x, dtype)
    longer = "sext" if old == "i" else "zext"
    return code.cast(longer if grows or x.dtype == BOOL else "trunc", x, dtype)


def _from_c(code: Code, name: str, args: Sequence[Value]) -> Value:
    args = code.alike(*args)
    if not args[0].wide:
        return args[0]._replace(
            text=code.call(name, "double", *map(code.typed, args), declare=True)
        )

    def body(inner: Code, *vectors: Value) -> Value:
        lanes = ([inner.lane(x, i) for x in vectors] for i in range(code.lanes))
        return inner.vector([_from_c(inner, name, scalars) for scalars in lanes])

    return _outlined(code, name, body, args)


def _outlined(code: Code, name: str, body: Callable[..., Value], args: Sequence[Value]) -> Value:
    """A call of a function whose result has the type of its first argument."""
    args = code.alike(*args)
    name = f"each.{name}.{code.suffix(args[0].dtype, args[0].wide)}"
    result = code.type(args[0].dtype, args[0].wide)
    if name not in code.module.functions:
        parameters = [x._replace(text=f"%x{i}") for i, x in enumerate(args)]
        inner = code.module.function(name, ", ".join(map(code.typed, parameters)), result)
        inner.do(f"ret {inner.typed(body(inner, *parameters))}")
    return args[0]._replace(text=code.call(name, result, *map(code.typed, args)))


@functools.cache
def _nodes_of(function: Callable[..., Node], dtypes: tuple[np.dtype, ...]) -> list[Node]:
    """In order, with the result last."""
    graph = Graph()
    todo = [function(*(graph.node("argument", (), x, i) for i, x in enumerate(dtypes)))]
    found = set()
    while todo:
        if (x := todo.pop()) not in found:
            found.add(x)
            todo += x.args
    return sorted(found, key=lambda x: x.number)


def _called(code: Code, function: Callable[..., Node], args: Sequence[Value], hot: bool) -> Value:
    nodes = _nodes_of(function, tuple(x.dtype for x in args))

    def body(inner: Code, *arguments: Value) -> Value:
        values: dict[Node, Value] = {}
        for x in nodes:
            if x.op == "argument":
                values[x] = arguments[x.data]
            elif x.op == "const":
                values[x] = literal(x.data, x.dtype)
            else:
                values[x] = compute(inner, x, [values[arg] for arg in x.args], inner is code)
        return values[nodes[-1]]

    if hot and len(nodes) <= _MOST_INLINED:
        return body(code, *args)
    return _outlined(code, function.__name__, body, args)


def compute(code: Code, x: Node, args: Sequence[Value], hot: bool) -> Value:
    """An elementwise node. In `hot` code, short functions are written out in place."""
    if x.op == "call":
        return _called(code, x.data, args, hot)
    if x.op == "convert":
        return _converted(code, args[0], x.dtype)
    if x.op == "bitcast":
        return code.cast("bitcast", args[0], x.dtype)
    if x.op == "c_library":
        return _from_c(code, x.data, args)
    # A node that several passes repeat must round alike in all of them.
    return operate(code, x.op, *args, fusible=not x.repeatable)

"""Small routines that move numbers between the caller's rows and a kernel's lanes."""

from collections.abc import Callable

import numpy as np

from jaxweib.native.code import Code, Value
from jaxweib.native.graph import INDEX
from jaxweib.native.workspace import Buffer

FIRST, LAST, SIZE, STRIDE = (Value(f"%{x}", INDEX) for x in ("first", "last", "size", "stride"))


def array(code: Code, number: int) -> tuple[str, Value]:
    """The address of one of the caller's arrays, and the bytes from one of its rows to the next."""
    address = code.put(f"load ptr, ptr {code.offset('%addresses', number, 8)}")
    return address, code.load(code.offset("%strides", number, 8), INDEX)


def not_stopped(code: Code) -> Value:
    """Another thread sets the flag to end a kernel early."""
    return code.compare("eq", Value(code.put("load volatile i64, ptr %stop"), INDEX), 0)


def _routine(code: Code, body: Callable, buffer: Buffer, parameters: str, *arguments: str) -> None:
    name, dtype = f"{body.__name__}{buffer.dtype.itemsize}", np.dtype(f"u{buffer.dtype.itemsize}")
    if name not in code.module.functions:
        inner = code.module.function(name, parameters)
        body(inner, dtype)
        inner.do("ret void")
    code.call(name, "void", *arguments)


def _rows(code: Code) -> list[str]:
    """The address of each lane's row. Lanes beyond the last row repeat it."""
    rows = (code.intrinsic("smin", code.binary("add", FIRST, i), LAST) for i in range(code.lanes))
    return [code.offset("%array", code.binary("mul", row, STRIDE)) for row in rows]


def _interleave(code: Code, dtype: np.dtype) -> None:
    rows, size = _rows(code), dtype.itemsize

    def turn(i: Value) -> None:
        elements = [code.load(code.offset(row, i, size), dtype) for row in rows]
        code.store(code.vector(elements), code.offset("%buffer", i, size * code.lanes))

    code.count(SIZE, turn)


def _separate(code: Code, dtype: np.dtype) -> None:
    rows, size = _rows(code), dtype.itemsize

    def turn(i: Value) -> None:
        cell = code.offset("%buffer", i, size * code.lanes)
        for lane, row in enumerate(rows):
            code.store(code.load(code.offset(cell, lane, size), dtype), code.offset(row, i, size))

    code.count(SIZE, turn)


def _transfer(body: Callable) -> Callable[[Code, int, str, Buffer, Value], None]:
    def transfer(code: Code, number: int, base: str, buffer: Buffer, size: Value) -> None:
        address, stride = array(code, number)
        parameters = "ptr %array, i64 %stride, ptr %buffer, i64 %size, i64 %first, i64 %last"
        numbers = map(code.typed, (size, FIRST, LAST))
        _routine(
            code,
            body,
            buffer,
            parameters,
            f"ptr {address}",
            code.typed(stride),
            f"ptr {base}",
            *numbers,
        )

    return transfer


rows_in, rows_out = _transfer(_interleave), _transfer(_separate)


def _one_lane(code: Code, dtype: np.dtype) -> None:
    def turn(i: Value) -> None:
        source, target = (code.offset(x, i, dtype.itemsize * code.lanes) for x in ("%from", "%to"))
        code.store(code.load(source, dtype), target)

    code.count(SIZE, turn)


def lane(code: Code, source: str, target: str, buffer: Buffer, size: Value) -> None:
    """Copy one lane of a buffer. The addresses are those of that lane's first element."""
    if buffer.slot is not None:
        code.store(code.load(source, np.dtype(f"u{buffer.dtype.itemsize}")), target)
    else:
        arguments = f"ptr {source}", f"ptr {target}", code.typed(size)
        _routine(code, _one_lane, buffer, "ptr %from, ptr %to, i64 %size", *arguments)

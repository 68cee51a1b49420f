"""A sorting network, which makes the same comparisons in every lane."""

from collections.abc import Sequence

from jaxweib.native.code import Code, Value, literal
from jaxweib.native.operations import operate
from jaxweib.native.workspace import Buffer

Column = tuple[str, Buffer]
"""A buffer with its address."""


def sort(code: Code, columns: Sequence[Column], keys: int, size: Value, length: Value) -> None:
    """Sort each run of `length` elements by Batcher's merge exchange (Knuth, algorithm 5.2.2M)."""
    binary, compare = code.binary, code.compare
    (top,) = code.repeat(
        [literal(1)],
        lambda x: compare("slt", binary("shl", x, 1), length),
        lambda x: [binary("shl", x, 1)],
    )

    def sweep(first: Value, p: Value, q: Value, r: Value, d: Value) -> list[Value]:
        """Compare i with i + d, for each i whose bit p is r."""

        def pair(i: Value) -> list[Value]:
            low = binary("add", first, i)
            _exchange(code, columns, keys, low, binary("add", low, d))
            following = binary("add", binary("or", i, p), 1)
            return [binary("or", binary("and", following, binary("xor", p, -1)), r)]

        stop = binary("sub", length, d)
        code.repeat([r], lambda i: compare("slt", i, stop), pair)
        return [binary("lshr", q, 1), p, binary("sub", q, p)]

    def merge(first: Value, p: Value) -> list[Value]:
        code.repeat(
            [top, literal(0), p],
            lambda q, r, d: compare("ne", d, 0),
            lambda q, r, d: sweep(first, p, q, r, d),
        )
        return [binary("lshr", p, 1)]

    def run(first: Value) -> None:
        code.repeat([top], lambda p: compare("ne", p, 0), lambda p: merge(first, p))

    code.count(size, run, step=length)


def _exchange(code: Code, columns: Sequence[Column], keys: int, low: Value, high: Value) -> None:
    addresses = [[code.offset(base, i, x.step) for i in (low, high)] for base, x in columns]
    pairs = [
        [code.load(address, x.dtype, x.lanes > 1) for address in both]
        for both, (_, x) in zip(addresses, columns, strict=True)
    ]
    swap = operate(code, "lt", *pairs[keys - 1][::-1])
    for a, b in reversed(pairs[: keys - 1]):
        tied = operate(code, "and", operate(code, "eq", a, b), swap)
        swap = operate(code, "or", operate(code, "lt", b, a), tied)
    for both, (a, b) in zip(addresses, pairs, strict=True):
        code.store(code.select(swap, b, a), both[0])
        code.store(code.select(swap, a, b), both[1])

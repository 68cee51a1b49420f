"""The function by which XLA calls a kernel, written to `xla/ffi/api/c_api.h`.

The call's operands are the kernel's inputs, its constants and its settings: the number of rows,
each array's stride, and the table of sizes. Its results are the outputs and the workspace.
"""

from jaxweib.native import kernel
from jaxweib.native.code import Code, Module, Value
from jaxweib.native.graph import INDEX

ENTRY = "jaxweib_handler"

VERSION = 0, 3
"""Of the interface. XLA keeps these offsets for as long as the first number stays the same."""

_EXTENSION, _OPERANDS, _RESULTS = 8, 72, 112  # In XLA_FFI_CallFrame.
_KIND, _METADATA = 8, 24  # In XLA_FFI_Metadata_Extension, whose kind is 1.
_MAJOR, _MINOR, _TRAITS = 24, 28, 32  # In XLA_FFI_Metadata.
_DATA = 24  # In XLA_FFI_Buffer.


def _pointer(code: Code, structure: str, offset: int) -> str:
    return code.put(f"load ptr, ptr {code.offset(structure, offset)}")


def write(module: Module, inputs: int, outputs: int, constants: int) -> None:
    code = module.function(ENTRY, "ptr %call", "ptr")
    count = inputs + outputs + constants
    code.prologue += [f"%addresses = alloca ptr, i64 {count}", "%stop = alloca i64"]
    _answer_question(code)

    def data(where: int, number: int) -> str:
        return _pointer(code, _pointer(code, _pointer(code, "%call", where), 8 * number), _DATA)

    places = [
        *((_OPERANDS, i) for i in range(inputs)),
        *((_RESULTS, i) for i in range(outputs)),
        *((_OPERANDS, inputs + i) for i in range(constants)),
    ]
    for number, place in enumerate(places):
        code.do(f"store ptr {data(*place)}, ptr {code.offset('%addresses', number, 8)}")
    code.do("store i64 0, ptr %stop")
    settings = data(_OPERANDS, inputs + constants)
    strides, table = code.offset(settings, 1, 8), code.offset(settings, 1 + count, 8)
    pointers = "%addresses", strides, table, data(_RESULTS, outputs), "%stop"
    rows = code.typed(code.load(settings, INDEX))
    code.call(kernel.ENTRY, "void", *(f"ptr {x}" for x in pointers), "i64 0", rows)
    code.do("ret ptr null")


def _answer_question(code: Code) -> None:
    """Before any real call, XLA makes one that only asks for the version."""
    extension = _pointer(code, "%call", _EXTENSION)
    with code.only_if(Value(code.put(f"icmp ne ptr {extension}, null"), INDEX)):
        kind = code.put(f"load i32, ptr {code.offset(extension, _KIND)}")
        with code.only_if(Value(code.put(f"icmp eq i32 {kind}, 1"), INDEX)):
            metadata = _pointer(code, extension, _METADATA)
            for offset, value in zip((_MAJOR, _MINOR, _TRAITS), (*VERSION, 0), strict=True):
                code.do(f"store i32 {value}, ptr {code.offset(metadata, offset)}")
            code.do("ret ptr null\nanswered:")

"""What travels between a study and an executor's workers: the design out, and errors back."""

import contextlib
import io
import pickle
import sys
import traceback
import types
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from jaxweib.errors import import_extra
from jaxweib.recognition.provenance import LIBRARIES, any_patched

_SAME_EVERYWHERE = {"jaxweib", "cloudpickle", *LIBRARIES, *sys.stdlib_module_names}


class Parcel(NamedTuple):
    """An object, pickled together with the code of it that a script or a notebook defines.

    Attributes:
        contents: The pickle of the object and of `classes`.
        classes: Those that were copied into it. Each opening makes new ones.
        is_whole: False if the receiver supplies some of the code: a user's module, or a class of
            ours that has been patched here.
    """

    contents: bytes
    classes: list[type]
    is_whole: bool

    @classmethod
    def of(cls, thing: Any) -> Self:
        cloudpickle = import_extra("cloudpickle", "cluster")
        classes: list[type] = []
        packages: set[str] = set()

        class Pickler(cloudpickle.Pickler):  # type: ignore[name-defined]
            def reducer_override(self, part: Any) -> Any:
                reduced = super().reducer_override(part)
                if isinstance(part, types.ModuleType):
                    packages.add(part.__name__)
                elif reduced is NotImplemented and isinstance(part, type | types.FunctionType):
                    packages.add(str(part.__module__))
                elif isinstance(part, type) and reduced[0].__name__.startswith("_make_skeleton"):
                    classes.append(part)
                    return _untracked(*reduced)
                return reduced

        # The list is pickled second, by when it is full.
        Pickler(file := io.BytesIO()).dump((thing, classes))
        known = _SAME_EVERYWHERE.issuperset(name.partition(".")[0] for name in packages)
        return cls(file.getvalue(), classes, known and not any_patched())


def _untracked(make: Any, arguments: tuple[Any, ...], *rest: Any) -> tuple[Any, ...]:
    """By a class's tracking number, cloudpickle would find an earlier copy and overwrite that."""
    *definition, _tracking_number, extra = arguments
    return make, (*definition, None, extra), *rest


class Failure(NamedTuple):
    """An exception, in a form that every executor can deliver.

    Attributes:
        pickles: Of the exception whole, and of its class and text alone, as far as they pickle.
        report: Its traceback.
    """

    pickles: list[bytes]
    report: str

    @classmethod
    def of(cls, error: Exception, classes: Sequence[type]) -> Self:
        """`classes` are those that came in a parcel. They go back by their place in the list."""

        class Pickler(pickle.Pickler):
            def persistent_id(self, part: Any) -> int | None:
                return classes.index(part) if isinstance(part, type) and part in classes else None

        arguments = _builtin_base(type(error)).__reduce__(error)[1]
        forms: list[Any] = [(arguments, vars(error)), ((str(error),), {})]
        pickles = []
        for parts in forms:
            with contextlib.suppress(Exception):
                Pickler(file := io.BytesIO()).dump((type(error), *parts))
                pickles.append(file.getvalue())
        return cls(pickles, "".join(traceback.format_exception(error)))

    def exception(self, classes: Sequence[type]) -> BaseException:
        """The exception, made of the original `classes`, with the worker's traceback as cause."""

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, place: int) -> type:
                return classes[place]

        report = RuntimeError(f"a worker failed:\n{self.report}")
        for pickled in self.pickles:
            with contextlib.suppress(Exception):
                kind, arguments, attributes = Unpickler(io.BytesIO(pickled)).load()
                # Its own `__init__` may not take its `args`.
                error = _builtin_base(kind).__new__(kind, *arguments)
                _builtin_base(kind).__init__(error, *arguments)
                vars(error).update(attributes)
                error.__cause__ = report
                return error
        return report


def _builtin_base(kind: type) -> Any:
    return next(base for base in kind.__mro__ if base.__module__ == "builtins")

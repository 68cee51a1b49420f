"""How hard XLA works on a program: a small job should compile little, and a large one run fast."""

import contextlib
import enum
import os
from collections.abc import Callable, Sequence
from typing import Any

import jax
from jax._src.interpreters import pxla

from jaxweib.runtime.settings import KEPT_PROGRAM


class Effort(enum.IntEnum):
    """The levels of optimisation.

    Attributes:
        LEAST: None, for a program that takes longer to call than to run.
        LIGHT: Vectorised, without the passes that cost much time and gain little.
        FULL: XLA's defaults.
    """

    LEAST = 0
    LIGHT = 1
    FULL = 2


_QUICK = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_cpu_experimental_ynn_fusion_type": "",
}
_BY_EFFORT: dict[Effort, dict[str, Any]] = {
    Effort.LEAST: _QUICK | {"xla_backend_optimization_level": 0},
    Effort.LIGHT: _QUICK
    | {"xla_backend_optimization_level": 1, "xla_llvm_disable_expensive_passes": True},
    Effort.FULL: {},
}

_ON_ONE_CORE = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
}
"""Each core has a block of its own, so XLA must not share one out again."""

refused: set[str] = set()
"""The options that this release of XLA turned out not to know."""


def options_for(effort: Effort, platform: str, one_core: bool) -> dict[str, Any]:
    """The compiler's options, less those that the user has set in `XLA_FLAGS`."""
    if platform != "cpu":
        return {}
    options, flags = _BY_EFFORT[effort] | (_ON_ONE_CORE if one_core else {}), os.getenv("XLA_FLAGS")
    return {name: value for name, value in options.items() if name not in (flags or "")}


def lowered(function: Callable[..., Any], examples: Sequence[Any]) -> jax.stages.Lowered:
    token = KEPT_PROGRAM.set(True)
    try:
        # An unused argument must show in the text, or two programs could share one by mistake.
        return jax.jit(function, keep_unused=True).lower(*examples)
    finally:
        KEPT_PROGRAM.reset(token)
        # In JAX 0.12 this cache's entries hold their own keys, and so keep every program alive.
        with contextlib.suppress(AttributeError):
            pxla._dce_jaxpr.cache_clear()


def compiled(lowered: jax.stages.Lowered, options: dict[str, Any]) -> jax.stages.Compiled:
    """XLA retires options between releases: one that it refuses is dropped, and the rest stay."""
    while True:
        known = {name: value for name, value in options.items() if name not in refused}
        try:
            return lowered.compile(known)
        except jax.errors.JaxRuntimeError as error:
            if not (named := [name for name in known if name in str(error)]):
                raise
            refused.update(named)

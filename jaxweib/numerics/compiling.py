"""XLA's CPU options, for programs that are called outside any transformation."""

from collections.abc import Callable
from typing import Any

import jax

from jaxweib.numerics.arrays import transforming

QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": 1}
"""Halves the compile time of a small job, whose running time hardly matters."""

UNOPTIMISED = QUICK_TO_COMPILE | {"xla_backend_optimization_level": 0}
"""Quicker still, for a job so small that calling its program takes longer than running it."""

QUICK_TO_RUN = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
}
"""For blocks of a batch. Each core has a block of its own, so XLA must not share one out again."""

KEEPER: list[Callable[..., Any]] = []
"""The command line's store of whole programs, if it has set one up: see `cli/programs.py`."""


def tuned_jit(function: Callable[..., Any], options: dict[str, Any], **jit: Any) -> Callable:
    """`jax.jit` with compiler options, which are dropped where JAX or XLA would refuse them."""
    plain = jax.jit(function, **jit)
    tuned = [jax.jit(function, compiler_options=options, **jit)]

    def call(*args: Any, **kwargs: Any) -> Any:
        if tuned and not transforming():
            try:
                if KEEPER and options in (QUICK_TO_COMPILE, UNOPTIMISED) and not (jit or kwargs):
                    return KEEPER[0](function, options, args)
                return tuned[0](*args, **kwargs)
            except jax.errors.JaxRuntimeError as error:
                # XLA renames and retires its options between releases.
                if "option" not in str(error):
                    raise
                tuned.clear()
        return plain(*args, **kwargs)

    return call

"""Inside `jax.shard_map`, run a function that uses no collective without JAX's varying types.

JAX tracks which values differ between devices, and refuses a loop whose state begins as a constant
and then comes to differ. Our functions work on one device's rows alone, so they are given their
arguments typed as constants, and their results are typed back.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

_RETYPE = Primitive("jaxweib_retype")
"""The identity on x, from varying as `old` does to varying as `new` does."""


def _type(x: Any, old: Any, new: Any) -> Any:
    return new.update(shape=x.shape, dtype=x.dtype, weak_type=x.weak_type, sharding=x.sharding)


def _transposed(change: Any, x: Any, old: Array, new: Array) -> list[Any]:
    return [_RETYPE.bind(ad.instantiate_zeros(change), new, old), None, None]


_RETYPE.def_impl(lambda x, old, new: x)
_RETYPE.def_abstract_eval(_type)
ad.defjvp(_RETYPE, lambda change, x, old, new: _RETYPE.bind(change, old, new), None, None)
ad.primitive_transposes[_RETYPE] = _transposed
batching.fancy_primitive_batchers[_RETYPE] = lambda _, args, dims: (_RETYPE.bind(*args), dims[0])
mlir.register_lowering(_RETYPE, lambda context, x, old, new: [x])


def on_own_shard(function: Callable[..., Any], leaves: Sequence[Any]) -> Any:
    """`function(*leaves)`. Outside `shard_map`, that is all."""
    traced = [x for x in leaves if isinstance(x, jax.core.Tracer)]
    if not (traced and jax.sharding.get_abstract_mesh().manual_axes):
        return function(*leaves)
    constant = jnp.bool(True)
    varying = jnp.asarray([jnp.any(x == x) for x in traced]).any()
    if jax.typeof(varying) == jax.typeof(jnp.logical_not(constant)):
        return function(*leaves)

    def as_constant(x: Any) -> Any:
        if not isinstance(x, jax.core.Tracer):
            return x
        # The selection makes a shared argument vary, so its gradient is summed over the devices.
        return _RETYPE.bind(jnp.where(varying, x, x), varying, constant)

    results = function(*map(as_constant, leaves))
    return jax.tree.map(lambda x: _RETYPE.bind(x, constant, varying), results)

"""Primitives that are defined, in JAX, by simpler ones."""

import functools
import importlib
import inspect
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax._src.interpreters import mlir
from jax.extend.core import jaxpr_as_fun

from jaxweib.autodiff.loops import LOOP, alone
from jaxweib.native.arrays import SHORT, is_short
from jaxweib.native.refusals import Unsuited

_LARGEST_MATRIX = 24
"""LAPACK factors a larger one faster."""


def _cumulative(combine: Callable[[Array, Array], Array], first: Callable[[Any], Any]) -> Callable:
    def definition(x: Array, *, axis: int, reverse: bool) -> Array:
        def step(total: Array, term: Array) -> tuple[Array, Array]:
            return (combine(total, term),) * 2

        x = jnp.moveaxis(x, axis, 0)
        start = jnp.full(x.shape[1:], first(x.dtype), x.dtype)
        return jnp.moveaxis(lax.scan(step, start, x, reverse=reverse)[1], 0, axis)

    return definition


def _least(dtype: Any) -> Any:
    return -np.inf if dtype.kind == "f" else np.iinfo(dtype).min


def _greatest(dtype: Any) -> Any:
    return np.inf if dtype.kind == "f" else np.iinfo(dtype).max


def _top_k(x: Array, *, k: int, axis: int, **_: Any) -> list[Array]:
    positions = lax.broadcasted_iota(np.int32, x.shape, axis)
    values, negated = lax.sort((x, -positions), axis, num_keys=2)
    return [lax.slice_in_dim(jnp.flip(y, axis), 0, k, axis=axis) for y in (values, -negated)]


def _by_rows(matrix: Array, step: Callable[[Any, Array], Array], first: Array) -> Array:
    size = matrix.shape[-1]
    if type(size) is not int or size > _LARGEST_MATRIX:
        raise Unsuited("the function factors a large matrix")
    if size > SHORT:
        return lax.fori_loop(0, size, step, first)
    return functools.reduce(lambda x, k: step(k, x), range(size), first)


def _cholesky(matrix: Array) -> Array:
    """As from LAPACK, the whole is NaN unless the matrix is positive definite."""
    number = jnp.arange(matrix.shape[-1])

    def eliminate(k: Any, rest: Array) -> Array:
        pivot = jnp.where(rest[..., k, k] > 0, rest[..., k, k], jnp.nan)
        column = jnp.where(number >= k, rest[..., :, k], 0) / jnp.sqrt(pivot)[..., None]
        later = jnp.where(number > k, rest - column[..., :, None] * column[..., None, :], rest)
        return jnp.where(number == k, column[..., :, None], later)

    lower = _by_rows(matrix, eliminate, matrix)
    return jnp.where(jnp.isnan(lower[..., -1:, -1:]), jnp.nan, lower)


def _triangular_solve(a: Array, b: Array, **params: Any) -> Array:
    left, lower = params["left_side"], params["lower"]
    if params["transpose_a"] == left:
        a, lower = a.mT, not lower
    number = jnp.arange(a.shape[-1])[:, None]

    def substitute(step: Any, rest: Array) -> Array:
        k = step if lower else a.shape[-1] - 1 - step
        row = rest[..., k, None, :] / (1 if params["unit_diagonal"] else a[..., k, k, None, None])
        unsolved = number > k if lower else number < k
        rest = jnp.where(unsolved, rest - a[..., :, k, None] * row, rest)
        return jnp.where(number == k, row, rest)

    return _by_rows(a, substitute, b) if left else _by_rows(a, substitute, b.mT).mT


def _lu(matrix: Array) -> list[Array]:
    """Gaussian elimination with partial pivoting: the factors, the pivots and the permutation."""
    if matrix.ndim > 2:
        return jax.vmap(_lu)(matrix)
    if matrix.shape[0] != matrix.shape[1]:
        raise Unsuited("the function factors a matrix that is not square")
    number = jnp.arange(len(matrix), dtype=np.int32)

    def eliminate(k: Any, state: Any) -> list[Array]:
        rest, pivots, order = state
        best = jnp.argmax(jnp.where(number >= k, jnp.abs(rest[:, k]), -1)).astype(np.int32)
        swap = jnp.where(number == k, best, jnp.where(number == best, k, number))
        rest = rest[swap]
        factors = (rest[:, k] / jnp.where(rest[k, k] == 0, 1, rest[k, k]))[:, None]
        below = jnp.where(
            number > k, rest - factors * rest[k], jnp.where(number == k, factors, rest)
        )
        rest = jnp.where(number[:, None] > k, below, rest)
        return [rest, jnp.where(number == k, best, pivots), order[swap]]

    return _by_rows(matrix, eliminate, [matrix, number, number])  # type: ignore[arg-type,return-value]


def _bessel_i1e(x: Array) -> Array:
    """The power series up to 20, and Hankel's expansion beyond."""
    a = jnp.abs(x)
    near, far = jnp.minimum(a, 20), jnp.maximum(a, 20)
    series = expansion = jnp.ones_like(a)
    for k in range(40, 0, -1):
        series = 1 + series * (near * near / (4 * k * (k + 1)))
    for k in range(24, 0, -1):
        expansion = 1 + expansion * (((2 * k - 1) ** 2 - 4) / (8 * k)) / far
    beyond = expansion / jnp.sqrt(2 * math.pi * far)
    return jnp.sign(x) * jnp.where(a < 20, series * near / 2 * jnp.exp(-near), beyond)


def _random_gamma(key: Array, shape: Array, *, log_space: bool, **_: Any) -> Array:
    sampler = _of_jax_random("_gamma_impl_local") or _of_jax_random("_gamma_impl")
    return sampler(key, shape, log_space=log_space, use_vmap=True)


def _random_poisson(key: Array, mean: Array, *, dtype: Any, **_: Any) -> Array:
    return _of_jax_random("_poisson_impl_local")(key, mean, dtype=dtype)


def _of_jax_random(name: str) -> Any:
    module = importlib.import_module(inspect.unwrap(jax.random.gamma).__module__)
    return getattr(module, name, None)


def _linear_solve(*args: Array, const_lengths: Any, jaxprs: Any) -> list[Array]:
    first = const_lengths.matvec + const_lengths.vecmat
    own, rest = args[first : first + const_lengths.solve], args[sum(const_lengths) :]
    return jaxpr_as_fun(jaxprs.solve)(*own, *rest)


def _convolution(x: Array, kernel: Array, **params: Any) -> Array:
    """Of one vector with a short one, as `jnp.convolve` makes it."""
    plain = (*params["window_strides"], *params["lhs_dilation"], *params["rhs_dilation"])
    if x.shape[:2] + kernel.shape[:2] + plain != (1,) * 7 or not is_short(kernel.shape[2]):
        raise Unsuited("the function has a large convolution")
    margins: Any = [(0, 0, 0), (0, 0, 0), (*params["padding"][0], 0)]
    padded, real = (lax.pad(y, y.dtype.type(0), margins) for y in (x, jnp.ones_like(x, bool)))
    length = padded.shape[2] - kernel.shape[2] + 1
    windows = [np.s_[..., k : k + length] for k in range(kernel.shape[2])]
    terms = [jnp.where(real[i], padded[i] * kernel[..., k], 0) for k, i in enumerate(windows)]
    return functools.reduce(lax.add, terms)


_OURS: dict[str, Callable[..., Any]] = {
    "cumsum": _cumulative(lax.add, lambda _: 0),
    "cumprod": _cumulative(lax.mul, lambda _: 1),
    "cummax": _cumulative(lax.max, _least),
    "cummin": _cumulative(lax.min, _greatest),
    "cumlogsumexp": _cumulative(jnp.logaddexp, _least),
    "top_k": _top_k,
    LOOP.name: alone,
    "cholesky": _cholesky,
    "triangular_solve": _triangular_solve,
    "lu": _lu,
    "custom_linear_solve": _linear_solve,
    "conv_general_dilated": _convolution,
    "bessel_i1e": _bessel_i1e,
    "random_gamma": _random_gamma,
    "random_poisson": _random_poisson,
}


def definition_of(primitive: Any) -> Callable[..., Any] | None:
    """A function of the primitive's operands and parameters: ours, or the one that JAX lowers."""
    if primitive.name in _OURS:
        return _OURS[primitive.name]
    if primitive.name == "call_hi_primitive":
        return primitive.to_lojax
    entry = getattr(mlir, "_lowerings", {}).get(primitive)
    rule = getattr(entry, "rule", entry)
    if getattr(rule, "__name__", None) != "f_lowered":
        return None
    return inspect.getclosurevars(rule).nonlocals.get("fun")  # type: ignore[arg-type]

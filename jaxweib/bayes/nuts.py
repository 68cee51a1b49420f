"""One chain of BlackJAX's No-U-Turn sampler, with window adaptation."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxweib.bayes.density import Density
from jaxweib.bayes.peaks import Peak
from jaxweib.errors import import_extra


class Nuts(eqx.Module):
    """The settings of a chain."""

    draws: int = eqx.field(static=True)
    burn_in: int = eqx.field(static=True)
    target_accept: float


def run(
    nuts: Nuts, density: Density, peak: Peak, begin: Array, key: Array
) -> tuple[Array, Array, Array]:
    """The draws, of shape (parameters, draws); the mean acceptance; and which steps diverged.

    The chain moves in units of the normal approximation, so the adaptation has little to learn.
    """
    blackjax = import_extra("blackjax", "bayes")
    staged = density.staged()

    def evaluate(z: Array) -> list[Array]:
        return staged(begin + peak.root @ z)

    height = _forward_differentiated(lambda z: evaluate(z)[0])
    warmup = blackjax.window_adaptation(
        blackjax.nuts,
        height,
        is_mass_matrix_diagonal=False,
        target_acceptance_rate=nuts.target_accept,
        adaptation_info_fn=lambda *_: None,
    )
    for_warmup, for_draws = jax.random.split(key)
    (state, tuned), _ = warmup.run(for_warmup, jnp.zeros_like(begin), nuts.burn_in)
    sampler = blackjax.nuts(height, **tuned)

    def step(state: tuple, key: Array) -> tuple[tuple, tuple[Array, Array, Array]]:
        new, info = sampler.step(key, state)
        return new, (jnp.stack(evaluate(new.position)[1:]), info.acceptance_rate, info.is_divergent)

    history = lax.scan(step, state, jax.random.split(for_draws, nuts.draws))[1]
    draws, rates, divergent = history
    return draws.T, rates.mean(), divergent


def _forward_differentiated(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The same function, whose gradient comes from forward mode.

    Reverse mode would turn the unused branch of any `where` in a model or a prior into NaN.
    """

    @jax.jit
    def with_gradient(z: Array) -> tuple[Array, Array]:
        gradient, value = jax.jacfwd(lambda z: (function(z),) * 2, has_aux=True)(z)
        return value, jnp.where(jnp.isfinite(gradient), gradient, 0)

    wrapped = jax.custom_vjp(function)
    wrapped.defvjp(with_gradient, lambda gradient, cotangent: (cotangent * gradient,))
    return wrapped

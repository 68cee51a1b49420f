"""`value_and_grad` of `jw.loglik` against the same formula by hand, as a network's loss.

python benchmarks/gradients.py

Each of 50,000 censored rows has its own parameters, in float32. The two versions take turns, and
the best time of each counts. Compiling is timed apart.
"""

import jax
import jax.numpy as jnp
import numpy as np
from timing import arguments, machine, once, verdict

import jaxweib as jw

Pair = jw.mixture(jw.Weibull, jw.Weibull)


def weibull_terms(shape, scale, time, event):
    w = shape * (jnp.log(time) - jnp.log(scale))
    return event * (jnp.log(shape) - jnp.log(time) + w) - jnp.exp(w)


def weibull_by_hand(p, data):
    return weibull_terms(p["shape"], p["scale"], data.time, data.event).sum()


def components(p, data):
    return [weibull_terms(p[f"shape_{j}"], p[f"scale_{j}"], data.time, data.event) for j in (1, 2)]


def weights_by_hand(p, data):
    first, second = components(p, data)
    return jnp.logaddexp(jnp.log(p["weight_1"]) + first, jnp.log1p(-p["weight_1"]) + second).sum()


def logits_by_hand(p, data):
    first, second = components(p, data)
    a, b = p["logits"].T
    return (jnp.logaddexp(a + first, b + second) - jnp.logaddexp(a, b)).sum()


def jobs(rng, rows):
    """For each: what builds the distribution, the formula by hand, and the parameters."""

    def near(x):
        return x * np.exp(0.2 * rng.standard_normal(rows))

    both = {"shape_1": near(1.2), "scale_1": near(0.8), "shape_2": near(3), "scale_2": near(2)}
    weights, logits = rng.uniform(0.1, 0.9, rows), rng.standard_normal((rows, 2))
    return {
        "Weibull": (jw.Weibull, weibull_by_hand, {"shape": near(1.5), "scale": near(1.2)}),
        "mixture of two": (Pair, weights_by_hand, both | {"weight_1": weights}),
        "mixture of two, from logits": (
            Pair.from_logits,
            logits_by_hand,
            both | {"logits": logits},
        ),
    }


def compare(name, build, by_hand, params, data, repeats):
    def ours(p, data):
        return jw.loglik(build(**p), data, per_observation=True)

    programs, waits = [], []
    for function in (ours, by_hand):
        step = jax.jit(jax.value_and_grad(function))
        program, wait = once(lambda step=step: step.lower(params, data).compile())
        programs.append(program)
        waits.append(wait)
    answers = [jax.tree.leaves(program(params, data)) for program in programs]
    for found, expected in zip(*answers, strict=True):
        assert found.dtype == np.float32
        np.testing.assert_allclose(found, expected, rtol=2e-4, atol=2e-4)
    times = [[once(lambda f=f: f(params, data))[1] for f in programs] for _ in range(repeats)]
    best = np.min(times, 0)
    print(
        f"{name}: {1e6 * best[0]:.0f} µs, by hand {1e6 * best[1]:.0f} µs; "
        f"compiled in {waits[0]:.2f} s, by hand {waits[1]:.2f} s"
    )
    verdict(f"{name}, over the formula by hand", best[0] / best[1], 1.5, at_most=True)


def main():
    args = arguments(__doc__).parse_args()
    rows, repeats = (1_000, 5) if args.quick else (50_000, 500)
    machine()
    rng = np.random.default_rng(0)
    life, watched = 1.2 * rng.weibull(1.5, rows), rng.uniform(0.01, 3, rows)
    data = jw.Data(np.minimum(life, watched).astype(np.float32), event=life <= watched)
    data = jax.device_put(data)
    for name, (build, by_hand, params) in jobs(rng, rows).items():
        params = {k: jnp.asarray(x, jnp.float32) for k, x in params.items()}
        compare(name, build, by_hand, params, data, repeats)


if __name__ == "__main__":
    main()

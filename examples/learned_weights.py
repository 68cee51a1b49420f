"""Learn the weights of weighted least squares, by gradient descent through a batch of fits.

    python examples/learned_weights.py --image learned_weights.png

The usual weights are the inverse variances of F at the order statistics. These are trained to give
the best estimate of a Weibull's shape, and a study then judges them on fresh samples.
"""

import argparse

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
from jax.example_libraries.optimizers import adam

import jaxweib as jw

N = 15
POSITIONS = np.arange(1, N + 1) / (N + 1)
USUAL = -np.log(POSITIONS * (1 - POSITIONS))
TRUTH = jw.Weibull(shape=2.0, scale=1.0)


class Learned(jw.Estimator):
    log_weights: jax.Array

    def _residuals(self, model, data):
        return jnp.exp(self.log_weights / 2) * (model.cdf(data.time) - POSITIONS)


def risk(log_weights, key):
    """The mean squared error of the log shape. A failed fit is masked, and so harms no other."""
    fits = jw.fit(jw.Weibull, TRUTH.sample(key, (512, N)), Learned(log_weights))
    shape = jnp.where(fits.converged, fits.params["shape"], TRUTH.shape)
    return jnp.sum(jnp.log(shape / TRUTH.shape) ** 2) / fits.converged.sum()


def train(steps):
    start, update, current = adam(lambda step: 0.1 * (1 - step / steps))

    @jax.jit
    def advance(step, state):
        return update(step, jax.grad(risk)(current(state), jax.random.key(step)), state)

    state = start(jnp.asarray(USUAL))
    for step in range(steps):
        state = advance(step, state)
    return current(state)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=300)
    parser.add_argument("--image", default="learned_weights.png")
    args = parser.parse_args(arguments)

    learned = train(args.steps)
    methods = {"lse": "lse", "wlse": "wlse", "learned": Learned(learned), "mle": "mle"}
    targets = {"log shape": lambda d: jnp.log(d.shape)}
    table = jw.study(TRUTH, N, methods, replicates=20_000, seed=args.steps, targets=targets).table
    table = table[table["parameter"] == "log shape"].set_index("method")
    print(table[["bias", "mse", "mse_mcse"]].round(4))

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for label, logs in {"wlse": USUAL, "learned": learned}.items():
        left.plot(np.arange(1, N + 1), jax.nn.softmax(logs), "o-", label=label)
    left.set(xlabel="Rank", ylabel="Share of the weight", ylim=0)
    left.legend()
    right.bar(table.index, table["mse"], yerr=2 * table["mse_mcse"])
    right.set(ylabel="Mean squared error of the log shape", title="20,000 fresh samples of 15")
    figure.savefig(args.image, dpi=90)
    return table


if __name__ == "__main__":
    main()

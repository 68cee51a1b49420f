"""Train a network that gives each unit its own Weibull distribution, on censored lifetimes.

    python examples/neural_weibull.py

The loss is `jw.loglik`, so units that are still running count for what they show. The same
network, told that they had failed, is the comparison.
"""

import argparse

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries.optimizers import adam

import jaxweib as jw


def truth(x):
    """Life is longest at a middling load, and wear sets in more sharply as the heat rises."""
    load, heat = x.T
    return jw.Weibull(shape=np.exp(0.7 + 0.4 * heat), scale=np.exp(0.6 - 1.5 * load**2 - heat / 2))


def simulate(rng, units):
    x = rng.uniform(-1, 1, (units, 2))
    life = np.asarray(truth(x).sample(int(rng.integers(2**31))))
    watched = rng.uniform(0, 3, units)
    return x, jw.Data(np.minimum(life, watched), event=life <= watched)


class Network(eqx.Module):
    layers: eqx.nn.MLP

    def __init__(self, key):
        self.layers = eqx.nn.MLP(2, 2, width_size=16, depth=1, activation=jnp.tanh, key=key)

    def __call__(self, x):
        shape, scale = jnp.exp(jax.vmap(self.layers)(x)).T
        return jw.Weibull(shape, scale)


def loss(network, x, data):
    return -jw.loglik(network(x), data, per_observation=True) / data.n


@eqx.filter_jit
def train(network, x, data, steps):
    weights, rest = eqx.partition(network, eqx.is_array)
    start, update, current = adam(lambda step: 0.03 * (1 - step / steps))

    def advance(step, state):
        gradient = jax.grad(lambda w: loss(eqx.combine(w, rest), x, data))(current(state))
        return update(step, gradient, state)

    return eqx.combine(current(jax.lax.fori_loop(0, steps, advance, start(weights))), rest)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--units", type=int, default=4000)
    parser.add_argument("--steps", type=int, default=1000)
    args = parser.parse_args(arguments)

    rng, untrained = np.random.default_rng(0), Network(jax.random.key(0))
    (x, data), (new_x, new_data) = simulate(rng, args.units), simulate(rng, args.units)
    careless = jw.Data(data.time, event=np.ones(args.units))
    models = {
        "truth": truth,
        "network": train(untrained, x, data, args.steps),
        "network, censoring ignored": train(untrained, x, careless, args.steps),
    }
    print(f"{1 - data.failures / data.n:.0%} of the units are still running. On new units:")
    print(f"{'':28}{'loss':>8}{'error of the median life':>27}")
    results = {}
    for name, model in models.items():
        error = np.mean(np.abs(model(new_x).median() / truth(new_x).median() - 1))
        results[name] = float(loss(model, new_x, new_data)), float(error)
        print(f"{name:28}{results[name][0]:8.4f}{error:27.1%}")
    return results


if __name__ == "__main__":
    main()

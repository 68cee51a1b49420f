"""A step-stress design: when to raise the stress, and whether the plan holds in small samples.

Usage: python step_stress.py [replicates]. It writes its tables as LaTeX too.
"""

import sys

import jax
import jax.numpy as jnp
from scipy.optimize import brentq

import jaxweib as jw

Test, END = jw.step_stress(jw.Weibull), 20.0
SIZES, METHODS = [40, 60, 100, 150, 200], ["mle", "mps"]
FREE = jnp.array([0, 1, 3])  # The change is chosen, not estimated.


def planned(change):
    return Test(scale_1=10.0, scale_2=4.0, change_1=change, shape=1.5)


def log_life(model):
    """The log scale in use, where the stress is one step below the first."""
    return 2 * jnp.log(model.scale_1) - jnp.log(model.scale_2)


def variance(change):
    information = jw.expected_information(planned(change), censor_time=END)[FREE][:, FREE]
    slope = jnp.stack(jax.tree.leaves(jax.grad(log_life)(planned(change))))[FREE]
    return slope @ jnp.linalg.solve(information, slope)


def changes_around(best):
    return {f"change at {best * x / 10:.2f}": best * x / 10 for x in range(5, 13)}


def simulate(changes, replicates):
    plans = {label: planned(change) for label, change in changes.items()}
    options = {"fixed": ["change_1"], "censoring": jw.TypeICensoring(END), "crlb": True}
    return jw.study(plans, SIZES, METHODS, replicates, targets={"log_life": log_life}, **options)


if __name__ == "__main__":
    best = brentq(jax.jit(jax.grad(variance)), 2.0, 18.0)
    print(f"The best change is at {best:.6f}.")
    study = simulate(changes_around(best), int(sys.argv[1]) if sys.argv[1:] else 1000)
    columns = ["bias", "bias_mcse", "mse", "mse_mcse", "crlb"]
    table = study.table.query("parameter == 'log_life'")
    print(table[["setting", "n", "method", *columns]].round(4).to_string(index=False))
    study.to_latex("step_stress.tex", columns)

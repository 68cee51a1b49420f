"""An S-N design curve from a fatigue test with run-outs.

    python examples/sn_curve.py [IMAGE]

The log of the life falls with the log of the stress above a fatigue limit, below which nothing
fails. The design curve is the lower 95% bound of the stress at which 1% fail by each life.
"""

import sys

import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

import jaxweib as jw

STRESS = np.repeat([240.0, 265, 280, 300, 340, 400, 480], 6)
RUN_OUT = 5e6
TRUTH = {"a": 21.0, "b": -2.0, "limit": 252.0}
LIVES = np.geomspace(1e4, 1e8, 30)


def log_life(p, x):
    return p["a"] + p["b"] * jnp.log(jnp.maximum(x["S"] - p["limit"], 1e-9))


def strength(model, share, lives=LIVES):
    """The stresses at which this share has failed after so many cycles."""
    return jw.root(lambda s: jnp.log(model.at({"S": s}).ppf(share) / lives), 100.0, 2000.0)


def main(image="sn_curve.png"):
    cycles = np.asarray(jw.Lognormal(log_life(TRUTH, {"S": STRESS}), 0.45).sample(seed=3))
    failed = cycles < RUN_OUT
    data = jw.Data(np.minimum(cycles, RUN_OUT), event=failed)
    start = {"a": 20.0, "b": -2.0, "limit": 200.0}
    fit = jw.regress(jw.Lognormal, data, {"S": STRESS}, mu=log_life, start=start)
    limit = fit.interval("limit", method="profile")
    band = fit.interval(lambda model: strength(model, 0.5), method="profile")
    design, _ = fit.interval(lambda model: strength(model, 0.01), method="profile", side="lower")
    print(fit, end="\n\n")
    print(f"fatigue limit {fit.params['limit']:.0f} MPa ({limit.lower:.0f} to {limit.upper:.0f})")

    ax = Figure(figsize=(6.4, 4.2), layout="constrained").subplots()
    ax.plot(data.time[failed], STRESS[failed], "o", color="0.25", markersize=4, label="failed")
    run_outs = f"{np.sum(~failed)} run-outs"
    ax.plot(data.time[~failed], STRESS[~failed], ">", color="0.25", mfc="none", label=run_outs)
    ax.plot(LIVES, strength(fit.model, 0.5), label="median, with 95% limits")
    ax.fill_between(LIVES, *band, alpha=0.2, linewidth=0)
    ax.plot(LIVES, design, "C3", label="design curve: 1% fail, at 95% confidence")
    ax.axhline(fit.params["limit"], color="0.5", linestyle=":", label="fatigue limit")
    ax.set(xscale="log", xlabel="cycles", ylabel="stress amplitude (MPa)")
    ax.legend()
    ax.figure.savefig(image, dpi=130)
    return fit, design


if __name__ == "__main__":
    main(*sys.argv[1:])

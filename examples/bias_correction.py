"""Remove the 1/n bias of maximum likelihood, for any family, with no derivative taken by hand.

Cox and Snell (1968) give the bias as b / n, where, for the information K of one observation,

    b_s = -sum over i, j, l of inv(K)_si inv(K)_jl (dK_ij / d theta_l + E[d3 log f]_ijl / 2).

A study then checks the predicted bias, and that of the corrected estimates.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxweib as jw

# The cumulative hazard of a lifetime is a standard exponential: a trapezoid rule in its logarithm.
LOG_HAZARDS, STEP = np.linspace(-30.0, 3.5, 112, retstep=True)
WEIGHTS = STEP * np.exp(LOG_HAZARDS - np.exp(LOG_HAZARDS))


def leading_bias(family, theta):
    """The vector b, for a regular family at the parameters `theta`."""

    def information(theta):
        return jw.expected_information(family(*theta), 1)

    def mean_logpdf(other):
        return WEIGHTS @ family(*other).logpdf(times)

    times = family(*theta).ppf(-np.expm1(-np.exp(LOG_HAZARDS)))
    third = jax.jacfwd(jax.jacfwd(jax.jacfwd(mean_logpdf)))(theta)
    inverse = jnp.linalg.inv(information(theta))
    return -jnp.einsum("si,jl,ijl->s", inverse, inverse, jax.jacfwd(information)(theta) + third / 2)


def main(truth=None, sizes=(10, 20, 50), replicates=20_000):
    truth = jw.Weibull(shape=2.0, scale=1.0) if truth is None else truth
    names, true = list(truth.params), np.array(list(truth.params.values()))
    biases = jax.jit(
        lambda thetas: jax.lax.map(lambda x: leading_bias(type(truth), x), thetas, batch_size=100)
    )
    study, tables = jw.study(truth, n=list(sizes), replicates=replicates, seed=0), []
    for n, fits in study.estimates.groupby("n"):
        plain = fits[names].to_numpy()
        bias = np.asarray(biases(np.vstack([true, plain]))) / n
        used = (fits.status == "used").to_numpy()
        plain, corrected = plain[used], (plain - bias[1:])[used]
        columns = {
            "n": n,
            "parameter": names,
            "left_out": len(fits) - len(plain),
            "predicted": bias[0],
            "bias": plain.mean(0) - true,
            "corrected_bias": corrected.mean(0) - true,
            "mcse": plain.std(0) / np.sqrt(len(plain)),
            "mse": ((plain - true) ** 2).mean(0),
            "corrected_mse": ((corrected - true) ** 2).mean(0),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


if __name__ == "__main__":
    print(main().round(4).to_string(index=False))

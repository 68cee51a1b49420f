"""Plan an accelerated life test by following the gradient of the expected information.

    python examples/plan_a_life_test.py

Units run for a fixed time at two temperatures, the higher as hot as they can stand. A cooler
second oven shortens the extrapolation to the working temperature, but sees fewer failures. The
plan is that oven's temperature and its share of the units; the aim is the most precise B10 life.
"""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

import jaxweib as jw

UNITS, HOURS = 200, 3000.0
WORKING, HOTTEST = 50.0, 120.0
GUESS = np.array([np.log(600.0), 0.7, 1.5])
"""The log of the scale when hottest, the activation energy in eV, and the shape."""


def life(theta, celsius):
    log_scale, energy, shape = theta
    stress = jw.arrhenius(celsius) - jw.arrhenius(HOTTEST)
    return jw.Weibull(shape, jnp.exp(log_scale + energy * stress))


def variance(plan):
    """The large-sample variance of the log of the B10 life at the working temperature."""
    celsius, units = jnp.array([plan[0], HOTTEST]), UNITS * jnp.array([plan[1], 1 - plan[1]])

    def parameters(theta):
        return jnp.stack(jnp.broadcast_arrays(*life(theta, celsius).params.values()), -1)

    each = jw.expected_information(life(GUESS, celsius), units, censor_time=HOURS)
    jacobian = jax.jacfwd(parameters)(GUESS)
    information = jnp.einsum("oai,oab,obj->ij", jacobian, each, jacobian)
    slope = jax.grad(lambda theta: jnp.log(life(theta, WORKING).ppf(0.1)))(GUESS)
    return slope @ jnp.linalg.solve(information, slope)


def main():
    objective = jax.jit(jax.value_and_grad(variance))
    obvious = np.array([(WORKING + HOTTEST) / 2, 0.5])
    bounds = [(WORKING, HOTTEST - 1), (0.01, 0.99)]
    best = minimize(objective, obvious, jac=True, bounds=bounds, tol=1e-12)
    if not best.success:
        raise SystemExit(f"the search failed: {best.message}")
    for name, (celsius, share) in {"halfway": obvious, "best": best.x}.items():
        factor = np.exp(1.96 * np.sqrt(objective(np.array([celsius, share]))[0]))
        print(
            f"{name:8}{UNITS * share:4.0f} units at {celsius:.1f} C, the rest at {HOTTEST:.0f} C: "
            f"the B10 life is known to a factor of {factor:.2f}, with 95% confidence"
        )
    return best.x, best.fun


if __name__ == "__main__":
    main()

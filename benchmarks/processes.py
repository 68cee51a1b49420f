"""Doubly geometric Weibull fits of 50 gaps: one batch against a loop over SciPy's minimize."""

import numpy as np
import timing
from scipy.optimize import minimize

import jaxweib as jw

PROCESS = jw.doubly_geometric_process(jw.Weibull)
TRUTH = PROCESS(a=0.95, b=0.5, shape=1.5, scale=2.0)
STEPS = np.arange(50.0)
LOG_BASE = np.log(1 + np.log10(STEPS + 1))


def minus_loglik(u, log_gaps):
    log_a, b, log_shape, log_scale = u
    log_h = b * LOG_BASE
    w = np.exp(log_shape) * (STEPS * log_a + np.exp(log_h) * log_gaps - log_scale)
    return -np.sum(log_shape + log_h + w - np.exp(w) - log_gaps)


def scipy_loop(gaps):
    """SciPy's default method, in unconstrained parameters, from the geometric process's line."""
    logliks = []
    with np.errstate(all="ignore"):
        for log_gaps in np.log(gaps):
            slope, intercept = np.polyfit(STEPS, log_gaps, 1)
            logliks.append(-minimize(minus_loglik, [-slope, 0, 0, intercept], (log_gaps,)).fun)
    return np.array(logliks)


def main():
    quick = timing.arguments(__doc__).parse_args().quick
    samples, shared = (1_000, 20) if quick else (10_000, 1_000)
    gaps = np.asarray(TRUTH.sample(0, (samples, len(STEPS))))
    timing.machine()

    fits, ours, compiling = timing.warm(lambda: jw.fit(PROCESS, gaps))
    theirs, looping = timing.once(lambda: scipy_loop(gaps[:shared]))
    print(f"jaxweib: {ours / samples * 1e6:,.1f} us a fit, after {compiling:.1f} s of compiling")
    print(f"SciPy:   {looping / shared * 1e6:,.0f} us a fit, on the first {shared:,} samples")

    # Both answers are scored by the peer's own function.
    a, b, shape, scale = (np.asarray(x)[:shared] for x in fits.params.values())
    points = np.column_stack([np.log(a), b, np.log(shape), np.log(scale)])
    gain = [-minus_loglik(*pair) for pair in zip(points, np.log(gaps), strict=False)] - theirs
    print(
        f"{np.sum(fits.converged):,} of {samples:,} converged; the log-likelihood is higher than "
        f"SciPy's in {np.sum(gain > 1e-6)} and lower in {np.sum(gain < -1e-6)}"
    )
    if not (gain > -1e-6).all():
        raise SystemExit("some fits are worse than SciPy's")
    timing.verdict("doubly geometric Weibull", (looping / shared) / (ours / samples), 200)


if __name__ == "__main__":
    main()

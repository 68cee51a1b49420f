"""What a family costs when its author gives nothing but the distribution function.

    python benchmarks/custom_family.py [--quick]

A Weibull written as a `_cdf` alone fits a batch, beside the built-in Weibull on its general path,
which does not profile the scale out.
"""

import jax.numpy as jnp
import numpy as np
from timing import arguments, machine, verdict, warm

import jaxweib as jw


class FromCdf(jw.Distribution):
    shape: jw.Positive
    scale: jw.Positive

    def _cdf(self, t):
        return 1 - jnp.exp(-((t / self.scale) ** self.shape))


class GeneralPath(jw.Weibull):
    _profiled = None


def main():
    samples = 8192 if arguments(__doc__).parse_args().quick else 100_000
    x = 100 * np.random.default_rng(0).weibull(1.7, (samples, 50))
    machine()
    print(f"{samples:,} samples of 50, by maximum likelihood")
    fits, seconds = {}, {}
    for family in (GeneralPath, FromCdf):
        fits[family], seconds[family], compiling = warm(lambda family=family: jw.fit(family, x))
        each = 1e6 * seconds[family] / samples
        print(f"{family.name:13}{each:7.2f} microseconds a fit, after {compiling:.1f} s to compile")
    for name in FromCdf.constraints:
        np.testing.assert_allclose(*(fit.params[name] for fit in fits.values()), rtol=1e-7)
    assert all(np.all(fit.converged) for fit in fits.values())
    ratio = seconds[FromCdf] / seconds[GeneralPath]
    verdict("time from the distribution function, over the built-in's", ratio, 3, at_most=True)


if __name__ == "__main__":
    main()

"""From wind speeds with calms to the mean power density.

    python examples/wind_speed.py [FILE] [--column NAME] [--unit knots]

A Weibull cannot give a speed of exactly 0, and leaving the calms out overstates the power. The
zero-inflated Weibull gives them a share of their own. With no file, the readings are simulated.
"""

import argparse

import numpy as np

import jaxweib as jw

AIR = 1.225
"""The density of air at sea level and 15 C, in kg per cubic metre."""

METRES_A_SECOND = {"m/s": 1.0, "knots": 1852 / 3600, "km/h": 1 / 3.6, "mph": 0.44704}
Wind = jw.zero_inflated(jw.Weibull)
SITE = {"shape": 2.1, "scale": 6.5, "zero": 0.06}


def power_density(dist):
    """The mean power through a square metre, in watts."""
    return AIR / 2 * dist.moment(3)


def main(file=None, column=None, unit="m/s"):
    if file is None:
        speeds = np.asarray(Wind(**SITE).sample(0, 2920))
    else:
        data = jw.read(file, time=column)
        if (data.event is not None and not np.all(data.event)) or data.upper is not None:
            raise SystemExit(f"{file} holds censored values, not plain readings")
        speeds = np.repeat(data.time, np.asarray(data.weight, int)) * METRES_A_SECOND[unit]
    fit = jw.fit(Wind, speeds)
    power, (low, high) = power_density(fit.dist), fit.interval(power_density, method="wald")
    print(fit, end="\n\n")
    print(f"mean speed {fit.dist.mean():.2f} m/s, calm {fit.params['zero']:.1%} of the time")
    print(f"above a cut-in speed of 3.5 m/s {fit.dist.sf(3.5):.1%} of the time")
    print(f"mean power density {power:.1f} W/m^2 (95% interval {low:.1f} to {high:.1f})")
    print(f"straight from the readings {AIR / 2 * np.mean(speeds**3):.1f} W/m^2")
    return fit, power, (low, high)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("file", nargs="?", help="a table of wind speeds")
    parser.add_argument("--column", help="the column of speeds, if its name does not tell")
    parser.add_argument("--unit", choices=METRES_A_SECOND, default="m/s", help="of the file")
    main(**vars(parser.parse_args()))

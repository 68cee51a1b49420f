"""A wind map from a labelled grid: the power density, and the wind of once in 50 years.

    python examples/wind_map.py --image docs/images/wind_map.png

The speeds are simulated: 20 years of daily means, over a sea with a coast and a ridge to its east.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import jaxweib as jw

AIR = 1.225
"""The density of air at sea level and 15 C, in kg per cubic metre."""


def simulated(cells):
    """The true Weibull scale of each cell, and its speeds, of which 2% are missing."""
    lat, lon = np.linspace(54, 58, cells), np.linspace(4, 12, cells)
    lat, lon = xr.DataArray(lat, {"lat": lat}), xr.DataArray(lon, {"lon": lon})
    inland = lon - 8 - 0.6 * np.sin(2 * lat)
    ridge = np.exp(-((lat - 56.5) ** 2 + (lon - 10.5) ** 2) / 0.5)
    scale = (8.5 - 2 * np.tanh(2 * inland) + 2.5 * ridge).transpose("lat", "lon")
    days, rng = xr.date_range("2001", "2020-12-31"), np.random.default_rng(0)
    speed = xr.DataArray(
        rng.weibull(2.2, (len(days), cells, cells)), {"time": days, "lat": lat, "lon": lon}
    )
    return scale, (speed * scale).where(rng.random(speed.shape) > 0.02)


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--image", default="wind_map.png", help="where to save the maps")
    parser.add_argument("--cells", type=int, default=40, help="along each side")
    args = parser.parse_args(argv)
    _, speed = simulated(args.cells)

    winds = jw.fit(jw.Weibull, jw.Data(speed, count=speed.notnull(), dim="time"), "wasp")
    storms = jw.fit(jw.Gumbel, speed.groupby("time.year").max(), dim="year")
    atlas = winds.to_xarray()
    atlas["power"] = atlas.scale.dims, np.asarray(AIR / 2 * winds.dist.moment(3))
    atlas["extreme"] = atlas.scale.dims, np.asarray(storms.dist.return_level(50))
    print(atlas[["shape", "scale", "power", "extreme"]].to_dataframe().describe().round(2))

    figure, axes = plt.subplots(1, 2, figsize=(9.0, 3.6), sharey=True, layout="constrained")
    atlas.power.plot(ax=axes[0], cbar_kwargs={"label": "mean power density (W/m²)"})
    atlas.extreme.plot(ax=axes[1], cmap="magma", cbar_kwargs={"label": "50-year wind (m/s)"})
    figure.savefig(args.image, dpi=100)
    plt.close(figure)
    return atlas


if __name__ == "__main__":
    main()

"""Reproduce the simulation study of the doubly geometric process in Oğuz (2021).

    python examples/oguz2021.py

Tables 5.1 to 5.5, with an exponential base, are targets. The Weibull tables are shown beside
ours, but are not: see docs/published/oguz2021.md.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import jaxweib as jw

PUBLISHED = Path(__file__).parent / "published" / "oguz2021_simulation.csv"
PUBLISHED_REPLICATES = 1000
BASES, SIZES = ["exponential", "weibull"], [30, 50, 100]
KEYS = ["setting", "n", "parameter"]
AGREES = 4


def compare(base, sizes, replicates, seed):
    """The thesis's rows for one base family, each with our figures and its z scores."""
    rows = pd.read_csv(PUBLISHED)
    rows = rows[(rows["base"] == base) & rows["n"].isin(sizes)]
    process = jw.doubly_geometric_process(base)
    values = rows[[f"true_{name}" for name in process.constraints]].to_numpy().tolist()
    labels = [" ".join(f"{x:g}" for x in value) for value in values]
    truths = {label: process(*value) for label, value in zip(labels, values, strict=True)}
    ours = jw.study(truths, sizes, replicates=replicates, seed=seed, crlb=True).table
    ours = ours.assign(mean_mcse=ours["bias_mcse"])
    table = rows.assign(setting=labels).merge(ours, on=KEYS, suffixes=("_thesis", ""))
    # The thesis gives no errors of its own, so ours are rescaled to its number of replicates.
    both = np.sqrt(1 + table["used"] / PUBLISHED_REPLICATES)
    for measure in ("mean", "mse", "variance"):
        gap = table[measure] - table[f"{measure}_thesis"]
        rounding = 0.5e-5 if measure == "variance" and base == "exponential" else 0.5e-4
        beyond = gap - gap.clip(-rounding, rounding)
        table[f"{measure}_z"] = beyond / (both * table[f"{measure}_mcse"])
    table["z"] = table[["mean_z", "mse_z", "variance_z"]].abs().max(axis=1)
    return table


def show(table):
    for name, rows in table.groupby("table", sort=False):
        measures = ["mean", "mse"] if rows["mean_thesis"].notna().any() else ["variance", "crlb"]
        columns = [column for measure in measures for column in (f"{measure}_thesis", measure)]
        names = "a b scale" if rows["base"].iloc[0] == "exponential" else "a b shape scale"
        print(f"\n{name} (setting: {names})")
        print(rows.set_index(KEYS)[[*columns, "z", "used"]].to_string(float_format="{:.5f}".format))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replicates", type=int, default=4000)
    parser.add_argument("--bases", nargs="+", default=BASES, choices=BASES)
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES, choices=SIZES)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)

    table = pd.concat(compare(base, args.sizes, args.replicates, args.seed) for base in args.bases)
    show(table)
    table["agree"] = table["z"] < AGREES
    print(f"\nRows with |z| < {AGREES}, by the status that the published file gives them:")
    print(table.groupby(["base", "status"])["agree"].agg(rows="size", agree="sum").to_string())
    cells = table.drop_duplicates(["base", "setting", "n"])
    print(f"{cells['used'].sum():,} of {cells['replicates'].sum():,} fits converged and were used.")
    return table


if __name__ == "__main__":
    main()

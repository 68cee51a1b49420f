"""Reproduce the 31 simulation tables of Çelik (2017), and say row by row what agrees.

    python examples/celik2017.py                  # all of them: 2.2 million fits
    python examples/celik2017.py --tables 4.1 4.9 --csv rows.csv

Each table is computed once, started at the true values, and summarised twice: over every converged
fit, and under the discard rule that most of the printed tables need. That rule uses the truth, so
it flatters the estimators. docs/published/celik2017.md discusses the result.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import jaxweib as jw

PUBLISHED = Path(__file__).parent / "published" / "celik2017_simulation.csv"
SYMBOLS = {"alpha": "scale", "beta": "shape", "v": "power", "lambda": "tilt", "c": "k"}
OWN_SYMBOLS = {"flexible_weibull": {}, "log_weibull": {"theta": "loc", "b": "scale"}}
KEYS = ["table", "n", "method", "parameter"]
VERSIONS = ("plain", "discard")
ROUNDING = 1e-4 / np.sqrt(12)
"""The standard deviation that printing four decimals adds."""


def published(tables=None, sizes=None, methods=None):
    """The printed rows, with the parameters under their names here."""
    rows = pd.read_csv(PUBLISHED, dtype={"table": str})
    for column, wanted in (("table", tables), ("n", sizes), ("method", methods)):
        if unknown := set(wanted or ()) - set(rows[column]):
            raise SystemExit(f"the chosen tables have no {column} {min(unknown)}")
        rows = rows[rows[column].isin(wanted)] if wanted else rows
    pairs = zip(rows.family, rows.parameter, strict=True)
    return rows.assign(parameter=[OWN_SYMBOLS.get(f, SYMBOLS).get(p, p) for f, p in pairs])


def truths(rows):
    return {
        table: jw.families[part.family.iloc[0]](**dict(zip(part.parameter, part.true, strict=True)))
        for table, part in rows.groupby("table", sort=False)
    }


def within_three_times(estimates, true):
    return np.all([(estimates[k] / x > 0) & (estimates[k] / x < 3) for k, x in true.items()], 0)


def within_twice_the_size(estimates, true):
    return np.all([np.abs(estimates[k]) < 2 * abs(x) for k, x in true.items()], 0)


RULES = {"inverse_weibull": None, "log_weibull": within_twice_the_size}


def studies(rows, seed=0, progress=None):
    """The family and the study of each group of tables that have the same methods."""
    methods = rows.groupby("table")["method"].transform(lambda names: " ".join(names.unique()))
    for (family, names), part in rows.groupby([rows.family, methods], sort=False):
        replicates = dict(zip(part.n, part.replicates, strict=True))
        options = {"seed": seed, "start": "truth", "progress": progress}
        yield family, jw.study(truths(part), list(replicates), names.split(), replicates, **options)


def compare(rows, results):
    """The printed rows, with our figures and their z-scores, plain and under the discard rule."""
    tables = {version: [] for version in VERSIONS}
    for family, study in results:
        tables["plain"].append(study.table)
        tables["discard"].append(study.with_keep(RULES.get(family, within_three_times)).table)
    for version, parts in tables.items():
        ours = pd.concat(parts).rename(columns={"setting": "table"})
        ours = rows[KEYS].merge(ours, on=KEYS, how="left").set_index(rows.index)
        columns = {"used": ours.used, "boundary": ours.boundary}
        # The thesis prints no errors. That of its mean follows from its MSE, if it used as many
        # replicates as we did; that of its MSE is taken to be ours.
        variance = rows.rel_mse * rows.true**2 - (rows["mean"] - rows.true) ** 2
        theirs = {"mean": variance.clip(lower=0) / ours.used, "rel_mse": ours.rel_mse_mcse**2}
        for measure in theirs:
            error = np.sqrt(ours[f"{measure}_mcse"] ** 2 + theirs[measure] + ROUNDING**2)
            columns |= {
                measure: ours[measure],
                f"z_{measure}": (ours[measure] - rows[measure]) / error,
            }
        close = (columns["z_mean"].abs() < 4) & (columns["z_rel_mse"].abs() < 4)
        # One wild estimate inflates our error as much as our figure, and then no z can be large.
        columns["agrees"] = close & (ours.rel_mse <= 10 * rows.rel_mse)
        rows = rows.assign(**{f"{version}_{name}": x for name, x in columns.items()})
    as_marked = np.where(rows.status == "reproduces", rows.plain_agrees, rows.discard_agrees)
    return rows.assign(agrees=as_marked)


def report(rows):
    measures = ("used", "mean", "z_mean", "rel_mse", "z_rel_mse")
    ours = [f"{version}_{name}" for version in VERSIONS for name in measures]
    for table, part in rows.groupby("table", sort=False):
        true = ", ".join(dict.fromkeys(map("{}={:g}".format, part.parameter, part.true)))
        print(f"\nTable {table}: {part.family.iloc[0]}({true})")
        shown = part[[*KEYS[1:], "mean", "rel_mse", *ours, "status", "agrees"]]
        print(shown.to_string(index=False, float_format="{:.4g}".format))
    print("\nRows whose mean and relative MSE both agree at |z| < 4, by their mark in the file:")
    counts = {version: (f"{version}_agrees", "sum") for version in VERSIONS}
    print(rows.groupby("status").agg(rows=("n", "size"), **counts).to_string())
    marked = rows.agrees[rows.status != "differs"]
    print(f"\n{marked.sum()} of {len(marked)} reproducing rows agree ({marked.mean():.1%}).")


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--tables", nargs="+", help="such as 4.1 4.10; by default all")
    parser.add_argument("--n", nargs="+", type=int, help="by default all six sample sizes")
    parser.add_argument("--methods", nargs="+", help="by default all that each table has")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--csv", help="write every row to this file")
    args = parser.parse_args(argv)
    rows = published(args.tables, args.n, args.methods)
    rows = compare(rows, studies(rows, args.seed))
    report(rows)
    if args.csv:
        rows.to_csv(args.csv, index=False)
    return rows


if __name__ == "__main__":
    main()

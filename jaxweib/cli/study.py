"""Run a Monte Carlo study of estimators from a design file.

The smallest design:

  n = [10, 50]
  methods = ["mle", "lse"]
  replicates = 10_000
  truth = { family = "weibull", shape = 2.0, scale = 1.0 }

docs/design-files.md has every key.
"""

import argparse
import contextlib
from typing import Any

from jaxweib import files
from jaxweib.cli import output
from jaxweib.cli.options import check_outputs
from jaxweib.errors import import_extra, unknown_name
from jaxweib.plots.canvas import image_format
from jaxweib.plots.study import save_figure
from jaxweib.studies import running
from jaxweib.studies.design_file import read_design
from jaxweib.studies.export import as_text
from jaxweib.studies.ranking import ideals
from jaxweib.studies.store import stored_files

_EXPORTS = {"csv": "the whole table", "markdown": "the main columns", "latex": "the main columns"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the design, in TOML")
    parser.add_argument("--store", metavar="FOLDER", help="keep finished work here, and resume it")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument("--chunk-size", metavar="N", type=int, help="replicates in a unit of work")
    parser.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a progress bar; by default, on a terminal",
    )
    parser.add_argument("--check", action="store_true", help="check the design, and run nothing")
    for name, what in _EXPORTS.items():
        parser.add_argument(f"--{name}", metavar="FILE", help=f"write {what} to this file")
    parser.add_argument(
        "--columns", metavar="NAME", nargs="+", help="export these, not the main ones"
    )
    parser.add_argument("--wide", action="store_true", help="export a column for each method")
    parser.add_argument("--best", action="store_true", help="export the best figures in bold")
    parser.add_argument("--rank", metavar="MEASURE", nargs="+", help="add partial ranks by these")
    parser.add_argument("--plot", metavar="FILE", help="draw bias and MSE against n in this image")


def run(args: argparse.Namespace) -> None:
    stored = [args.store, *stored_files(args.store)] if args.store else []
    check_outputs(args, *_EXPORTS, "plot", inputs=dict.fromkeys(stored, "the store"))
    design = read_design(args.file)
    if (args.columns or args.wide or args.best) and not (args.markdown or args.latex):
        raise ValueError("--columns, --wide and --best lay out the file of --markdown or --latex")
    for measure in set(args.rank or ()) - (known := ideals(design).keys()):
        raise unknown_name("measure", measure, known)
    if args.plot:
        image_format(args.plot)
    if args.check:
        running.check(design)
        fits = len(design.methods) * sum(cell.replicates for cell in design.cells)
        if args.json:
            output.print_json({"cells": len(design.cells), "fits": fits})
        else:
            print(f"The design is sound: {len(design.cells):,} cells, {fits:,} fits.")
        return
    with _client(args.scheduler) as client:
        result = running.run(design, args.chunk_size, args.store, client, args.progress)
    further = {"tests": result.tests} if design.tests else {}
    if args.rank:
        further["ranks"] = result.rank(args.rank, partial=True)
    if args.json:
        output.print_json({"table": result.table, **further})
    else:
        print(result, *([as_text(further["ranks"])] if args.rank else []), sep="\n\n")
    if args.csv:
        result.to_csv(args.csv)
    for path, export in ((args.markdown, result.to_markdown), (args.latex, result.to_latex)):
        if path:
            texts = [export(columns=args.columns, wide=args.wide, best=args.best)]
            texts += [export(table=x, best=args.best and k == "ranks") for k, x in further.items()]
            files.write(path, "\n".join(texts).encode())
    if args.plot:
        save_figure(result, args.plot)


def _client(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, set_as_default=False)
    except OSError as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from error
    if not client.nthreads():
        output.note("the scheduler has no workers yet; the study starts when one joins")
    return client

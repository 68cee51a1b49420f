"""The pictures of --plot and --report, drawn without a display."""

import argparse
import io
from pathlib import Path
from typing import Any

from jaxweib import plots
from jaxweib.cli import options, progress
from jaxweib.data.escaping import for_matplotlib
from jaxweib.errors import import_extra

KINDS = {
    "probability": "Probability plot",
    "empirical": "Distribution function",
    "histogram": "Histogram and density",
    "hazard": "Hazard",
    "qq": "Q-Q plot",
    "ttt": "Total time on test",
    "contours": "Likelihood contours",
}
_MOST_BANDS = 3


def add_arguments(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("files to write")
    group.add_argument("--plot", metavar="IMAGE", help="a plot, as .png, .svg or .pdf")
    group.add_argument(
        "--plot-kind", choices=KINDS, default="probability", help="which (default: probability)"
    )
    group.add_argument(
        "--report", metavar="HTML", help="one page with ranking, estimates, tests and plots"
    )
    return group


def check(args: argparse.Namespace, *flags: str) -> None:
    """Refuse before the work what would fail after it."""
    options.check_outputs(args, "plot", "report", *flags)
    if args.plot is not None or args.report is not None:
        formats = _blank().canvas.get_supported_filetypes()
        if args.plot is not None and Path(args.plot).suffix[1:].lower() not in formats:
            raise ValueError(f"--plot takes a name that ends in .png, .svg or .pdf: {args.plot!r}")


def write_plot(args: argparse.Namespace, subjects: Any, samples: int) -> None:
    if args.plot is not None:
        with progress.stage(args, "drawing"):
            figure = _drawn(args.plot_kind, subjects, samples, args.level)
            figure.axes[0].set_title(for_matplotlib(options.source_label(args)))
            figure.savefig(args.plot, dpi=150)


def as_svg(kind: str, subjects: Any, samples: int, level: float) -> bytes:
    figure, buffer = _drawn(kind, subjects, samples, level), io.BytesIO()
    # Without a date and with fixed ids, the same data give the same page.
    with import_extra("matplotlib", "plot").rc_context({"svg.hashsalt": "jaxweib"}):
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    return buffer.getvalue()


def _blank() -> Any:
    return import_extra("matplotlib.figure", "plot").Figure((5.6, 4.2), layout="constrained")


def _drawn(kind: str, subjects: Any, samples: int, level: float) -> Any:
    figure, settings = _blank(), dict[str, Any]()
    if kind in ("probability", "hazard"):
        settings["level"] = level if samples <= _MOST_BANDS else None
    elif kind == "contours" and samples > 1:
        settings["levels"] = level
    getattr(plots, kind)(subjects, ax=figure.subplots(), **settings)
    return figure

"""A fit in words: its summary, and what is wrong with it."""

from __future__ import annotations

import html
import math
from typing import TYPE_CHECKING

import numpy as np

from jaxweib.solvers.status import Status

if TYPE_CHECKING:
    from jaxweib.estimators.result import Fit

_MOST_LISTED = 20


def concern(fit: Fit) -> str | None:
    """What happened and what to try, if one concrete fit should not be trusted as it stands."""
    status, name = Status(int(fit.status)), f"the {fit.model.name} fit by {fit.method.name}"
    if status == Status.CONVERGED:
        if float(fit.loglik) == -np.inf:
            return (
                f"{name} gives no probability to some of the data, so its log-likelihood is -inf. "
                "Try method='mle' or 'mps', which keep every observation in the support."
            )
        if not all(map(math.isfinite, fit.stderr.values())):
            return (
                f"{name} has no finite standard errors: under the fitted model this estimator is "
                "too unstable for them. The family may not suit the data; try method='mle'."
            )
        return None
    point = ", ".join(f"{key} = {float(value):.4g}" for key, value in fit.params.items())
    message = {
        Status.BOUNDARY: (
            f"{name} has no interior optimum (BOUNDARY): it keeps improving towards an edge of the "
            f"parameter space, or along a ridge. The best point seen ({point}) is no estimate and "
            "has no standard errors. Try a family with fewer parameters, or hold one with fixed=."
        ),
        Status.NOT_CONVERGED: (
            f"{name} did not converge (NOT_CONVERGED): it stopped at {point}. Try other values in "
            "start=, another method, or a family with fewer parameters."
        ),
        Status.INVALID: f"{name} is INVALID: the data or the fixed values cannot be used.",
    }[status]
    return f"{message} {fit.method._advice(type(fit.model), status)}".rstrip()


def _number(x: object, digits: int = 6) -> str:
    return f"{float(x):.{digits}g}"  # type: ignore[arg-type]


def _of_one(fit: Fit) -> tuple[str, list[list[str]], list[str]]:
    n, failures = float(fit.data.n), float(fit.data.failures)
    title = (
        f"{fit.model.name} fitted by {fit.method.label} to {n:,.10g} observations "
        f"({failures:,.10g} failures): {Status(int(fit.status)).name}"
    )
    rows = [["parameter", "estimate", "std. error"]]
    for name, value in fit.params.items():
        rows.append(
            [name, _number(value), _number(fit.stderr[name], 4) if name in fit.free else "fixed"]
        )
    figures = {"log-likelihood": fit.loglik, "AIC": fit.aic, "AICc": fit.aicc, "BIC": fit.bic}
    if fit.method.name != "mle" and np.isfinite(fit.loss):
        figures["loss"] = fit.loss
    notes = ["   ".join(f"{label} {_number(value, 7)}" for label, value in figures.items())]
    if message := concern(fit):
        notes.append(f"Warning: {message}")
    return title, rows, notes


def _of_batch(fit: Fit) -> tuple[str, list[list[str]], list[str]]:
    status = np.ravel(fit.status)
    counts = ", ".join(f"{(status == s).sum():,} {s.name}" for s in Status if (status == s).any())
    title = f"{fit.model.name} fitted by {fit.method.label} to {status.size:,} samples: {counts}"
    params = {name: np.ravel(value) for name, value in fit.params.items()}
    labels = fit.data.groups if fit.data.batch_shape == fit.batch_shape else None
    if labels is not None or status.size <= _MOST_LISTED:
        rows = [
            ["sample", *(x for name in params for x in (name, "std. error")), "loglik", "status"]
        ]
        for i, code in enumerate(status):
            pairs = [
                (_number(v[i]), _number(np.ravel(fit.stderr[k])[i], 4)) for k, v in params.items()
            ]
            figures = [*(x for pair in pairs for x in pair), _number(np.ravel(fit.loglik)[i], 7)]
            rows.append([labels[i] if labels else str(i), *figures, Status(code).name])
        return title, rows, []
    rows, good = [["parameter", "2.5%", "median", "97.5%"]], status == Status.CONVERGED
    for name, values in params.items() if good.any() else ():
        rows.append([name, *map(_number, np.percentile(values[good], [2.5, 50, 97.5]))])
    return title, rows, ["Percentiles of the converged estimates."]


def aligned(rows: list[list[str]]) -> list[str]:
    """The lines of a text table: its first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]


def as_text(fit: Fit) -> str:
    title, rows, notes = (_of_batch if fit.batch_shape else _of_one)(fit)
    return "\n".join([title, "", *aligned(rows), *([""] if notes else []), *notes])


def as_html(fit: Fit) -> str:
    title, rows, notes = (_of_batch if fit.batch_shape else _of_one)(fit)

    def line(row: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    body = line(rows[0], "th") + "".join(line(row, "td") for row in rows[1:])
    after = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    return f"<div><p><b>{html.escape(title)}</b></p><table>{body}</table>{after}</div>"

"""A posterior as text, and as the data of ArviZ."""

from typing import Any

import numpy as np

from jaxweib.bayes.representations import Chains
from jaxweib.bayes.result import Posterior
from jaxweib.errors import import_extra
from jaxweib.estimators.summary import aligned


def as_text(post: Posterior) -> str:
    n, failures = float(post.data.n), float(post.data.failures)
    title = (
        f"{post.family.name} posterior by {post.method}, from {n:,.10g} observations "
        f"({failures:,.10g} failures)"
    )
    ends = [post._ends(name, 0.95, "equal") for name in post.free]
    lower, upper = map(post._named, zip(*ends, strict=True))
    median = post._each(None, lambda marginal: marginal.quantile(0.5))
    columns = [("mean", post.mean, ".6g"), ("std", post.std, ".4g"), ("2.5%", lower, ".4g")]
    columns += [("median", median, ".4g"), ("97.5%", upper, ".4g")]
    notes = [f"{name} is fixed at {float(value):.6g}" for name, value in post.fixed.items()]
    if isinstance(post._form, Chains):
        columns += [
            ("mcse", post.mcse, ".2g"),
            ("ess", post.ess, ".0f"),
            ("rhat", post.rhat, ".3f"),
        ]
        if np.ptp(post._form.acceptance_rates):
            columns.append(("accepted", post.acceptance_rates, ".2f"))
        _, chains, draws = post._form.draws.shape
        notes.append(f"{chains} x {draws:,} draws, acceptance rate {post.acceptance_rate:.2f}")
    rows = [["parameter", *(label for label, _, _ in columns)]]
    rows += [[name, *(format(x[name], form) for _, x, form in columns)] for name in post.free]
    notes += [f"Warning: {concern}" for concern in post.concerns]
    return "\n".join([title, "", *aligned(rows), *([""] if notes else []), *notes])


def to_arviz(post: Posterior) -> Any:
    draws = post.draws
    groups = {}
    if isinstance(post._form, Chains) and post.method == "nuts":
        groups["sample_stats"] = {"diverging": post._form.divergent}
    arviz = import_extra("arviz", "bayes")
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(posterior=draws, **groups)
    # From ArviZ 1 on the container is a tree, in which "/" separates the parts of a path.
    renamed = {name.replace("/", "\N{DIVISION SIGN}"): x for name, x in draws.items()}
    if len(renamed) < len(draws):
        raise ValueError("ArviZ needs \N{DIVISION SIGN} for /, which gives two parameters one name")
    return arviz.from_dict({"posterior": renamed, **groups})

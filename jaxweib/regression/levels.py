"""The different settings of the covariates at which a test was run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxweib.regression.design import as_table


def variables_of(model: Any, table: Mapping[str, Any]) -> list[str]:
    """Those of the table's columns that the regression uses."""
    used = set().union(*(predictor.variables for predictor in model._predictors))
    return [name for name in table if name in used]


def levels_of(model: Any, covariates: Any, most: int) -> list[tuple[dict[str, Any], Any]] | None:
    """Each setting, in order, with its rows; or None if there are more than `most`."""
    import pandas as pd

    table = as_table(covariates)[0]
    names = variables_of(model, table)
    groups = pd.DataFrame({name: table[name] for name in names}).groupby(names, observed=True)
    if groups.ngroups > most:
        return None
    return [(dict(zip(names, key, strict=True)), np.asarray(rows.index)) for key, rows in groups]


def spelt(values: Mapping[str, Any]) -> str:
    """`voltage = 30, maker = Acme`."""
    return ", ".join(
        f"{k} = {x:g}" if isinstance(x, float) else f"{k} = {x}" for k, x in values.items()
    )

"""Who were the patients? The first table of a paper."""

import numpy as np
import pandas as pd

from sklearn_da._regression.levels import level_index, level_keys, listed_levels
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.typing import Array


def baseline_table(tally: Tally) -> pd.DataFrame:
    """Return the table of `report.baseline_table`."""
    order = tally.stage_order()

    def by_level(counts: Array) -> Array:
        counts = np.column_stack([counts[:, order], counts.sum(axis=1)])
        margins = [sum_by(c.codes, counts, len(c.values)) for c in tally.columns]
        return np.array([margins[j][k] for j, k in listed_levels(tally)], counts.dtype)

    patients, weighted = by_level(tally.patients), by_level(tally.counts)
    totals = np.append(tally.counts.sum(axis=0)[order], tally.counts.sum())
    shares = weighted / np.where(totals > 0, totals, np.nan)
    classes, everyone = tally.classes[order].tolist(), "all"
    while everyone in classes:
        everyone = f"({everyone})"
    table = pd.DataFrame(
        dict(
            enumerate(
                part[:, j] for j in range(len(totals)) for part in (patients, shares)
            )
        ),
        level_index(level_keys(tally)),
    )
    table.columns = pd.MultiIndex(
        [pd.Index([*classes, everyone], dtype=object), ["patients", "share"]],
        np.divmod(np.arange(2 * len(totals)), 2),
        names=["class", None],
    )
    return table

"""Columns that are the levels of one, as `get_dummies` and `OneHotEncoder` make."""

from collections.abc import Hashable

import numpy as np
from scipy import sparse, stats

from sklearn_da._table.column import Column
from sklearn_da._table.rules.positive_labels import positive_by_meaning
from sklearn_da._table.tally import Tally
from sklearn_da._utils.typing import Array

_CHANCE = 1e-3  # That two unrelated columns would have no patient in common.


def exclusive_columns(tally: Tally) -> list[list[Hashable]]:
    """Return the sets of yes-or-no columns of which no patient has two.

    Either chance does not explain that, or all the columns whose names start alike,
    as stage_II and stage_III do, are such a set.
    """
    marks = {c.name: yes for c in tally.columns if (yes := _is_yes(c)) is not None}
    if len(marks) < 2:
        return []
    patients, yes = tally.patients.sum(axis=1), np.array(list(marks.values()))
    both = np.array([yes[:, row] @ patients[row] for row in yes])
    sizes, total = both.diagonal().round(), round(patients.sum())
    linked = (both == 0) & (
        stats.hypergeom.pmf(0, total, sizes, sizes[:, None]) < _CHANCE
    )
    stems = np.array([str(name).rpartition("_")[0] for name in marks])
    for stem in set(stems) - {""}:
        family = np.outer(stems == stem, stems == stem)
        if not np.triu(both * family, 1).any():
            linked |= family
    n_sets, sets = sparse.csgraph.connected_components(linked)
    found = [
        [n for n, s in zip(marks, sets, strict=True) if s == k] for k in range(n_sets)
    ]
    return [names for names in found if len(names) > 1]


def _is_yes(column: Column) -> Array | None:
    """Mark the profiles with a yes, or the higher of two numbers; None if neither."""
    if len(column.present) != 2:
        return None
    if (positive := positive_by_meaning(column.present)) is not None:
        return column.codes == positive.argmax()
    return column.codes == 1 if column.is_numeric else None

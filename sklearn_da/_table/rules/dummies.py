"""Columns that were made from one: its dummies, or its bands beside itself.

A patient cannot change in one of them alone, as an adjusted risk supposes.
"""

from collections.abc import Hashable
from itertools import product

import numpy as np
from scipy import sparse, stats

from sklearn_da._table.column import Column
from sklearn_da._table.rules.positive_labels import positive_by_meaning
from sklearn_da._table.tally import Tally
from sklearn_da._utils.typing import Array, Floats

_CHANCE = 1e-3  # That two unrelated columns would have no patient in common.
_FULL_BAND = 5  # A level of fewer patients could hold the extreme values by chance.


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


def banded_columns(tally: Tally) -> list[tuple[Hashable, Hashable]]:
    """Return each column whose levels are ranges of a measurement, with that one."""
    measured = {name: tally.values_of(name) for name in tally.bins}
    finest, patients = tally.finest, tally.finest.patients.sum(axis=1)
    categories = [c for c in finest.columns if c.name not in tally.bins]
    return [
        (column.name, source)
        for (source, values), column in product(measured.items(), categories)
        if values is not None and _are_ranges(column, values, patients)
    ]


def _are_ranges(column: Column, values: Floats, patients: Array) -> bool:
    """Tell whether no two levels overlap in their values, and two or more are full."""
    known = ~np.isnan(values) & (column.codes < len(column.present))
    codes, values = column.codes[known], values[known]
    sizes = np.bincount(codes, patients[known])
    lows, highs = np.full(len(sizes), np.inf), np.full(len(sizes), -np.inf)
    np.minimum.at(lows, codes, values)
    np.maximum.at(highs, codes, values)
    order = np.argsort(lows)[: np.count_nonzero(sizes)]
    are_apart = (highs[order[:-1]] < lows[order[1:]]).all()
    return bool(are_apart and np.count_nonzero(sizes >= _FULL_BAND) > 1)


def tied_columns(tally: Tally) -> list[Hashable]:
    """Return the columns of both kinds."""
    sets = [*exclusive_columns(tally), *banded_columns(tally)]
    return [name for names in sets for name in names]


def _is_yes(column: Column) -> Array | None:
    """Mark the profiles with a yes, or the higher of two numbers; None if neither."""
    if len(column.present) != 2:
        return None
    if (positive := positive_by_meaning(column.present)) is not None:
        return column.codes == positive.argmax()
    return column.codes == 1 if column.is_numeric else None

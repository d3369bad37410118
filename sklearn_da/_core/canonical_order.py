"""An order for the parts of a table that does not depend on what they are called.

Whatever draws random tables or values, or breaks ties, would otherwise change with the
names of the levels and the order of the columns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sklearn_da._utils.arrays import over_classes
from sklearn_da._utils.typing import Array


class Order(NamedTuple):
    """Positions in their canonical order; `levels` has those of each column."""

    profiles: Array
    classes: Array
    columns: Array
    levels: list[Array]


def canonical_order(
    codes: Array,
    sizes: Sequence[int],
    counts: Array,
    ranked: Sequence[int],
    ties: Array | None = None,
) -> Order:
    """Sort everything by a hash of its counts and of its neighbours' hashes.

    The levels of a column with `ranked` levels keep their order. Rows that have the
    same levels and counts are in the order of any `ties`.
    """
    cells = _mix(counts.astype(float).view(np.uint64))
    classes = _mix(cells.sum(axis=0))
    profiles = over_classes(_mix(cells + classes))
    for _ in range(2):
        levels = []
        for column, size, n_ranks in zip(codes.T, sizes, ranked, strict=True):
            sums = np.arange(size, dtype=np.uint64) * np.uint64(n_ranks > 0)
            np.add.at(sums, column, profiles)
            levels.append(_mix(sums))
        columns = _mix(np.array([hashes.sum() for hashes in levels]))
        for column, hashes, whole in zip(codes.T, levels, columns, strict=True):
            profiles += _mix(hashes + whole).take(column)
        profiles = _mix(profiles)
    return Order(
        np.lexsort([profiles] if ties is None else [ties, profiles]),
        np.argsort(_mix(cells + profiles[:, None]).sum(axis=0), kind="stable"),
        np.argsort(columns, kind="stable"),
        [
            np.arange(len(hashes)) if n_ranks else np.argsort(hashes, kind="stable")
            for hashes, n_ranks in zip(levels, ranked, strict=True)
        ],
    )


def _mix(values: Array) -> Array:
    """Scramble 64-bit integers, with the constants of Vigna's SplitMix64."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        values = (values ^ (values >> np.uint64(shift))) * np.uint64(factor)
    return values ^ (values >> np.uint64(31))

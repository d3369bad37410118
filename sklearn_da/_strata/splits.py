"""The two-way splits of one column's levels, for a table or a stack of them.

The G² of a split is that of the two-row table which it makes:

    G² = 2 (H(left + right) - H(left) - H(right)),  H(f) = n log n - sum f_j log f_j
"""

from functools import cache

import numpy as np
from scipy import sparse

from sklearn_da._utils.arrays import over_classes
from sklearn_da._utils.typing import Array, Floats

_MAX_ENUMERATED = 7  # Levels whose every split is tried: 63 of them.


def split_statistic(left: Floats, right: Floats) -> Floats:
    """Return the G² between two rows of counts, which lie along the last axis."""
    return np.maximum(
        2 * (_entropy(left + right) - _entropy(left) - _entropy(right)), 0
    )


def _entropy(counts: Floats) -> Floats:
    return _n_log_n(over_classes(counts)) - over_classes(_n_log_n(counts))


def _n_log_n(n: Floats) -> Floats:
    return n * np.log(n + 1e-300)  # Quicker than SciPy's `xlogy`.


class ColumnSplits:
    """The candidates of one column, among the `levels` that one node has.

    Ranked levels split between neighbours, with the missing one on either side. A few
    unranked levels split in every way. Many are `sorted_by_risk` first, in each table
    anew, which for two classes also finds the best of all ways.
    """

    def __init__(self, levels: Array, n_ranks: int) -> None:
        self.levels, self.n_ranks = levels, n_ranks
        self.sorted_by_risk = not n_ranks and len(levels) > _MAX_ENUMERATED
        self._has_gap = bool(n_ranks and levels[-1] >= n_ranks)

    def left_sides(self, counts: Floats, sorted_by: Floats | None = None) -> Floats:
        """Turn levels by tables by classes into candidates by tables by classes.

        Risks are those of `counts`, unless other counts are given to sort by.
        """
        if self.sorted_by_risk:
            order = _risk_order(counts if sorted_by is None else sorted_by)[..., None]
            return np.take_along_axis(counts, order, axis=0).cumsum(axis=0)[:-1]
        if not self.n_ranks:
            return np.tensordot(_subsets(len(counts)), counts, 1)
        left = counts.cumsum(axis=0)[:-1]
        return np.concatenate([left, left[:-1] + counts[-1]]) if self._has_gap else left

    def members(self, counts: Floats, candidate: int) -> Array:
        """Mark the `levels` that a candidate puts on the left, in a stack of one."""
        size = len(self.levels)
        place = np.arange(size)
        if self.sorted_by_risk:
            return np.argsort(_risk_order(counts)[:, 0]) <= candidate
        if not self.n_ranks:
            return _subsets(size)[candidate] > 0
        with_gap, last = divmod(candidate, size - 1)
        return (place <= last) | ((place == size - 1) & bool(with_gap))

    def by_level(self, codes: Array, tables: Floats) -> Floats:
        """Add up the profiles of each level, given profiles by tables by classes."""
        size, n_profiles = len(self.levels), len(tables)
        position = np.searchsorted(self.levels, codes)
        ones = np.ones(n_profiles), position, np.arange(n_profiles + 1)
        adder = sparse.csc_array(ones, (size, n_profiles))
        return (adder @ tables.reshape(n_profiles, -1)).reshape(size, *tables.shape[1:])


@cache
def _subsets(size: int) -> Floats:
    """Return a row of zeros and ones for each way to part some levels in two."""
    return (np.arange(1, 2 ** (size - 1))[:, None] >> np.arange(size) & 1).astype(float)


def _risk_order(counts: Floats) -> Array:
    """Sort the levels of each table by risk, or on the first axis of their shares."""
    patients = counts.sum(axis=-1, keepdims=True)
    shares = counts / patients
    if counts.shape[-1] == 2:
        return np.argsort(shares[..., 1], axis=0, kind="stable")
    overall = counts.sum(axis=0) / patients.sum(axis=0)
    residuals = (shares - overall) / np.sqrt(overall)
    spread = (patients * residuals).transpose(1, 2, 0) @ residuals.transpose(1, 0, 2)
    axis = np.linalg.eigh(spread)[1][..., -1]
    return np.argsort((residuals * axis).sum(axis=-1), axis=0, kind="stable")

"""The two-way splits of one column's levels, for a table or a stack of them.

The G² of a split is that of the two-row table which it makes:

    G² = 2 (H(left + right) - H(left) - H(right)),  H(f) = n log n - sum f_j log f_j
"""

from functools import cache

import numpy as np
from scipy import sparse

from sklearn_da._utils.typing import Array, Floats

_MAX_ENUMERATED = 7  # Levels whose every split is tried: 63 of them.


def split_statistic(left: Floats, right: Floats) -> Floats:
    """Return the G² between two rows of counts, which lie along the last axis."""
    return np.maximum(
        2 * (_entropy(left + right) - _entropy(left) - _entropy(right)), 0
    )


def _entropy(counts: Floats) -> Floats:
    totals = counts @ np.ones(counts.shape[-1])
    return _n_log_n(totals) - _n_log_n(counts) @ np.ones(counts.shape[-1])


def _n_log_n(n: Floats) -> Floats:
    return n * np.log(n + 1e-300)  # Quicker than SciPy's `xlogy`.


class ColumnSplits:
    """The candidates of one column, among the profiles of one node.

    Ranked levels split between neighbours, with the missing one on either side. A few
    unranked levels split in every way. Many are `sorted_by_risk` first, in each table
    anew, which for two classes also finds the best of all ways.
    """

    def __init__(self, codes: Array, n_ranks: int, min_patients: float) -> None:
        self._position = codes.astype(np.intp)
        present = np.bincount(self._position) > 0
        self.levels = np.flatnonzero(present)
        if not present.all():
            self._position = (present.cumsum() - 1)[self._position]
        self.n_ranks, self._min_patients = n_ranks, min_patients
        size = len(self.levels)
        self.sorted_by_risk = not n_ranks and size > _MAX_ENUMERATED
        self._has_gap = bool(n_ranks and self.levels[-1] >= n_ranks)

    def statistics(self, counts: Floats, patients: Floats | None = None) -> Floats:
        """Return G² by candidate and table, or -1 where a side has too few patients.

        `counts` is levels by tables by classes, as from `by_level`. If they are
        weighted, `patients` has the same without weights.
        """
        order = _risk_order(counts)[..., None] if self.sorted_by_risk else None
        left, right = sides = self._sides(counts, order)
        if patients is not None:
            sides = self._sides(patients, order)
        ones = np.ones(counts.shape[-1])
        smaller = np.minimum(sides[0] @ ones, sides[1] @ ones)
        allowed = smaller >= self._min_patients - 1e-9
        return np.where(allowed, split_statistic(left, right), -1)

    def _sides(self, counts: Floats, order: Array | None) -> tuple[Floats, Floats]:
        if order is not None:
            left = np.cumsum(np.take_along_axis(counts, order, axis=0), axis=0)[:-1]
        elif self.n_ranks:
            left = np.cumsum(counts, axis=0)[:-1]
            if self._has_gap:
                left = np.concatenate([left, left[:-1] + counts[-1]])
        else:
            left = np.tensordot(_subsets(len(counts)), counts, 1)
        return left, np.maximum(counts[:, :1].sum(axis=0) - left, 0)

    def members(self, counts: Array, candidate: int) -> Array:
        """Mark which of `levels` a candidate of the observed table puts on the left."""
        size = len(self.levels)
        place = np.arange(size)
        if self.sorted_by_risk:
            order = _risk_order(self.by_level(counts[:, None]))[:, 0]
            return np.argsort(order) <= candidate
        if not self.n_ranks:
            return _subsets(size)[candidate] > 0
        with_gap, last = divmod(candidate, size - 1)
        return (place <= last) | ((place == size - 1) & bool(with_gap))

    def by_level(self, tables: Array) -> Floats:
        """Add up the profiles of each level, given profiles by tables by classes."""
        size, n_profiles = len(self.levels), len(tables)
        flat = tables.reshape(n_profiles, -1)
        sums: Array
        if tables.shape[1] == 1:  # Quicker than building a sparse matrix.
            sums = np.transpose([np.bincount(self._position, f, size) for f in flat.T])
        else:
            ones = np.ones(n_profiles), self._position, np.arange(n_profiles + 1)
            sums = sparse.csc_array(ones, (size, n_profiles)) @ flat
        return sums.reshape(size, *tables.shape[1:])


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

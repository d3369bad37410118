"""Small operations on arrays."""

import numpy as np

from sklearn_da._utils.typing import Array


def sum_by(groups: Array, rows: Array, n_groups: int) -> Array:
    """Add up the rows of each group, keeping whole numbers whole."""
    sums = np.zeros((n_groups, *rows.shape[1:]), rows.dtype)
    if rows.ndim == 2 and rows.shape[1] < len(rows):  # Far quicker a column at a time.
        for j in range(rows.shape[1]):
            np.add.at(sums[:, j], groups, rows[:, j])
    else:
        np.add.at(sums, groups, rows)
    return sums


def whole_if_possible(counts: Array) -> Array:
    """Return counts as integers, unless some are fractional."""
    whole = np.rint(counts)
    # The tolerance forgives rounding, as in ten weights of 0.1.
    if whole.sum() < 2**62 and (np.abs(counts - whole) <= 1e-13 * whole).all():
        return whole.astype(np.int64)
    return counts

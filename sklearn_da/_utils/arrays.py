"""Small operations on arrays."""

import numpy as np

from sklearn_da._utils.typing import Array, Floats


def blocks(n_rows: int, size: int = 2**16) -> list[slice]:
    """Divide rows into runs whose working arrays stay in the processor's cache."""
    return [slice(start, start + size) for start in range(0, n_rows, size)]


def over_classes(counts: Array) -> Array:
    """Sum along the last axis, far quicker than `sum` does when that is short."""
    if counts.shape[-1] == 2:
        return counts[..., 0] + counts[..., 1]
    return np.einsum("...j->...", counts)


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
    differs = whole != counts
    # The tolerance forgives rounding, as in ten weights of 0.1.
    is_near = np.abs(counts[differs] - whole[differs]) <= 1e-13 * whole[differs]
    return whole.astype(np.int64) if whole.sum() < 2**62 and is_near.all() else counts


def weighted_gram(X: Floats, weights: Floats) -> Floats:
    """Return X' diag(weights) X, for weights that are not negative."""
    gram, roots = np.zeros((X.shape[1],) * 2), np.sqrt(weights)[:, None]
    for rows in blocks(len(X), 4_000):  # A weighted copy then stays in the cache.
        block = X[rows] * roots[rows]
        gram += block.T @ block
    return gram

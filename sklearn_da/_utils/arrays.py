"""Small operations on arrays."""

import numpy as np

from sklearn_da._utils.typing import Array


def sum_by(groups: Array, rows: Array, n_groups: int) -> Array:
    """Add up the rows of each group, keeping whole numbers whole."""
    sums = np.zeros((n_groups, *rows.shape[1:]), rows.dtype)
    np.add.at(sums, groups, rows)
    return sums

"""The saturated model: the observed counts, corrected if any is zero."""

import numpy as np

from sklearn_da._utils.typing import Array, Floats

PAPER_CORRECTION = 0.5


def corrected(counts: Array, correction: float) -> Floats:
    """Add the correction to every cell of each table, in a stack, that has a zero."""
    has_zero = (counts == 0).any(axis=(-2, -1), keepdims=True)
    return counts + np.where(has_zero, float(correction), 0.0)

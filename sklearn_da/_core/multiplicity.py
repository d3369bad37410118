"""Adjusting p-values for their number."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from sklearn_da._utils.typing import Floats


def adjust(pvalues: Floats, method: str | None) -> Floats:
    """Adjust a family of p-values for its size."""
    size = len(pvalues)
    if method is None or size < 2:
        return pvalues.copy()
    if method == "fdr_bh":
        return stats.false_discovery_control(pvalues)
    if method == "bonferroni":
        return np.minimum(size * pvalues, 1)
    order = np.argsort(pvalues)
    adjusted = np.empty(size)
    adjusted[order] = np.maximum.accumulate(np.arange(size, 0, -1) * pvalues[order])
    return np.minimum(adjusted, 1)


def adjust_defined(pvalues: Floats, method: str | None) -> Floats:
    """Adjust those of a family that are not NaN, for their number."""
    adjusted, defined = pvalues.copy(), ~np.isnan(pvalues)
    adjusted[defined] = adjust(pvalues[defined], method)
    return adjusted


def bonferroni_bound(pvalues: Sequence[float]) -> float:
    """Join the p-values of several tests into one, leaving out those that are NaN."""
    known = [p for p in pvalues if not np.isnan(p)]
    return min(len(known) * min(known), 1.0) if known else np.nan

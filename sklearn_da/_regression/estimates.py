"""Estimates with a variance, and their Wald intervals."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from sklearn_da._utils.typing import Floats


class Estimates(NamedTuple):
    """Values on a scale where they are about normal, with t's degrees of freedom."""

    value: Floats
    variance: Floats
    df: Floats

    def table(self, alpha: float) -> Floats:
        """Return along a last axis each value, its interval and its p-value for 0."""
        error = np.sqrt(np.maximum(self.variance, 1e-300))
        margin = stats.t.isf(alpha / 2, self.df) * error
        pvalue = 2 * stats.t.sf(np.abs(self.value) / error, self.df)
        parts = self.value, self.value - margin, self.value + margin, pvalue
        return np.stack(parts, axis=-1)

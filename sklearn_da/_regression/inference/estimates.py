"""Estimates with a variance: their Wald intervals, and pooling over imputations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from sklearn_da._utils.typing import Floats


class Estimates(NamedTuple):
    """Values on a scale where they are about normal, with t's degrees of freedom."""

    value: Floats
    variance: Floats
    df: Floats

    @classmethod
    @np.errstate(divide="ignore", invalid="ignore")
    def pooled(cls, each: Sequence["Estimates"]) -> "Estimates":
        """Apply Rubin's rules, on Barnard and Rubin's (1999) degrees of freedom."""
        if (m := len(each)) == 1:
            return each[0]
        values, variances, df = (np.array(part) for part in zip(*each, strict=True))
        between = (1 + 1 / m) * values.var(axis=0, ddof=1)
        total, df = variances.mean(axis=0) + between, df.min(axis=0)
        lost = np.nan_to_num(between / total)  # The share of the information.
        observed = (1 - 2 / (df + 3)) * df * (1 - lost)
        return cls(
            values.mean(axis=0),
            total,
            np.fmax(1 / (lost**2 / (m - 1) + 1 / observed), 1),
        )

    def table(self, alpha: float) -> Floats:
        """Return along a last axis each value, its interval and its p-value for 0."""
        error = np.sqrt(np.maximum(self.variance, 1e-300))
        margin = stats.t.isf(alpha / 2, self.df) * error
        pvalue = 2 * stats.t.sf(np.abs(self.value) / error, self.df)
        parts = self.value, self.value - margin, self.value + margin, pvalue
        return np.stack(parts, axis=-1)

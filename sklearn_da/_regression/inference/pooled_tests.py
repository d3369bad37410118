"""The test of a predictor in several completed tables."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from sklearn_da._core.resampling import Simulated
from sklearn_da._regression.inference.bootstrap import Draws
from sklearn_da._regression.inference.likelihood_ratio import LikelihoodRatio, Test


class StackedTest:
    """Chan and Meng's (2022) likelihood-ratio test, for independent patients.

    With k degrees of freedom and m tables, `statistic` is that of their sum over m, and

        r = (m + 1) / (k (m - 1)) x (mean of the tables' statistics - statistic)

    is the odds of the information that is lost. Then statistic / (k (1 + r)) is F on k
    and k (m - 1) (1 + 1 / r)^2. On sparse counts, the chi-squared that has this p-value
    is referred to the first table's bootstrap.
    """

    method = "asymptotic"

    def __init__(self, each: Sequence[LikelihoodRatio], stacked: Test) -> None:
        m, self.df, self._first = len(each), stacked.df, each[0]
        self.converged = all(test.converged for test in (*each, stacked))
        excess = np.mean([test.statistic for test in each]) - stacked.statistic / m
        self._r = max((m + 1) / (max(self.df, 1) * (m - 1)) * excess, 1e-9)
        self.statistic = float(stacked.statistic / m / (1 + self._r))
        self._df_denominator = self.df * (m - 1) * (1 + 1 / self._r) ** 2

    def pvalue(self) -> float:
        """Return the p-value by F."""
        if self.df == 0:
            return np.nan
        f = self.statistic / self.df
        return float(stats.f.sf(f, self.df, min(self._df_denominator, 1e7)))

    def simulated(self, draws: Draws) -> Simulated:
        """Return the p-value by the bootstrap of one table, but no less than by F."""
        statistic = stats.chi2.isf(pvalue := self.pvalue(), self.df)
        found = self._first.null().pvalue(statistic, self.df, draws)
        return found._replace(pvalue=max(found.pvalue, pvalue))


def pooled_pvalue(pvalues: Sequence[float], df: int) -> float:
    """Join the p-values of one test in each table, by the rule D2 of Li et al. (1991).

    Each is first turned into chi-squared, so it may come from a design's F.
    """
    if (m := len(pvalues)) == 1 or df == 0:
        return pvalues[0] if df else np.nan
    statistics = stats.chi2.isf(np.maximum(pvalues, 1e-300), df)
    r = max((1 + 1 / m) * np.sqrt(statistics).var(ddof=1), 1e-4)
    f = (statistics.mean() / df - (m + 1) / (m - 1) * r) / (1 + r)
    return float(stats.f.sf(f, df, df ** (-3 / m) * (m - 1) * (1 + 1 / r) ** 2))

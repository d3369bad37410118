"""Some counts with their variance: of independent patients, or under a design.

The kinds of count, such as true and false positives, lie along the first axis of
`values`. Any further axis has the patterns of patients.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse, stats

from sklearn_da._core.survey import SurveyDesign
from sklearn_da._utils.typing import Array, Floats


def proportion(hits: Floats, misses: Floats, alpha: float, method: str) -> Floats:
    """Return a share with its Wilson or Clopper-Pearson limits, as three rows.

    `scipy.stats.binomtest` has both intervals, but for one whole count at a time.
    """
    total = hits + misses
    with np.errstate(divide="ignore", invalid="ignore"):
        if method == "exact":
            low = stats.beta.ppf(alpha / 2, hits, misses + 1)
            high = stats.beta.isf(alpha / 2, hits + 1, misses)
        else:
            z = stats.norm.isf(alpha / 2)
            margin = z * np.sqrt(hits / total * misses + z**2 / 4)
            low, high = (hits + z**2 / 2 + [-margin, margin]) / (total + z**2)
        rows = [hits / total, np.where(hits, low, 0), np.where(misses, high, 1)]
    return np.where(total > 0, rows, np.nan)


@dataclass(frozen=True)
class Counts:
    """Counts of independent patients."""

    values: Floats

    @property
    def patients(self) -> Floats:
        """The counts without survey weights."""
        return self.values

    @property
    def df(self) -> Floats | float:
        """The degrees of freedom of a variance."""
        return np.inf

    @property
    def cautious(self) -> Floats:
        """Counts that may be taken as independent, where a zero hides the variance."""
        return self.values

    def quantile(self, alpha: float) -> Floats:
        """Return the standard errors from an estimate to its limits."""
        return stats.norm.isf(alpha / 2)

    def tail(self, z: Floats) -> Floats:
        """Return the two-sided p-value of an estimate over its standard error."""
        return 2 * stats.norm.sf(np.abs(z))

    def variance(self, gradient: Floats) -> Floats:
        """Return that of a function of the counts which ignores their scale."""
        return (self.values * gradient**2).sum(axis=0)

    def sums(self, *kinds: list[int]) -> Self:
        """Return new kinds of count, each the sum of some of these."""
        return replace(
            self, values=np.array([self.values[k].sum(axis=0) for k in kinds])
        )

    def flattened(self, kept: Array) -> Self:
        """Return the marked counts, each as a kind of its own in one pattern."""
        return replace(self, values=self.values[kept])

    def pooled(self) -> Self:
        """Add up the patterns, into one."""
        return replace(self, values=self.values.sum(axis=1, keepdims=True))

    def share(
        self, hits: list[int], misses: list[int], alpha: float, method: str = "wilson"
    ) -> Floats:
        """Return a share with its limits, as three rows."""
        found, others = self.sums(hits, misses).values
        return proportion(found, others, alpha, method)


@dataclass(frozen=True)
class SurveyCounts(Counts):
    """Weighted counts, whose `design` has a cell for each of the flattened values.

    No estimate is taken to be surer than if the patients were independent.
    """

    design: SurveyDesign

    @classmethod
    def of(cls, design: SurveyDesign, shape: tuple[int, ...]) -> Self:
        """Return the cells of a design, in a shape."""
        return cls(design.counts.reshape(shape), design)

    @property
    def patients(self) -> Floats:
        """The counts without survey weights."""
        return self.design.unweighted.reshape(self.values.shape)

    @property
    def n_units(self) -> Floats:
        """The units that have patients in each pattern."""
        n_units = self.design.units_with(self.scores(np.ones(self.values.shape)))
        return n_units.reshape(self.values.shape[1:])

    @property
    def df(self) -> Floats:
        """The degrees of freedom of a variance."""
        return self.design.df_of(self.n_units)

    @property
    def cautious(self) -> Floats:
        """The counts scaled to one patient a unit."""
        totals = self.values.sum(axis=0)
        return self.values * self.n_units / np.where(totals > 0, totals, 1)

    def quantile(self, alpha: float) -> Floats:
        """Return the standard errors from an estimate to its limits."""
        return stats.t.isf(alpha / 2, self.df)

    def tail(self, z: Floats) -> Floats:
        """Return the two-sided p-value of an estimate over its standard error."""
        return 2 * stats.t.sf(np.abs(z), self.df)

    def scores(self, gradient: Floats) -> Any:
        """Return each unit's score in each pattern."""
        slopes = np.nan_to_num(
            np.broadcast_to(gradient, self.values.shape), posinf=0, neginf=0
        ).ravel()
        size, n_patterns = self.values.size, math.prod(self.values.shape[1:])
        by_cell = slopes, np.arange(size) % n_patterns, np.arange(size + 1)
        return self.design.totals @ sparse.csr_array(by_cell, (size, n_patterns))

    def variance(self, gradient: Floats) -> Floats:
        """Return that of a function of the counts which ignores their scale."""
        variance = self.design.variances(self.scores(gradient))
        distinct = self.patients / self.design.copies
        weights = np.where(distinct > 0, self.values / np.maximum(distinct, 1e-300), 1)
        independent = (self.values * weights * gradient**2).sum(axis=0)
        variance = np.maximum(variance.reshape(self.values.shape[1:]), independent)
        return np.where(self.n_units > 1, variance, np.nan)

    def sums(self, *kinds: list[int]) -> Self:
        """Return new kinds of count, each the sum of some of these."""
        member = np.array(
            [np.isin(np.arange(len(self.values)), k) for k in kinds], float
        )
        matrix = sparse.kron(member.T, sparse.eye_array(self.values[0].size), "csr")
        design = self.design.regrouped(sparse.csr_array(matrix), 1)
        return self.of(design, (len(kinds), *self.values.shape[1:]))

    def flattened(self, kept: Array) -> Self:
        """Return the marked counts, each as a kind of its own in one pattern."""
        matrix = sparse.eye_array(kept.size, format="csr")[:, np.flatnonzero(kept)]
        return self.of(self.design.regrouped(matrix, 1), (int(kept.sum()),))

    def pooled(self) -> Self:
        """Add up the patterns, into one."""
        n_kinds, n_patterns = self.values.shape
        design = self.design.merged(np.arange(n_kinds).repeat(n_patterns))
        return self.of(design, (n_kinds, 1))

    def as_table(self) -> SurveyDesign:
        """Return the design of the table of patterns by kinds."""
        by_pattern = np.arange(self.values.size).reshape(self.values.shape).T.ravel()
        return replace(self.design.restricted(by_pattern), n_classes=len(self.values))

    @np.errstate(divide="ignore", invalid="ignore")
    def share(
        self, hits: list[int], misses: list[int], alpha: float, method: str = "wilson"
    ) -> Floats:
        """Return a share with Korn and Graubard's (1998) limits, as three rows."""
        both = self.sums(hits, misses)
        p = both.values[0] / both.values.sum(axis=0)
        size = both.effective_patients(alpha)
        limits = proportion(size * p, size * (1 - p), alpha, "exact")[1:]
        # A share of none or all counts patients, and those that it lacks may weigh far
        # more, as controls do beside cases. The other patterns tell by how much.
        totals, patients = (
            v.reshape(2, -1).sum(1) for v in (both.values, both.patients)
        )
        ratio = np.divide(*totals / patients) if patients.all() else 1
        weighted = ratio * limits / (ratio * limits + (1 - limits))
        return np.array([p, *np.where(both.values.all(axis=0), limits, weighted)])

    @np.errstate(divide="ignore", invalid="ignore")
    def effective_patients(self, alpha: float) -> Floats:
        """Return the independent patients who would tell the first share as well.

        A share of none or all has no variance to go by, and gets one patient a unit.
        """
        total, n_units = self.values.sum(axis=0), self.n_units
        p = self.values[0] / total
        gradient = np.array([1 - p, -p]) / total
        variance = self.design.variances(self.scores(gradient))
        patients = self.patients.sum(axis=0) / self.design.copies
        size = np.minimum(p * (1 - p) / np.maximum(variance, 1e-300), patients)
        # Rare cases that were all sampled tell more than as many random patients do.
        size = np.maximum(size, p * (1 - p) / self.variance(gradient))
        quantiles = stats.t.isf(alpha / 2, [np.maximum(patients - 1, 1), self.df])
        size *= np.minimum(quantiles[0] / quantiles[1], 1) ** 2
        return np.where(self.values.all(axis=0) & (n_units > 1), size, n_units)

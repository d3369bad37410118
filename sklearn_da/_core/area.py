"""The area under the ROC curve, with the variance of DeLong and others (1988).

A diseased patient's *placement* is the share of the healthy who score lower, and a
healthy one's the share of the diseased who score higher, with ties as halves. The area
is the mean of either, and its variance comes from their spread.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from sklearn_da._core.survey import SurveyDesign
from sklearn_da._utils.typing import Array, Floats


class Area(NamedTuple):
    """An area, or a difference of two, for a table of rows by healthy and diseased.

    `deviations` has the placements less the area, shaped like the `counts`.
    """

    estimate: float
    deviations: Floats
    counts: Floats

    @classmethod
    def of(cls, ranks: Array, counts: Floats) -> "Area":
        """Return the area of the rows' ranks, which are whole numbers from 0."""
        placements = np.empty(counts.shape)
        for state in (0, 1):
            others = np.bincount(ranks, counts[:, 1 - state])
            lower = (others.cumsum() - others / 2) / others.sum()
            placements[:, state] = (lower if state else 1 - lower)[ranks]
        estimate = float(placements[:, 1] @ counts[:, 1] / counts[:, 1].sum())
        return cls(estimate, placements - estimate, counts)

    def minus(self, other: "Area") -> "Area":
        """Return the difference from another area of the same patients."""
        return Area(
            self.estimate - other.estimate,
            self.deviations - other.deviations,
            self.counts,
        )

    def error(self, design: SurveyDesign | None) -> float:
        """Return the standard error; under a design, that of Obuchowski (1997)."""
        sizes = np.einsum("ij->j", self.counts)
        if sizes.min() <= 1:
            return np.nan
        if design is not None:
            scores = design.totals @ (self.deviations / sizes).ravel()
            return float(np.sqrt(max(design.variances(scores[:, None])[0], 0)))
        squares = np.einsum(
            "ij,ij,ij->j", self.counts, self.deviations, self.deviations
        )
        return float(np.sqrt(np.sum(squares / (sizes - 1) / sizes)))


def ranks_of(scores: Floats) -> Array:
    """Return the place of each score among the distinct ones."""
    return np.unique(scores, return_inverse=True)[1]


def quantile(design: SurveyDesign | None, alpha: float) -> float:
    """Return the standard errors from an estimate to its limits."""
    return float(stats.t.isf(alpha / 2, np.inf if design is None else design.df))


def without_overlap(
    area: Area, design: SurveyDesign | None, alpha: float
) -> tuple[float, float, float]:
    """Return the limits of an area of 0 or 1, and its p-value for a half.

    Its placements do not vary. The other limit is then the area from which it lies a
    quantile of that area's own errors away, by Hanley and McNeil's (1982) variance.
    """
    m, n = (
        area.counts.sum(axis=0)
        if design is None
        else design.merged(np.zeros(len(area.counts))).units_by_cell[0]
    )

    def distance(theta: float) -> float:
        pairs = ((m + n) / 2 - 1) * ((1 - theta) / (2 - theta) + theta / (1 + theta))
        return float(np.sqrt((1 - theta) * m * n / (theta * (1 + pairs))))

    z = quantile(design, alpha)
    low = optimize.brentq(lambda theta: distance(theta) - z, 1e-12, 1)
    pvalue = float(2 * stats.norm.sf(distance(0.5)))
    return (low, 1.0, pvalue) if area.estimate > 0.5 else (0.0, 1 - low, pvalue)


def delong(
    area: Area, design: SurveyDesign | None, alpha: float, null: float
) -> list[float]:
    """Return the estimate, its limits, its p-value for the `null`, and its error."""
    error = area.error(design)
    if null and min(area.estimate, 1 - area.estimate) < 1e-12:
        return [area.estimate, *without_overlap(area, design, alpha), error]
    margin, distance = quantile(design, alpha) * error, abs(area.estimate - null)
    low, high = np.clip(
        area.estimate + np.array([-margin, margin]), 0 if null else -1, 1
    )
    pvalue = 1.0 if distance < 1e-12 else np.nan
    if error > 1e-12:
        pvalue = 2 * stats.t.sf(
            distance / error, np.inf if design is None else design.df
        )
    return [area.estimate, low, high, pvalue, error]

"""The area under the ROC curve, with the variance of DeLong and others (1988).

A diseased patient's *placement* is the share of the healthy who score lower, and a
healthy one's the share of the diseased who score higher, with ties as halves. The area
is the mean of either, and its variance comes from their spread.

That spread is too small when few patients lie on the wrong side. `area_inference` then
takes Newcombe's score interval, and the test that it inverts. Mann and Whitney's test
would ask whether two distributions are equal, and not whether the area is a half.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from sklearn_da._core.survey import SurveyDesign
from sklearn_da._core.thresholds import MISPLACED_PATIENTS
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


def area_inference(
    ranks: Array, counts: Floats, design: SurveyDesign | None, alpha: float, method: str
) -> list[float]:
    """Return an area, its interval, its p-value for a half, and DeLong's error."""
    area = Area.of(ranks, counts)
    nearer_end, sizes = min(area.estimate, 1 - area.estimate), counts.sum(axis=0)
    if design is not None:
        # Without overlap no design effect can be seen, so each cluster counts once.
        units = design.merged(np.zeros(len(counts))).units_by_cell[0]
        sizes = (
            units
            if nearer_end < 1e-12
            else design.unweighted.sum(axis=0) / design.copies
        )
    is_large = sizes.min() * nearer_end >= MISPLACED_PATIENTS
    if is_large or (method == "delong" and nearer_end >= 1e-12):
        return delong(area, design, alpha, 0.5)
    error = area.error(design)
    *interval, z = _score_interval(area.estimate, error, sizes, quantile(design, alpha))
    pvalue = 2 * stats.t.sf(z, np.inf if design is None else design.df)
    return [area.estimate, *interval, pvalue, error]


def _score_interval(
    estimate: float, error: float, sizes: Floats, z: float
) -> tuple[float, float, float]:
    """Return the areas that lie z of their own errors away, and that distance of 0.5.

    This is method 5 of Newcombe (2006), Statistics in Medicine 25, 559-573. Where the
    observed `error` is larger than his formula has it, as with clusters or with widely
    spread cases, his variance is scaled up to match.
    """
    m, n = sizes

    def variance(t: float) -> float:
        pairs = max((m + n) / 2 - 1, 0) * ((1 - t) / (2 - t) + t / (1 + t))
        return float(t * (1 - t) * (1 + pairs) / (m * n))

    scale = (
        np.fmax(error**2 / variance(estimate), 1) if 1e-12 < estimate < 1 - 1e-12 else 1
    )

    def excess(t: float) -> float:
        return float(abs(estimate - t) - z * np.sqrt(scale * variance(t)))

    start = np.clip(estimate, 1e-15, 1 - 1e-15)
    low, high = (
        end if abs(estimate - end) < 1e-12 else optimize.brentq(excess, start, end)
        for end in (0.0, 1.0)
    )
    return low, high, abs(estimate - 0.5) / np.sqrt(scale * variance(0.5))


def delong(
    area: Area, design: SurveyDesign | None, alpha: float, null: float
) -> list[float]:
    """Return the estimate, its Wald interval, its p-value for `null`, and its error."""
    error = area.error(design)
    margin, distance = quantile(design, alpha) * error, abs(area.estimate - null)
    ends = area.estimate + np.array([-margin, margin])
    pvalue = 1.0 if distance < 1e-12 else np.nan
    if error > 1e-12:
        df = np.inf if design is None else design.df
        pvalue = 2 * stats.t.sf(distance / error, df)
    return [area.estimate, *np.clip(ends, 0 if null else -1, 1), pvalue, error]

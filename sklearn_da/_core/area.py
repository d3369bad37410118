"""The area under the ROC curve, with the variance of DeLong and others (1988).

A diseased patient's *placement* is the share of the healthy who score lower, and a
healthy one's the share of the diseased who score higher, with ties as halves. The area
is the mean of either, and its variance comes from their spread.

That spread is too small when few patients lie on the wrong side. `area_inference` then
takes Newcombe's score interval, and Mann and Whitney's test.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from sklearn_da._core.survey import SurveyDesign
from sklearn_da._core.thresholds import MISPLACED_PATIENTS
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.typing import Array, Floats

_MAX_SCORE = 512  # The exact test rounds the ranks of a larger cohort to so many steps.
_MAX_EXACT_PATIENTS, _MAX_EXACT_WORK = 50, 10**8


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
    if method == "delong":
        pvalue = 2 * stats.norm.sf(z)
    elif design is None:
        pvalue = _mann_whitney(sum_by(ranks, counts, ranks.max() + 1), area.estimate)
    else:
        pvalue = 2 * stats.t.sf(z, design.df)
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


def _mann_whitney(table: Floats, area: float) -> float:
    """Test a table of ranks by two classes, exactly if one class is small.

    SciPy's `mannwhitneyu` takes rows of patients, and is not exact with ties.
    """
    table = table[table.any(axis=1)]
    tied, (m, n) = table.sum(axis=1), np.sort(table.sum(axis=0))
    if len(table) < 2:
        return 1.0
    if m <= _MAX_EXACT_PATIENTS and not (table % 1).any():
        scores = (2 * tied.cumsum() - tied - tied[0]).astype(
            np.int64
        )  # From mid-ranks.
        scores //= np.gcd.reduce(scores)
        scores = np.rint(scores * min(_MAX_SCORE / scores[-1], 1)).astype(int)
        sizes = np.bincount(scores, tied)
        if np.minimum(sizes, m).sum() * m * m * scores[-1] <= _MAX_EXACT_WORK:
            chances = _sum_of_scores(sizes, int(m))
            observed = int(scores @ table[:, table.sum(axis=0).argmin()])
            tails = chances[: observed + 1].sum(), chances[observed:].sum()
            return float(min(2 * min(tails), 1))
    total = m + n
    spread = (
        m
        * n
        / 12
        * (total + 1 - np.sum(tied**3 - tied) / max(total * (total - 1), 1e-9))
    )
    distance = max(abs(area - 0.5) * m * n - 0.5, 0)  # With a continuity correction.
    return float(2 * stats.norm.sf(distance / np.sqrt(max(spread, 1e-12))))


def _sum_of_scores(sizes: Array, m: int) -> Floats:
    """Return the distribution of the total score of m patients, drawn at random.

    `sizes` has the patients with each score, from 0.
    """
    ways = np.zeros((m + 1, m * (len(sizes) - 1) + 1))  # By patients drawn, and total.
    ways[0, 0] = 1
    for score in np.flatnonzero(sizes):
        before, width = ways[:, : m * score + 1].copy(), m * score + 1
        for k in range(1, int(min(sizes[score], m)) + 1):
            # Scaled by the cohort's size, so that the numbers cannot overflow.
            choices = np.prod(
                (sizes[score] - np.arange(k)) / np.arange(1, k + 1) / sizes.sum()
            )
            ways[k:, k * score : width] += choices * before[:-k, : width - k * score]
    return ways[m] / ways[m].sum()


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

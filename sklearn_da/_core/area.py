"""The area under the ROC curve, with the variance of DeLong and others (1988).

A diseased patient's *placement* is the share of the healthy who score lower, and a
healthy one's the share of the diseased who score higher, with ties as halves. The area
is the mean of either, and its variance comes from their spread.

That spread is too small when few patients lie on the wrong side. `area_inference` then
takes Newcombe's score interval, and the test that it inverts. Mann and Whitney's test
would ask whether two distributions are equal, and not whether the area is a half.
"""

from collections.abc import Callable, Sequence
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

    def scores(self, design: SurveyDesign) -> Floats:
        """Return what each unit of a design adds to the estimate."""
        return design.totals @ (self.deviations / self.counts.sum(axis=0)).ravel()

    def error(self, design: SurveyDesign | None) -> float:
        """Return the standard error; under a design, that of Obuchowski (1997)."""
        sizes = np.einsum("ij->j", self.counts)
        if sizes.min() <= 1:
            return np.nan
        if design is not None:
            return float(
                np.sqrt(max(design.variances(self.scores(design)[:, None])[0], 0))
            )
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
    nearer_end, sizes = min(area.estimate, 1 - area.estimate), _sizes(area, design)
    is_large = sizes.min() * nearer_end >= MISPLACED_PATIENTS
    if is_large or (method == "delong" and nearer_end >= 1e-12):
        return delong(area, design, alpha, 0.5)
    error = area.error(design)
    *interval, z = _score_interval(area.estimate, error, sizes, quantile(design, alpha))
    pvalue = 2 * stats.t.sf(z, np.inf if design is None else design.df)
    return [area.estimate, *interval, pvalue, error]


def _sizes(area: Area, design: SurveyDesign | None) -> Floats:
    """Count the healthy and the diseased."""
    if design is None:
        return area.counts.sum(axis=0)
    if min(area.estimate, 1 - area.estimate) < 1e-12:
        # Without overlap no design effect can be seen, so each cluster counts once.
        return design.merged(np.zeros(len(area.counts))).units_by_cell[0]
    return design.unweighted.sum(axis=0) / design.copies


def equal_areas(
    areas: Sequence[Area], designs: Sequence[SurveyDesign] | None, method: str
) -> tuple[float, float]:
    """Return Wald's statistic and p-value for one area in some subgroups.

    A small subgroup's variance is Newcombe's at the common area, as in its interval.
    Subgroups that share clusters have a covariance, and the statistic is then an F.
    """
    estimates, df = np.array([area.estimate for area in areas]), len(areas) - 1
    units: Sequence[SurveyDesign | None] = designs or [None] * len(areas)
    errors = [area.error(design) for area, design in zip(areas, units, strict=True)]
    sizes = [*map(_sizes, areas, units)]
    common = np.average(estimates, weights=[m * n / (m + n) for m, n in sizes])
    variances = np.square(errors)
    for k, size in enumerate(sizes):
        is_small = size.min() * min(common, 1 - common) < MISPLACED_PATIENTS
        if (is_small and method == "auto") or not variances[k] > 0:
            variances[k] = _scaled_variance(estimates[k], errors[k], size)(common)
    if not variances.all():  # Every subgroup is told apart without error.
        return np.nan, np.nan
    if designs is None:
        mean = np.average(estimates, weights=1 / variances)
        statistic = float(np.sum((estimates - mean) ** 2 / variances))
        return statistic, float(stats.chi2.sf(statistic, df))
    design, scores = designs[0], np.transpose([*map(Area.scores, areas, designs)])
    covariance = design.covariance(scores)
    np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), variances))
    contrasts = np.diff(np.eye(len(areas)), axis=0)
    differences, design_df = contrasts @ estimates, max(each.df for each in designs)
    wald = (
        differences @ np.linalg.pinv(contrasts @ covariance @ contrasts.T) @ differences
    )
    if (left := design_df - df + 1) < 1:
        return np.nan, np.nan
    f = float(wald * left / (design_df * df))  # Korn and Graubard's adjusted Wald test.
    return f, float(stats.f.sf(f, df, left))


def _scaled_variance(
    estimate: float, error: float, sizes: Floats
) -> Callable[[float], float]:
    """Return Newcombe's variance as a function of the true area.

    Where the observed `error` is larger than his formula has it, as with clusters or
    with widely spread cases, it is scaled up to match.
    """
    m, n = sizes

    def variance(t: float) -> float:
        pairs = max((m + n) / 2 - 1, 0) * ((1 - t) / (2 - t) + t / (1 + t))
        return float(t * (1 - t) * (1 + pairs) / (m * n))

    is_inside = 1e-12 < estimate < 1 - 1e-12
    scale = np.fmax(error**2 / variance(estimate), 1) if is_inside else 1
    return lambda t: scale * variance(t)


def _score_interval(
    estimate: float, error: float, sizes: Floats, z: float
) -> tuple[float, float, float]:
    """Return the areas that lie z of their own errors away, and that distance of 0.5.

    This is method 5 of Newcombe (2006), Statistics in Medicine 25, 559-573.
    """
    variance = _scaled_variance(estimate, error, sizes)

    def excess(t: float) -> float:
        return float(abs(estimate - t) - z * np.sqrt(variance(t)))

    start = np.clip(estimate, 1e-15, 1 - 1e-15)
    low, high = (
        end if abs(estimate - end) < 1e-12 else optimize.brentq(excess, start, end)
        for end in (0.0, 1.0)
    )
    return low, high, abs(estimate - 0.5) / np.sqrt(variance(0.5))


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

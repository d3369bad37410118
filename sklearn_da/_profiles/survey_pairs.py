"""Tests between profiles under a design. `a` and `b` list the two of each pair."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import logit

from sklearn_da._core.counts import SurveyCounts
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._profiles.pair_tests import Pairs, exact_pvalues
from sklearn_da._utils.typing import Array, Floats


class Differences(NamedTuple):
    """Differences of log odds, with their standard errors and degrees of freedom."""

    estimate: Floats
    error: Floats
    df: Floats | float

    def pvalues(self) -> Floats:
        """Test each against 0."""
        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.where(self.error > 0, self.estimate / self.error, 0)
        return 2 * stats.t.sf(np.abs(t), self.df)


def _cross(
    design: SurveyDesign,
    left: Any,
    right: Any,
    a: Array,
    b: Array,
    centred: bool = True,
) -> Floats:
    """Return the covariance of the estimate `left` of a with `right` of b."""
    distinct, position = np.unique(b, return_inverse=True)
    return design.covariance(left, right[:, distinct], centred)[a, position]


def _covariance_of_differences(
    design: SurveyDesign, first: Any, second: Any, a: Array, b: Array
) -> Floats:
    # Profiles share clusters, so the covariances across a and b do not vanish.
    within = design.variances(first, second)
    across = _cross(design, first, second, a, b)
    back = across if first is second else _cross(design, second, first, a, b)
    return within[a] + within[b] - across - back


def log_odds_scores(design: SurveyDesign, counts: Floats, reference: int) -> Any:
    """Return the scores of each profile's log odds of each other class to one."""
    identity = np.eye(design.n_classes)
    contrasts = np.delete(identity - identity[:, [reference]], reference, axis=1)
    return design.scores(contrasts / counts[..., None])


def wald_differences(
    design: SurveyDesign, counts: Floats, a: Array, b: Array
) -> Differences:
    """Compare the log odds of the second of two classes, as R's survey does."""
    log_odds = np.log(counts[:, 1] / counts[:, 0])
    scores = log_odds_scores(design, counts, 0)
    variance = _covariance_of_differences(design, scores, scores, a, b)
    return Differences(
        log_odds[a] - log_odds[b], np.sqrt(np.maximum(variance, 0)), design.df
    )


def wald_statistics(design: SurveyDesign, counts: Floats, a: Array, b: Array) -> Floats:
    """Return Q on each pair of rows, with the covariance of the design."""
    size, scores = design.n_classes - 1, log_odds_scores(design, counts, 0)
    log_odds = np.log(counts[:, 1:] / counts[:, :1])
    by_class = [scores[:, k::size] for k in range(size)]
    covariances = np.empty((len(a), size, size))
    for j, k in zip(*np.tril_indices(size), strict=True):
        found = _covariance_of_differences(design, by_class[j], by_class[k], a, b)
        covariances[:, j, k] = covariances[:, k, j] = found
    difference = log_odds[a] - log_odds[b]
    inverses = np.linalg.pinv(covariances, 1e-10, hermitian=True)
    return np.einsum("pj,pjk,pk->p", difference, inverses, difference)


def small_sample_differences(design: SurveyDesign, a: Array, b: Array) -> Differences:
    """Compare well-filled profiles of two classes, after Bell and McCaffrey (2002).

    A unit that is the share h of a profile pulls that profile's risk toward its own, so
    its residual is divided by sqrt(1 - h). The degrees of freedom are Satterthwaite's,
    for what each unit adds to the variance of independent patients.
    """
    counts = np.where(design.counts > 0, design.counts, np.inf)  # Those are not used.
    shares = design.scores(np.ones(counts.shape) / design.counts.sum(axis=1)[:, None])
    inflation = shares.copy()
    inflation.data = 1 / np.sqrt(np.maximum(1 - shares.data, 1e-12))
    scores = log_odds_scores(design, counts, 0) * inflation
    variance = _covariance_of_differences(design, scores, scores, a, b)

    independent = (1 / counts).sum(axis=1) * design.mean_weights()
    parts = shares.multiply(independent).tocsr()
    sums = design.variances(parts, centred=False)  # Of squares, for each profile.
    squares = sums[a] + sums[b] + 2 * _cross(design, parts, parts, a, b, centred=False)
    n_units = (independent[a] + independent[b]) ** 2 / squares
    df = np.maximum((n_units - 1) * design.df / max(design.n_units - 1, 1), 1)
    log_odds = np.log(counts[a, 1] / counts[a, 0]) - np.log(counts[b, 1] / counts[b, 0])
    return Differences(log_odds, np.sqrt(np.maximum(variance, 0)), df)


def _score_pvalues(design: SurveyDesign, a: Array, b: Array) -> Floats:
    """Compare two risks, with the units' residuals taken from their pooled risk."""
    counts, centred = design.counts, design.stratified
    totals = counts.sum(axis=1)
    sick = design.scores(np.array([0, 1]) / totals[:, None])
    everyone = design.scores(np.array([1, 1]) / totals[:, None])
    pooled = (counts[a, 1] + counts[b, 1]) / (totals[a] + totals[b])
    # The residual is sick - pooled * everyone, and its square has these terms.
    terms = [
        (sick, sick, 1),
        (sick, everyone, -pooled),
        (everyone, sick, -pooled),
        (everyone, everyone, pooled**2),
    ]
    variance = np.zeros(len(a))
    for left, right, factor in terms:
        within = design.variances(left, right, centred)
        variance += factor * (
            within[a] + within[b] - 2 * _cross(design, left, right, a, b, centred)
        )
    risks = counts[:, 1] / totals
    error = np.sqrt(np.where(variance > 1e-14, variance, 0))
    return Differences(risks[a] - risks[b], error, design.df).pvalues()


def default_pvalues(design: SurveyDesign, a: Array, b: Array, sparse: Array) -> Floats:
    """Test each class against the rest, and multiply the least p by their number.

    A `sparse` pair takes the larger of the score test's p and the exact one on its
    patients, as if they were independent.
    """
    n_classes, least = design.n_classes, np.ones(len(a))
    for k in range(1 if n_classes == 2 else n_classes):
        binary = design.merged(classes=(np.arange(n_classes) == k).astype(int))
        pvalues = np.empty(len(a))
        if sparse.any():
            pvalues[sparse] = _score_pvalues(binary, a[sparse], b[sparse])
        if not sparse.all():
            pvalues[~sparse] = small_sample_differences(
                binary, a[~sparse], b[~sparse]
            ).pvalues()
        least = np.minimum(least, pvalues)
    n_present = np.count_nonzero(design.counts[a] + design.counts[b], axis=1)
    pvalues = np.minimum(least * np.where(n_present > 2, n_present, 1), 1)
    patients = np.ceil(design.unweighted / design.copies).astype(np.int64)
    exact = exact_pvalues(patients, a[sparse], b[sparse])
    pvalues[sparse] = np.maximum(pvalues[sparse], exact)
    return pvalues


@dataclass(frozen=True)
class SurveyPairs(Pairs):
    """The tests between profiles, with the variances of a design."""

    design: SurveyDesign
    small_sample_test: ClassVar[str] = "score"

    def pvalues(self, a: Array, b: Array, small: Array, method: str) -> Floats:
        """Test each pair."""
        if method == "auto":
            return default_pvalues(self.design, a, b, small)
        size = self.design.n_classes - 1
        return stats.f.sf(self.statistics(a, b) / size, size, self.design.df)

    def statistics(self, a: Array, b: Array) -> Floats:
        """Return the Q of each pair, by the design unless a zero is uncorrected."""
        if not self.counts.all():
            return super().statistics(a, b)
        return wald_statistics(self.design, self.counts, a, b)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def odds_ratios(
        self, a: Array, b: Array, small: Array, method: str, sick: int, alpha: float
    ) -> list[Floats]:
        """Return t, and the odds of class `sick` in a over those in b, with interval.

        A small pair gets the widest ratios that the intervals of its two risks allow.
        """
        classes = np.array([1 - sick, sick])
        design = self.design.restricted(classes=classes)
        counts = self.counts[:, classes]
        t, low, high = found = np.full((3, len(a)), np.nan)
        if not small.all():
            if method == "wald":
                wald = wald_differences(design, counts, a, b)
            else:
                wald = small_sample_differences(design, a[~small], b[~small])
            margin = stats.t.isf(alpha / 2, wald.df) * wald.error
            ends = np.exp([wald.estimate - margin, wald.estimate + margin])
            found[:, ~small] = wald.estimate / wald.error, *ends
        if small.any():
            by_class = np.arange(counts.size).reshape(-1, 2).T.ravel()
            cells = replace(design, n_classes=1).restricted(by_class)
            risks = SurveyCounts.of(cells, (2, len(counts))).share([1], [0], alpha)
            least, most = logit(risks[1:])
            ends = np.exp([least[a] - most[b], most[a] - least[b]])
            found[1:, small] = ends[:, small]
        log_odds = np.log(counts[:, 1] / counts[:, 0])
        return [t, np.exp(log_odds[a] - log_odds[b]), low, high]

    def _covariance(self, baseline: int, reference: int) -> Floats:
        design, counts = self.design, self.counts
        n_rows, size = len(counts), design.n_classes - 1
        covariance = design.covariance(log_odds_scores(design, counts, reference))
        blocks = covariance.reshape(n_rows, size, n_rows, size)
        blocks = blocks - blocks[[baseline]]
        blocks = blocks - blocks[:, :, [baseline]]
        rest = np.delete(np.delete(blocks, baseline, axis=0), baseline, axis=2)
        return rest.reshape((n_rows - 1) * size, (n_rows - 1) * size)

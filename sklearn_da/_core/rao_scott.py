"""Pearson's statistic under a design, with Rao and Scott's (1984) correction.

The statistic is the sum of some squared residuals, whose covariance under the design is
V. Then F = statistic / tr(V), on d = tr(V)^2 / tr(V^2) and d times the design's degrees
of freedom. That is Satterthwaite's approximation: the statistic has the mean tr(V) and
the variance 2 tr(V^2), as has tr(V) / d times a chi-squared on d degrees of freedom.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse, stats

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.statistics import pearson_statistic
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._core.thresholds import SKEWED_COUNT
from sklearn_da._utils.typing import Floats

_DENSE_GAIN = 1_000  # Dense multiplications that take as long as one sparse one.
_FLIPPED = 13  # The signs of so many clusters are flipped in every way: 4,096 of them.
_BLOCK = 2**19  # Entries that are made dense at a time.


def f_test(
    statistic: float, trace: float, squares: float, df: float, floor: float = 0
) -> IndependenceResult:
    """Test a statistic, given tr(V), tr(V^2) and a `floor` for the first."""
    # There is no variance if all clusters are alike, or the fit leaves only rounding.
    if trace <= 1e-10 * max(statistic, 1) or squares <= 0:
        return IndependenceResult(0.0, 1, 1.0, "rao_scott", 0, df)
    f, d = float(statistic / max(trace, floor)), max(float(trace**2 / squares), 1.0)
    return IndependenceResult(
        f, d, float(stats.f.sf(f, d, d * df)), "rao_scott", 0, d * df
    )


def sign_flip_test(scores: Floats, test: IndependenceResult) -> IndependenceResult:
    """Refer the squared length of the clusters' total score to that with random signs.

    This is the score bootstrap of Kline and Santos (2012). It replaces the p-value of
    an F `test`, which stays only where it is smaller than any flip can give.
    """
    scores = scores[np.abs(scores).sum(axis=1) > 0]
    # Sorted by size, the clusters get the same random signs whatever their names.
    scores = scores[np.argsort((scores**2).sum(axis=1))]
    if (n := len(scores)) < 2:
        return test
    # Each row marks the clusters to flip. The first flips none: it is the data.
    if n <= _FLIPPED:
        # Opposite signs give the same length, so the last cluster is never flipped.
        flipped = np.arange(2 ** (n - 1))[:, None] >> np.arange(n) & 1
    else:
        flipped = np.random.default_rng(0).integers(2, size=(2 ** (_FLIPPED - 1), n))
        flipped[0] = 0
    lengths = (((1 - 2 * flipped) @ scores) ** 2).sum(axis=1)
    # A tie counts as a hit, even if rounding has made it a little shorter.
    hits = np.count_nonzero(lengths >= lengths[0] * (1 - 1e-9))
    pvalue = hits / len(lengths) if hits > 1 else min(1 / len(lengths), test.pvalue)
    return replace(test, pvalue=float(pvalue), method="sign_flips")


def default_independence(design: SurveyDesign) -> IndependenceResult:
    """Test independence by null scores, and by sign flips where those suit."""
    test, counts = null_score_independence(design), design.counts
    if not test.df or not design.suits_sign_flips:
        return test
    # Each cluster's share of Pearson's residuals, less what the pooled shares explain.
    design = design.restricted(classes=np.flatnonzero(counts.any(axis=0)))
    totals = design.counts.sum(axis=1)
    shares = np.tile(design.counts.sum(axis=0) / totals.sum(), (len(totals), 1))
    roots = np.sqrt(totals)[:, None]
    residuals = design.scores(_whitening(shares) / roots[..., None]).toarray()
    residuals = residuals.reshape(len(residuals), len(totals), -1)
    residuals -= roots * (roots * residuals).sum(axis=1, keepdims=True) / totals.sum()
    return sign_flip_test(residuals.reshape(len(residuals), -1), test)


def null_score_independence(design: SurveyDesign) -> IndependenceResult:
    """Test independence, with each cluster's residuals taken from the pooled shares."""
    counts = design.counts
    rows, classes = (np.flatnonzero(counts.any(axis=axis)) for axis in (1, 0))
    if min(len(rows), len(classes)) < 2:
        return IndependenceResult(0.0, 0, 1.0, "rao_scott", 0, design.df)
    if (len(rows), len(classes)) != counts.shape:
        design = design.restricted(rows, classes)
    shares = design.counts.sum(axis=0) / counts.sum()
    return lack_of_fit(design, np.tile(shares, (len(rows), 1)), np.ones((len(rows), 1)))


def lack_of_fit(design: SurveyDesign, proba: Floats, X: Floats) -> IndependenceResult:
    """Test the fitted probabilities of a multinomial logistic regression on X."""
    totals = design.counts.sum(axis=1)
    proba = np.maximum(proba, 1e-12)
    whitening = _whitening(proba) / np.sqrt(totals)[:, None, None]
    residuals = design.scores(whitening)
    # Fitting the model takes out of the residuals their part in the span of `basis`.
    expected = totals[:, None] * proba
    tangents = np.einsum("im,imk,ic->ikmc", expected[:, 1:], whitening[:, 1:], X)
    basis = linalg.orth(tangents.reshape(residuals.shape[1], -1), 1e-9)

    observed = design.repeats @ residuals
    statistic = observed @ observed - np.sum((observed @ basis) ** 2)
    # Before the fit, the residuals have the covariance C = A'A - M'M. With B for the
    # orthonormal `basis`, the fit projects them by P = I - BB', so V = PCP. That is too
    # large to form. Write |Z|² = tr(Z'Z) for the sum of the squares of a matrix. Since
    # PP = P, and the factors in a trace can be rotated,
    #
    #     tr(V)  = tr(CP)   = tr(C) - tr(B'CB)
    #     tr(V²) = tr(CPCP) = tr(C²) - 2 tr(B'CCB) + tr(B'CB B'CB)
    #                       = tr(C²) - 2 |CB|² + |B'CB|²
    #
    # and the two traces of C come from its sparse factors:
    #
    #     tr(C)  = tr(A'A) - tr(M'M) = |A|² - |M|²
    #     tr(C²) = tr(A'A A'A) - 2 tr(A'A M'M) + tr(M'M M'M)
    #            = |A'A|² - 2 |AM'|² + |M'M|²
    a, m = design.factors(residuals)
    along = a.T @ (a @ basis) - m.T @ (m @ basis)  # CB
    within = basis.T @ along  # B'CB
    trace = _squares(a) - _squares(m) - np.trace(within)
    squares = _gram_squares(a) - 2 * _squares(a @ m.T) + _gram_squares(m)
    squares += _squares(within) - 2 * _squares(along)

    # Independent patients would give each residual a variance of their mean weight, of
    # which the fit leaves the share P_ii. With small cells, their sum is a floor.
    floor = 0.0
    if design.unweighted.min() < SKEWED_COUNT * design.copies:
        left = 1 - (basis**2).sum(axis=1)
        floor = float(design.mean_weights(proba).repeat(design.n_classes - 1) @ left)
    inflation = design.inflation_for_fit(X)
    trace, squares = inflation * trace, inflation**2 * squares
    return f_test(max(float(statistic), 0), trace, squares, design.df, floor)


def _whitening(proba: Floats) -> Floats:
    """Return J - 1 contrasts of the classes that have mean 0 and are orthonormal.

    Contrast k sets class k against the later ones.
    """
    n_classes = proba.shape[1]
    onward = np.cumsum(proba[:, ::-1], axis=1)[:, ::-1]
    current, later = proba[:, None, :-1], onward[:, None, 1:]
    is_current = np.eye(n_classes, n_classes - 1)
    is_later = np.tri(n_classes, n_classes - 1, -1)
    # A contrast is `later` in class k and -`current` in the later classes. Its mean
    # is then 0, and its variance is current later² + later current².
    variance = current * later * (current + later)
    return (is_current * later - is_later * current) / np.sqrt(variance)


def _squares(matrix: Any) -> float:
    values = matrix.data if sparse.issparse(matrix) else matrix.ravel()
    return float(values @ values)


def _gram_squares(a: Any) -> float:
    """Return the sum of the squares of A'A, which is also that of AA'."""
    by_row, by_column = np.diff(a.indptr), np.bincount(a.indices)
    work = by_row @ by_row.astype(float), by_column @ by_column.astype(float)
    if work[0] > work[1]:
        a = a.T.tocsr()
    n_rows, width = a.shape
    if n_rows * width**2 > _DENSE_GAIN * min(work):
        return _squares(a.T @ a)
    gram, step = np.zeros((width, width)), max(_BLOCK // width, 1)
    for start in range(0, n_rows, step):
        block = a[start : start + step].toarray()
        gram += block.T @ block
    return _squares(gram)


def observed_score_independence(design: SurveyDesign) -> IndependenceResult:
    """Test independence as R's `svychisq` does: by the observed table's variance."""
    n_rows, n_classes = design.counts.shape
    counts, total = design.counts.ravel(), design.counts.sum()
    contrasts = np.kron(linalg.helmert(n_rows), linalg.helmert(n_classes)).T
    inverse = np.divide(1, counts, out=np.zeros(len(counts)), where=counts > 0)
    gradient = inverse[:, None] * contrasts
    independent = contrasts.T @ gradient
    gradient -= counts @ gradient / total  # The shares of the cells sum to 1.
    covariance = gradient.T @ design.covariance(design.totals) @ gradient
    effects = np.linalg.pinv(independent, hermitian=True) @ covariance
    statistic = float(pearson_statistic(design.counts))
    # The eigenvalues of `effects` are Rao and Scott's generalised design effects. It is
    # not symmetric, so the trace of its square is the sum of E_ij E_ji.
    return f_test(statistic, np.trace(effects), np.sum(effects * effects.T), design.df)

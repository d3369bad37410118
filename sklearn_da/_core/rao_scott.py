"""Pearson's statistic under a design, with Rao and Scott's (1984) correction.

The statistic is the sum of some squared residuals, whose covariance under the design is
V. Then F = statistic / tr(V), on d = tr(V)^2 / tr(V^2) and d times the design's degrees
of freedom.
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
    if trace <= 1e-10 * max(statistic, 1):  # All units are alike: no variance is known.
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
    scores = scores[
        np.argsort((scores**2).sum(axis=1))
    ]  # So their names do not matter.
    if (n := len(scores)) < 2:
        return test
    if (
        n <= _FLIPPED
    ):  # Opposite signs give the same length, so the last stays as it is.
        flipped = np.arange(2 ** (n - 1))[:, None] >> np.arange(n) & 1
    else:
        flipped = np.random.default_rng(0).integers(2, size=(2 ** (_FLIPPED - 1), n))
        flipped[0] = 0
    lengths = (((1 - 2 * flipped) @ scores) ** 2).sum(axis=1)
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
    """Test independence, with each unit's residuals taken from the pooled shares."""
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
    a, m = design.factors(residuals)
    along = a.T @ (a @ basis) - m.T @ (m @ basis)
    within = basis.T @ along
    trace = _squares(a) - _squares(m) - np.trace(within)
    squares = _gram_squares(a) - 2 * _squares(a @ m.T) + _gram_squares(m)
    squares += _squares(within) - 2 * _squares(along)

    floor = 0.0
    if design.unweighted.min() < SKEWED_COUNT * design.copies:
        left = 1 - (basis**2).sum(axis=1)
        floor = float(design.mean_weights.repeat(design.n_classes - 1) @ left)
    inflation = design.inflation_for_fit(X)
    trace, squares = inflation * trace, inflation**2 * squares
    return f_test(max(float(statistic), 0), trace, squares, design.df, floor)


def _whitening(proba: Floats) -> Floats:
    """Return J - 1 contrasts of the classes that have mean 0 and are orthonormal.

    Contrast k sets class k against the later ones.
    """
    n_classes = proba.shape[1]
    onward = np.cumsum(proba[:, ::-1], axis=1)[:, ::-1]
    own, later = proba[:, None, :-1], onward[:, None, 1:]
    is_own = np.eye(n_classes, n_classes - 1)
    is_later = np.tri(n_classes, n_classes - 1, -1)
    return (is_own * later - is_later * own) / np.sqrt(own * later * (own + later))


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
    return f_test(statistic, np.trace(effects), np.sum(effects * effects.T), design.df)

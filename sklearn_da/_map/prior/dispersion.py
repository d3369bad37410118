"""How many counted patients are worth one independent patient?

A row of weight 5 looks like five patients who agree, and a model that believed that
would learn the row by heart. So the prior's log likelihood is divided by a dispersion
phi, as in quasi-likelihood. It depends on the counts alone, and so a weight still
equals repeating a row.
"""

import numpy as np

from sklearn_da._core.survey import SurveyDesign
from sklearn_da._core.thresholds import (
    DISPERSION_DF,
    DISPERSION_ROWS,
    ONE_CLASS_SHARE,
    SPARSE_COUNT,
)
from sklearn_da._map.prior.ridge_terms import Rows
from sklearn_da._utils.arrays import over_classes
from sklearn_da._utils.typing import Array, Floats


class Dispersion:
    """Estimates phi for some rows, whose main effects have so many coefficients."""

    def __init__(self, rows: Rows, n_coefficients: int) -> None:
        self._counts, self._design = rows.counts, rows.design
        self._totals = over_classes(rows.counts).astype(float)
        # With hardly more rows than coefficients, nothing tells weights from effects.
        has_room = len(rows.counts) - n_coefficients >= DISPERSION_DF
        is_small = small_rows(rows.counts)
        self._small = is_small * float(has_room and is_small.sum() >= DISPERSION_ROWS)
        # A table that its main effects saturate is taken as it is, however round.
        self._weights = np.ones(rows.counts.shape[1])
        if len(rows.counts) > n_coefficients:
            self._weights[:] = [*map(class_weight, rows.counts.T)]

    def estimate(self, proba: Floats, n_fitted: float) -> float:
        """Return phi, given a fit with `n_fitted` effective coefficients."""
        phi = 0.0
        if self._small.any():
            expected = self._totals[:, None] * proba
            squares = self._small @ (self._counts - expected) ** 2
            phi = squares.sum() / (self._small @ (expected * (1 - proba))).sum()
        if self._design is not None:
            phi = max(phi, _of_clusters(self._design, self._totals, proba))
        # Fitting takes this share off a squared residual: a patient's mean leverage.
        leverage = min(n_fitted * max(phi, 1) / self._totals.sum(), 0.5)
        return float(max(phi / (1 - leverage), self._of_class_weights(proba), 1))

    def worth(self, proba: Floats, phi: float) -> Floats:
        """Return for each class the count that is worth one independent patient."""
        return self._weights * phi / self._of_class_weights(proba)

    def _of_class_weights(self, proba: Floats) -> float:
        """Return the phi that the weights of the classes alone would give.

        A patient of class j has the squared residual 1 - 2 p_j + the sum of all p^2.
        """
        if (self._weights == 1).all():
            return 1.0
        squares = 1 - 2 * proba + over_classes(proba**2)[:, None]
        by_class = self._totals @ (proba * squares)
        return float(np.average(self._weights, weights=by_class + 1e-300))


def class_weight(counts: Array) -> float:
    """Return one patient's weight in a class: a count of which all are multiples, or 1.

    Class weights and oversampling leave that mark on a table, and chance hardly ever.
    """
    counts = counts[counts > 0]
    if len(counts) < SPARSE_COUNT or counts.min() <= 1:
        return 1.0
    multiples = counts / counts.min()
    return (
        float(counts.min()) if np.allclose(multiples, multiples.round(), 1e-9) else 1.0
    )


def small_rows(counts: Array) -> Array:
    """Mark the smallest rows, as far as most of their patients are in one-class rows.

    Such rows are worth a patient or two, whatever their weights. A large row also
    strays from the model by true effects of its own, which must not pass for weights.
    """
    totals = over_classes(counts)
    of_one_class = totals * (counts.max(axis=1) == totals)
    if of_one_class.sum() >= ONE_CLASS_SHARE * totals.sum():
        return np.ones(len(totals), bool)
    # Single precision, so that the rounding of summed weights breaks no tie.
    _, sizes = np.unique(totals.astype(np.float32), return_inverse=True)
    so_far = np.maximum(np.bincount(sizes, totals).cumsum(), 1e-300)
    shares = np.bincount(sizes, of_one_class).cumsum() / so_far
    return sizes <= np.flatnonzero(shares >= ONE_CLASS_SHARE).max(initial=-1)


def _of_clusters(design: SurveyDesign, totals: Floats, proba: Floats) -> float:
    """Return the design effect of the calibration slope.

    That is the variance of its score between the clusters, over that of independent
    patients. A plain sum of residuals by cluster would give the intercept's instead,
    which for a few hospitals is far larger than that of any predictor.
    """
    z = np.log(np.maximum(proba, 1e-300))
    weights = totals[:, None] * proba * (1 - proba)
    z -= (weights * z).sum(axis=0) / weights.sum(axis=0)
    scores = z - over_classes(proba * z)[:, None]  # Of a patient in each cell.
    information = totals @ over_classes(proba * scores**2)
    if information < 1e-12 * totals.sum():  # The model has no effects.
        return 0.0
    by_cluster = design.totals @ scores.ravel()
    return float(design.repeats @ by_cluster**2 / information)

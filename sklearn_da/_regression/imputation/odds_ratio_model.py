"""The conditional odds-ratio model of Chen, Xie and Qian (2011, Biometrics 67).

The recorded values of a column lie in some cells. With B(g) as the analysis's own
columns for that term at cell g, and z as the outcome and the other terms,

    P(cell g | z)  is proportional to  exp(a_g + B(g)' T z)

The free a_g assume no shape of the column's distribution, and T holds log odds ratios.
This is the distribution that a logistic regression on B implies, so whatever that can
find, a U shape included, is kept. For a category each level is a cell and B is the
identity, which makes it the multinomial logistic regression.
"""

from functools import partial

import numpy as np

from sklearn_da._core.thresholds import LIGHT_RIDGE
from sklearn_da._regression.intervals.profile_likelihood import Point, maximise
from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.typing import Array, Floats

# A resample moves the deviance by about 1 for each coefficient. Fits stop within this
# share of that.
_TOLERANCE = 0.03
_BLOCK = 60_000  # Scores at a time, which stay in the processor's cache.


class OddsRatioModel:
    """The model of the recorded patients' `cells`. Its `coef` is a, then T by rows.

    It is fitted again and again as z and the weights change a little, each time from
    the last coefficients and with one inverse Hessian.
    """

    def __init__(self, cells: Array, basis: Floats, n_covariates: int) -> None:
        self._cells, self._basis = cells, basis
        self.coef = np.zeros(len(basis) + basis.shape[1] * n_covariates)
        self._totals: Array = np.ones(len(basis))
        # The ridge on T keeps it finite where the cells are separated.
        self._ridge = np.where(np.arange(len(self.coef)) < len(basis), 0, LIGHT_RIDGE)
        self._inverse = np.empty(0)

    def scores(self, z: Floats, coef: Floats) -> Floats:
        """Return a_g + B(g)' T z, by cell and patient."""
        n_cells, width = self._basis.shape
        scores = self._basis @ (coef[n_cells:].reshape(width, -1) @ z.T)
        scores += coef[:n_cells, None]
        return scores

    def _odds(self, z: Floats, coef: Floats) -> tuple[Floats, Floats]:
        """Return the odds against each patient's likeliest cell, and its score."""
        scores = self.scores(z, coef)
        scores -= (largest := scores.max(axis=0))
        # The exponential is most of the work. In single precision it is five times as
        # quick, and still far finer than a fit that stops at `_TOLERANCE`.
        return np.exp(scores, out=scores, dtype=np.float32), largest

    def fit(self, z: Floats, weights: Floats, new_hessian: bool) -> None:
        """Maximise the weighted likelihood, by BFGS steps."""
        totals = np.bincount(self._cells, weights)
        # Steps would be slow to follow a small cell's weight, which a_g mostly is.
        self.coef[: len(totals)] += np.log(totals / self._totals)
        self._totals = totals
        if new_hessian:
            self._inverse = np.asarray(np.linalg.inv(self._information(z, weights)))
        # The sufficient statistics: each cell's patients, and the sum of B(g) z'.
        observed: Array = np.append(totals, self._basis[self._cells].T * weights @ z)
        likelihood = partial(self._likelihood, z, weights, observed)
        tolerance, rounding = _TOLERANCE * len(self.coef), 1e-7 * weights.sum()
        found = maximise(likelihood, self.coef, self._inverse, tolerance, rounding)
        if found is not None:
            self.coef = found.coef

    def _likelihood(
        self, z: Floats, weights: Floats, observed: Floats, coef: Floats
    ) -> Point:
        value, expected = float(observed @ coef), np.zeros(len(coef))
        for rows in blocks(len(z), _BLOCK // len(self._basis)):
            odds, largest = self._odds(z[rows], coef)
            sums = odds.sum(axis=0)
            shares = weights[rows] / sums
            expected += np.append(
                odds @ shares, self._basis.T @ odds * shares @ z[rows]
            )
            value -= float(weights[rows] @ (largest + np.log(sums)))
        pull = self._ridge * coef
        return Point(coef, value - float(pull @ coef) / 2, observed - expected - pull)

    def _information(self, z: Floats, weights: Floats) -> Floats:
        parts = blocks(len(z), 10 * _BLOCK // len(self._basis))
        lower = np.tril(sum(self._covariances(z[k], weights[k]) for k in parts))
        # Adding a constant to every a_g changes nothing, so they need a little too.
        ridge = np.diag(self._ridge + 1e-6 * (1 + lower.diagonal()))
        return lower + np.tril(lower, -1).T + ridge

    def _covariances(self, z: Floats, weights: Floats) -> Floats:
        """Add up each patient's covariance of the cells' indicators and of B(g) z'."""
        proba, _ = self._odds(z, self.coef)
        proba /= proba.sum(axis=0)
        expected, n_cells, size = proba * weights, len(proba), z.shape[1]
        information = np.zeros((len(self.coef), len(self.coef)))
        information[:n_cells, :n_cells] = (
            np.diag(expected.sum(axis=1)) - expected @ proba.T
        )
        rows = [slice(k, k + size) for k in range(n_cells, len(self.coef), size)]
        for k, column in enumerate(self._basis.T):
            centred = expected * (column[:, None] - column @ proba)
            information[rows[k], :n_cells] = (centred @ z).T
            for m, covariance in enumerate(self._basis.T[: k + 1] @ centred):
                information[rows[k], rows[m]] = z.T * covariance @ z
        return information

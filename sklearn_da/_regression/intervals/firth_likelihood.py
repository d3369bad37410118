"""The likelihood of Firth's (1993) logistic regression.

    penalised log likelihood = log likelihood + log det(X'WX) / 2,  W = n p (1 - p)

Its gradient is that of the plain likelihood after adding h / 2 patients to both cells
of each profile, where h is the profile's leverage.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from sklearn_da._regression.intervals.profile_likelihood import Point
from sklearn_da._regression.model.model_matrix import ModelMatrix
from sklearn_da._utils.typing import Array, Floats


class Curvature(NamedTuple):
    """At some coefficients: W, and each profile's variance of its log odds.

    `root` is the inverse of the Cholesky factor of X'WX.
    """

    coef: Floats
    weights: Floats
    variances: Floats
    root: Floats

    @property
    def leverages(self) -> Floats:
        """The diagonal of the hat matrix."""
        return self.weights * self.variances

    @property
    def penalty(self) -> float:
        """Half the log determinant of X'WX."""
        return -np.log(self.root.diagonal()).sum()


class Penalised:
    """Firth's likelihood of a table of healthy and diseased, on a model matrix X."""

    def __init__(self, matrix: ModelMatrix, table: Array) -> None:
        self.matrix, self.X = matrix, matrix.values
        self.diseased = table[:, 1].astype(float)
        self.patients = table.sum(axis=1).astype(float)
        self._latest: Curvature | None = None

    def __call__(self, coef: Floats) -> Point:
        """Evaluate the likelihood."""
        try:
            curvature = self.curvature(coef)
        except np.linalg.LinAlgError:
            return Point(coef, -np.inf, np.zeros(len(coef)))
        log_odds, added = self.X @ coef, curvature.leverages
        odds = np.exp(-np.abs(log_odds))  # Those under 1, which cannot overflow.
        # Each class by itself: a difference of huge log odds would lose their digits.
        log_likelihood = (
            self.diseased @ np.minimum(log_odds, 0)
            - (self.patients - self.diseased) @ np.maximum(log_odds, 0)
            - self.patients @ np.log1p(odds)
        )
        risks = np.where(log_odds > 0, 1, odds) / (1 + odds)
        residuals = self.diseased + added / 2 - (self.patients + added) * risks
        return Point(coef, log_likelihood + curvature.penalty, residuals @ self.X)

    def curvature(self, coef: Floats) -> Curvature:
        """Factor X'WX. The latest result is kept: a search starts where one ended."""
        if (latest := self._latest) is not None and latest.coef is coef:
            return latest
        odds = np.exp(-np.abs(self.X @ coef))
        weights = self.patients * odds / (1 + odds) ** 2
        factor = np.linalg.cholesky(self.matrix.gram(weights[:, None])[0])
        root, _ = linalg.lapack.dtrtri(factor, lower=True)
        (variances,) = self.matrix.variances((root.T @ root)[None])
        self._latest = latest = Curvature(coef, weights, variances, root)
        return latest

    def covariance(self, at: Curvature) -> Floats:
        """Invert the information of the likelihood with the added patients."""
        weights = at.weights * (1 + at.leverages / self.patients)
        return np.asarray(np.linalg.inv(self.matrix.gram(weights[:, None])[0]))

"""The likelihood of Firth's (1993) logistic regression, and a quick stand-in for it.

    penalised log likelihood = log likelihood + log det(X'WX) / 2,  W = n p (1 - p)

Its gradient is that of the plain likelihood after adding h / 2 patients to both cells
of each profile, where h is the profile's leverage.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import expit

from sklearn_da._regression.profile_likelihood import Point
from sklearn_da._utils.arrays import blocks, weighted_gram
from sklearn_da._utils.typing import Array, Floats

_BLOCK = 4_000  # Profiles at a time.
_SERIES_ERROR = 6e-5  # Of a limit on the log scale, and so relative for a ratio.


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

    def __init__(self, X: Floats, table: Array) -> None:
        self.X = X
        self.diseased = table[:, 1].astype(float)
        self.patients = table.sum(axis=1).astype(float)
        self._latest: Curvature | None = None

    def __call__(self, coef: Floats) -> Point:
        """Evaluate the likelihood."""
        try:
            curvature = self.curvature(coef)
        except np.linalg.LinAlgError:
            return Point(coef, -np.inf, np.zeros(len(coef)))
        log_likelihood, risks = self.plain(coef, 0.0)
        gradient = self.gradient(risks, curvature.leverages)
        return Point(coef, log_likelihood + curvature.penalty, gradient)

    def plain(self, coef: Floats, added: Floats | float) -> tuple[float, Floats]:
        """Return the log likelihood, with some patients added, and the risks."""
        log_odds = self.X @ coef
        odds = np.exp(-np.abs(log_odds))  # Those under 1, which cannot overflow.
        log_healthy = -np.maximum(log_odds, 0) - np.log1p(odds)
        log_likelihood = (self.diseased + added / 2) @ log_odds
        log_likelihood += (self.patients + added) @ log_healthy
        return float(log_likelihood), np.exp(log_odds + log_healthy)

    def gradient(self, risks: Floats, added: Floats) -> Floats:
        """Return the gradient of `plain`."""
        return (self.diseased + added / 2 - (self.patients + added) * risks) @ self.X

    def curvature(self, coef: Floats) -> Curvature:
        """Factor X'WX. The latest result is kept: a search starts where one ended."""
        if (latest := self._latest) is not None and latest.coef is coef:
            return latest
        odds = np.exp(-np.abs(self.X @ coef))
        weights = self.patients * odds / (1 + odds) ** 2
        factor = np.linalg.cholesky(weighted_gram(self.X, weights))
        root, _ = linalg.lapack.dtrtri(factor, lower=True)
        variances = np.empty(len(weights))
        for rows in blocks(len(weights), _BLOCK):
            whitened = root @ self.X[rows].T
            variances[rows] = np.einsum("ji,ji->i", whitened, whitened)
        self._latest = latest = Curvature(coef, weights, variances, root)
        return latest

    def covariance(self, at: Curvature) -> Floats:
        """Invert the information of the likelihood with the added patients."""
        weights = at.weights * (1 + at.leverages / self.patients)
        return np.asarray(np.linalg.inv(weighted_gram(self.X, weights)))


class Augmented:
    """The likelihood with the leverages held at its maximum's, many times quicker."""

    def __init__(self, full: Penalised, coef: Floats) -> None:
        self._full, self._at_maximum = full, full.curvature(coef)
        self._added = self._at_maximum.leverages
        self.maximum = self(coef)
        self.covariance = full.covariance(self._at_maximum)
        risks = expit(full.X @ coef)
        self._weights = (full.patients + self._added) * risks * (1 - risks)
        self._tilt = 1 - 2 * risks

    def __call__(self, coef: Floats) -> Point:
        """Evaluate the likelihood."""
        log_likelihood, risks = self._full.plain(coef, self._added)
        return Point(coef, log_likelihood, self._full.gradient(risks, self._added))

    def series_limits(self, j: int, z: float) -> list[float] | None:
        """Return the limits without a search, if the likelihood is nearly quadratic.

        At t standard errors from the maximum the likelihood falls by t²/2 + k t³/6,
        where k = sum w (1 - 2p) u³ and u is each profile's change of log odds for
        t = 1. The next term moves t by at most z³ sum(w u⁴) / 4.
        """
        error = np.sqrt(self.covariance[j, j])
        change = self._full.X @ (self.covariance[j] / error)
        weighted = self._weights * change**2
        if error * z**3 * (weighted @ change**2) / 4 > _SERIES_ERROR:
            return None
        skew = (weighted * change) @ self._tilt
        middle = self.maximum.coef[j] - error * skew * z**2 / 6
        return [middle - z * error, middle + z * error]

    def exact_log_likelihood(self, coef: Floats) -> float:
        """Return Firth's own likelihood, by the penalty's change from the maximum.

        In coordinates that make X'WX the identity there, single precision is ample
        for that change, and twice as quick.
        """
        log_likelihood, risks = self._full.plain(coef, 0.0)
        weights = self._full.patients * risks * (1 - risks)
        change = (weights - self._at_maximum.weights).astype(np.float32)
        information = np.eye(len(coef))
        for rows in blocks(len(change), _BLOCK):
            whitened = self._whitened[:, rows]
            information += (whitened * change[rows]) @ whitened.T
        return (
            log_likelihood
            + self._at_maximum.penalty
            + np.linalg.slogdet(information)[1] / 2
        )

    @cached_property
    def _whitened(self) -> Array:
        whitened = np.empty(self._full.X.shape[::-1], np.float32)
        for rows in blocks(len(self._added), _BLOCK):
            whitened[:, rows] = self._at_maximum.root @ self._full.X[rows].T
        return whitened

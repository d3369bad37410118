"""The risk of a patient of whom some predictors are not known.

Let z list the effect and then the scores of each predictor in turn, as `logistic.py`
defines them. We regress the unknown entries of z on the known ones, in the training
patients, which takes only the mean and the covariance of z. The log odds then have a
mean L and a variance v, and the risk is the mean over that spread:

    risk = expit(L / sqrt(1 + 0.346 v))

That is the formula of Zeger, Liang and Albert (1988, Biometrics 44, 1049-1060). For
more than two classes there is none, so the mean is over evenly spread normal points.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from sklearn_da._core.thresholds import UNKNOWN_RIDGE
from sklearn_da._map.prior.logistic import BLOCK, Logistic, Places, log_shares, read_off
from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.typing import Array, Floats

_ATTENUATION = 0.346  # The square of 16 sqrt(3) / (15 pi).
_POINTS = 128


class Implied(NamedTuple):
    """For each patient, the expected z, and the log odds with their covariance."""

    z: Floats
    log_odds: Floats
    covariance: Floats

    def mean_log_odds(self) -> Floats:
        """Return the log odds of the mean risks."""
        n_odds = self.log_odds.shape[1]
        if n_odds == 1:
            return self.log_odds / flattening(self.covariance[:, 0])
        variances, axes = np.linalg.eigh(self.covariance)
        roots = axes * np.sqrt(np.maximum(variances, 0))[:, None] @ axes.swapaxes(1, 2)
        # The first points of Sobol's sequence, moved to the middles of their cells.
        points = qmc.Sobol(n_odds, scramble=False).random(_POINTS) + 0.5 / _POINTS
        sums = sum(np.exp(log_shares(self.log_odds + roots @ t)) for t in ndtri(points))
        logs = np.log(np.maximum(sums, 1e-300))
        return logs[:, 1:] - logs[:, :1]


def flattening(variances: Floats) -> Floats:
    """Return what log odds of these variances are divided by."""
    return np.sqrt(1 + _ATTENUATION * variances)


@dataclass(frozen=True)
class Moments:
    """The mean and the covariance of z in the training patients of a `model`."""

    model: Logistic
    mean: Floats
    covariance: Floats

    @classmethod
    def of(cls, model: Logistic, places: Places, patients: Floats) -> Self:
        """Take the moments of some rows, each of so many patients."""
        weights = patients / patients.sum()
        mean: Any = 0
        products: Any = 0
        for rows in blocks(len(weights), BLOCK):
            z = features(model, [place[rows] for place in places])
            mean += weights[rows] @ z
            products += (z.T * weights[rows]) @ z
        ridge = UNKNOWN_RIDGE + len(mean) / patients.sum()
        return cls(model, mean, ridged(products - np.outer(mean, mean), ridge))

    def implied(self, places: Places) -> Implied:
        """Regress each patient's unknown entries of z on the known ones."""
        model, owners, is_score = self.model, *layout(self.model)
        n_odds = len(model.intercept)
        # The log odds are intercept + a'z + z'Bz / 2, with an a and a B for each class.
        a = np.zeros((n_odds, len(owners)))
        a[:, ~is_score] = np.tile(np.eye(n_odds), len(places))
        z = features(model, places)
        log_odds = np.tile(model.intercept, (len(z), 1))
        covariance = np.zeros((len(z), n_odds, n_odds))
        precision = np.linalg.inv(self.covariance)
        for rows, lacks in _patterns(places):
            unknown, known = lacks[owners], ~lacks[owners]
            left = np.linalg.inv(precision[np.ix_(unknown, unknown)])
            slopes = -precision[np.ix_(known, unknown)] @ left
            offsets = (z[rows] - self.mean)[:, known]
            z[np.ix_(rows, unknown)] = self.mean[unknown] + offsets @ slopes

            gradient = np.repeat(a[:, None], len(rows), axis=1)
            gradient[..., is_score] = z[rows][:, is_score] @ model.B
            log_odds[rows] += (
                np.einsum("ia,cia->ic", z[rows], gradient + a[:, None]) / 2
            )
            # The mean of a product of two unknown scores includes their covariance.
            B = model.B[:, unknown[is_score]][..., unknown[is_score]]
            of_scores = left[np.ix_(is_score[unknown], is_score[unknown])]
            log_odds[rows] += (B * of_scores).sum(axis=(1, 2)) / 2
            gradient = gradient[..., unknown]
            covariance[rows] = np.einsum("cia,dia->icd", gradient @ left, gradient)
        return Implied(z, log_odds, covariance)

    def log_odds(self, places: Places) -> Floats:
        """Return the log odds of each patient's mean risks."""
        return np.vstack(
            [
                self.implied([place[rows] for place in places]).mean_log_odds()
                for rows in blocks(len(places[0]), BLOCK // len(self.model.intercept))
            ]
        )


def ridged(covariance: Floats, ridge: float) -> Floats:
    """Weaken the correlations, which steadies a regression as a ridge penalty does."""
    weakened = covariance / (1 + ridge)
    # A constant entry must not make the matrix singular.
    np.fill_diagonal(weakened, np.maximum(covariance.diagonal(), 1e-10))
    return weakened


def any_unknown(places: Places) -> Array:
    """Mark the patients of whom some predictor is not known."""
    return np.logical_or.reduce([place < 0 for place in places])


def features(model: Logistic, places: Places) -> Floats:
    """Return z, a row a patient. The entries of an unknown predictor are 0."""
    tables = map(np.hstack, zip(model.effects, model.scores, strict=True))
    return np.hstack([*map(read_off, tables, places)])


def layout(model: Logistic) -> tuple[Array, Array]:
    """Return the predictor of each entry of z, and whether that entry is a score."""
    n_odds = len(model.intercept)
    entries = [np.arange(n_odds + scores.shape[1]) for scores in model.scores]
    owners = np.arange(len(entries)).repeat([len(each) for each in entries])
    return owners, np.concatenate(entries) >= n_odds


def _patterns(places: Places) -> Iterator[tuple[Array, Array]]:
    """Yield the patients who lack the same predictors, with marks on those."""
    patterns, groups = np.unique(np.transpose(places) < 0, axis=0, return_inverse=True)
    for k, lacks in enumerate(patterns):
        yield np.flatnonzero(groups.ravel() == k), lacks

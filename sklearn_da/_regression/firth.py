"""Firth's (1993) logistic regression, with limits from its profile likelihood.

Near separation the likelihood can have several maxima, so those tables are also fitted
from other starts.
"""

from functools import partial

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from sklearn_da._regression.firth_likelihood import Augmented, Penalised
from sklearn_da._regression.model_matrix import ModelMatrix
from sklearn_da._regression.profile_likelihood import (
    Likelihood,
    Point,
    constrained_maximum,
    find_limit,
    maximise,
)
from sklearn_da._utils.threads import map_in_threads, one_blas_thread
from sklearn_da._utils.typing import Array, Floats

# Fixed leverages move a limit by about a fiftieth of its standard error times the mean
# variance of the log odds. Below this product, that is in the fifth digit.
_STEADY = 1e-3
# Other maxima are looked for if rows whose log odds vary by more than this hold this
# much leverage: half a coefficient. One patient far out on a curve does not.
_UNSTEADY = 0.5
_MAX_STARTS, _ROUGH_STEPS = 16, 15
_ROUGH_WORK = 3e7  # Multiplications for one step of all starts of all searches.
_BEYOND_FLOATS = 3_000  # Twice the chi-squared whose p-value underflows to 0.
_HIGHER = 1e-4  # A maximum that is higher by less is the same one.


@one_blas_thread()
@np.errstate(over="ignore", divide="ignore", invalid="ignore")
def firth_effects(
    matrix: ModelMatrix, table: Array, columns: list[int], alpha: float
) -> Floats:
    """Return the log odds ratio, its interval and its p-value, for some columns.

    `table` has the healthy and the diseased. What did not converge is NaN.
    """
    fit = Firth(matrix.dense(), table)
    if fit.maximum is None:
        return np.full((len(columns), 4), np.nan)
    effect = partial(fit.effect, alpha=alpha)
    return np.array(map_in_threads(effect, columns, "Odds ratios", matrix.is_large))


@np.errstate(over="ignore", divide="ignore", invalid="ignore")
def firth_maximum(matrix: ModelMatrix, table: Array) -> Floats | None:
    """Return the coefficients alone, as a column; None if they were not found."""
    found = Firth(matrix.dense(), table, search=False).maximum
    return None if found is None else found.coef[:, None]


class Firth:
    """The fit of a model matrix of full rank. `maximum` is None if it was not found.

    Without a `search`, the first maximum stands.
    """

    def __init__(self, X: Floats, table: Array, search: bool = True) -> None:
        self._penalised = Penalised(X, table)
        self._rounding = 1e-14 * table.sum()
        self._n_starts = 0
        self.maximum = self._first_maximum()
        if self.maximum is None:
            return
        self._maxima = [self.maximum]
        curvature = self._penalised.curvature(self.maximum.coef)
        self._mean_variance = np.average(curvature.variances, weights=curvature.weights)
        unsure = curvature.leverages[curvature.variances > _UNSTEADY].sum()
        if search and unsure > _UNSTEADY:
            self._find_other_maxima()
        self._augmented = Augmented(self._penalised, self.maximum.coef)
        self.covariance = self._augmented.covariance

    def effect(self, j: int, alpha: float) -> list[float]:
        """Return a coefficient, its limits, and the p-value for 0."""
        assert self.maximum is not None
        z, variance = stats.norm.isf(alpha / 2), self.covariance[j, j]
        leverage_effect = np.sqrt(variance) * (variance + self._mean_variance)
        find = (
            self._steady_effect if leverage_effect < _STEADY else self._unsteady_effect
        )
        limits, at_zero = find(j, z)
        pvalue = stats.chi2.sf(2 * (self.maximum.log_likelihood - at_zero), 1)
        return [self.maximum.coef[j], *limits, pvalue]

    def _steady_effect(self, j: int, z: float) -> tuple[list[float], float]:
        """Return the limits, and the log likelihood where the coefficient is 0."""
        likelihood, maximum = self._augmented, self._augmented.maximum
        limits = likelihood.series_limits(j, z) or [
            self._limit(likelihood, maximum, j, side, z) for side in (-1, 1)
        ]
        if maximum.coef[j] ** 2 > _BEYOND_FLOATS * self.covariance[j, j]:
            return limits, -np.inf
        null = self._constrained(likelihood, j, 0.0, maximum)
        return limits, np.nan if null is None else likelihood.exact_log_likelihood(
            null.coef
        )

    def _unsteady_effect(self, j: int, z: float) -> tuple[list[float], float]:
        likelihood, maximum = self._penalised, self._maxima[0]
        limits = [self._limit(likelihood, maximum, j, side, z) for side in (-1, 1)]
        null = self._constrained(likelihood, j, 0.0, maximum)
        return limits, np.nan if null is None else self._higher(j, null).log_likelihood

    def _limit(
        self, likelihood: Likelihood, base: Point, j: int, side: int, z: float
    ) -> float:
        within = [
            m
            for m in self._maxima[1:]
            if base is self.maximum
            and base.log_likelihood - m.log_likelihood < z**2 / 2
        ]
        inside = max([base, *within], key=lambda point: side * point.coef[j])
        reach = side * np.sqrt(self.covariance[j, j])
        constrained = partial(self._constrained, likelihood, j)
        while found := find_limit(
            constrained, j, inside, base.log_likelihood, reach, z
        ):
            inside = self._higher(j, found) if base is self.maximum else found
            if inside is found:
                return float(found.coef[j])
        return np.nan

    # The searches.

    def _first_maximum(self) -> Point | None:
        table = self._penalised
        coef = np.zeros(table.X.shape[1])
        diseased, patients = table.diseased.sum(), table.patients.sum()
        coef[0] = logit((diseased + 0.5) / (patients + 1))
        return self._maximum_from(coef)

    def _maximum_from(self, coef: Floats) -> Point | None:
        """Maximise roughly, and then in full with the curvature found there."""
        for tolerance in (0.1, 1e-14):
            try:
                metric = self._penalised.covariance(self._penalised.curvature(coef))
            except np.linalg.LinAlgError:
                return None
            point = maximise(self._penalised, coef, metric, tolerance, self._rounding)
            if point is None:
                return None
            coef = point.coef
        return point

    def _constrained(
        self, likelihood: Likelihood, j: int, value: float, start: Point
    ) -> Point | None:
        return constrained_maximum(
            likelihood, self.covariance, j, value, start.coef, self._rounding
        )

    # Other maxima.

    def _find_other_maxima(self) -> None:
        assert self.maximum is not None
        width = len(self.maximum.coef)
        work, n_searches = self._penalised.X.size * width, 3 * width
        self._n_starts = min(int(_ROUGH_WORK / work / n_searches), _MAX_STARTS)
        n_starts = int(np.clip(_ROUGH_WORK / work, 2, 4 * _MAX_STARTS))
        seen = [self.maximum.log_likelihood]
        coefs, log_likelihoods = _from_random_starts(
            self._penalised, self.maximum.coef, None, n_starts
        )
        for coef, log_likelihood in zip(coefs, log_likelihoods, strict=True):
            if np.abs(np.subtract(seen, log_likelihood)).min() > 0.01 and len(seen) < 8:
                seen.append(log_likelihood)
                if (point := self._maximum_from(coef)) is not None:
                    self._maxima.append(point)
        self._maxima.sort(key=lambda point: -round(point.log_likelihood, 6))
        self.maximum = self._maxima[0]

    def _higher(self, j: int, point: Point) -> Point:
        """Return a higher point with the same coefficient j, or else this one."""
        if not self._n_starts:
            return point
        coefs, log_likelihoods = _from_random_starts(
            self._penalised, point.coef, j, self._n_starts
        )
        best = point
        if len(coefs) and abs(log_likelihoods[0] - point.log_likelihood) > _HIGHER:
            start = point._replace(coef=coefs[0])
            best = self._constrained(self._penalised, j, point.coef[j], start) or point
        return best if best.log_likelihood > point.log_likelihood + _HIGHER else point


def _from_random_starts(
    table: Penalised, coef: Floats, fixed: int | None, n_starts: int
) -> tuple[Floats, Floats]:
    """Maximise roughly from several starts at once; return the ends, best first.

    The maxima differ in which profiles get the added patients. So each start has
    the leverages of random weights for its first steps.
    """
    X, free = table.X, np.arange(len(coef)) != fixed
    coefs = np.tile(coef, (n_starts, 1))
    random_weights = np.exp(
        2 * np.random.default_rng(0).normal(size=(n_starts, len(X)))
    )

    def gram(weights: Floats) -> Floats:
        return (X.T * weights[:, None]) @ X + 1e-10 * np.eye(len(coef))

    def leverages(weights: Floats) -> Floats:
        return weights * ((X @ np.linalg.inv(gram(weights))) * X).sum(axis=2)

    added = leverages(random_weights)
    for n_steps in range(_ROUGH_STEPS + 1):
        log_odds = coefs @ X.T
        risks, spread = expit(log_odds), expit(log_odds) * expit(-log_odds)
        if n_steps == _ROUGH_STEPS:
            break
        if n_steps >= _ROUGH_STEPS // 3:
            added = leverages(table.patients * spread)
        patients = table.patients + added
        gradient = (table.diseased + added / 2 - patients * risks) @ X
        information = gram(patients * spread)[:, free][:, :, free]
        step = np.linalg.solve(information, gradient[:, free, None])[..., 0]
        largest = np.abs(step @ X[:, free].T).max(axis=1, keepdims=True)
        coefs[:, free] += step / np.maximum(largest / 2, 1)
    log_likelihoods = (
        log_odds @ table.diseased - np.logaddexp(0, log_odds) @ table.patients
    )
    log_likelihoods += np.linalg.slogdet(gram(table.patients * spread))[1] / 2
    order = np.argsort(-log_likelihoods)[: np.isfinite(log_likelihoods).sum()]
    return coefs[order], log_likelihoods[order]

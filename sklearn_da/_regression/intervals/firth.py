"""Firth's (1993) logistic regression, with limits from its profile likelihood.

Near separation the likelihood can have several maxima, so those tables are also fitted
from other starts.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse, stats
from scipy.special import expit, logit

from sklearn_da._regression.intervals.firth_batch import Batch
from sklearn_da._regression.intervals.firth_likelihood import Penalised
from sklearn_da._regression.intervals.profile_likelihood import (
    Point,
    constrained_maximum,
    find_limit,
    maximise,
)
from sklearn_da._regression.model.fitting import (
    MODERATE,
    Multinomial,
    fit_main_effects,
    ridged_fit,
)
from sklearn_da._regression.model.model_matrix import ModelMatrix
from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.threads import map_in_threads, one_blas_thread
from sklearn_da._utils.typing import Array, Floats

_SMALL = 3e5  # Up to so many profiles times squared columns, exact searches are quick.
_SLOW = 1e7  # Beyond so many products, the plain likelihood first gets near, for less.
_BATCH = 200_000  # Profiles times searches, for arrays that stay in the cache.
# Other maxima are looked for if rows whose log odds vary by more than this hold this
# much leverage: half a coefficient. One patient far out on a curve does not.
_UNSTEADY = 0.5
_MAX_STARTS, _ROUGH_STEPS = 16, 15
_ROUGH_WORK = 3e7  # Multiplications for one step of all starts of all searches.
_SAME = 0.05  # Log odds within which a start has come back to the known maximum.
_HIGHER = 1e-4  # A maximum that is higher by less is the same one.


@one_blas_thread()
@np.errstate(over="ignore", divide="ignore", invalid="ignore")
def firth_effects(
    matrix: ModelMatrix, table: Array, columns: list[int], alpha: float
) -> Floats:
    """Return the log odds ratio, its interval and its p-value, for some columns.

    `table` has the healthy and the diseased. What did not converge is NaN.
    """
    matrix = _untangled(matrix, columns)[0]
    fit, z = Firth(matrix, table), stats.norm.isf(alpha / 2)
    if fit.maximum is None:
        return np.full((len(columns), 4), np.nan)
    found = fit.quick_effects(np.array(columns), z)
    if len(left := np.flatnonzero(np.isnan(found).any(axis=1))):
        exact, rest = partial(fit.exact_effect, z=z), [columns[k] for k in left]
        found[left] = map_in_threads(exact, rest, "Odds ratios", matrix.is_large)
    pvalues = stats.chi2.sf(found[:, 2], 1)
    return np.column_stack([fit.maximum.coef[columns], found[:, :2], pvalues])


@np.errstate(over="ignore", divide="ignore", invalid="ignore")
def firth_maximum(matrix: ModelMatrix, table: Array) -> Floats | None:
    """Return the coefficients alone, as a column; None if they were not found."""
    matrix, change = _untangled(matrix, [])
    found = Firth(matrix, table, search=False).maximum
    return None if found is None else change @ found.coef[:, None]


def _untangled(matrix: ModelMatrix, kept: list[int]) -> tuple[ModelMatrix, Floats]:
    """Make nearly aliased columns orthogonal, but for those `kept`; give the change.

    The curves of one measurement in two units differ so little that rounding would
    stop the search. Firth's fit is the same in any columns that span the same model.
    """
    change = np.eye(len(matrix.owners))
    if sparse.issparse(matrix.values) or not matrix.is_collinear:
        return matrix, change
    X, free = matrix.values, np.setdiff1d(np.arange(len(change)), kept)
    triangle = np.asarray(np.linalg.qr(X[:, free], mode="r"))
    change[np.ix_(free, free)] = np.linalg.inv(triangle / triangle[0, 0])
    return replace(matrix, values=X @ change), change


class Firth:
    """The fit of a model matrix of full rank. `maximum` is None if it was not found.

    Without a `search`, no random starts are tried.
    """

    def __init__(self, matrix: ModelMatrix, table: Array, search: bool = True) -> None:
        self._penalised = Penalised(matrix, table)
        self._plain, self._counts = Multinomial(matrix, 2), table
        self._rounding = 1e-14 * table.sum()
        self._n_starts = 0
        self.maximum = self._first_maximum()
        if self.maximum is None:
            return
        self._maxima = [self.maximum]
        curvature = self._penalised.curvature(self.maximum.coef)
        unsure = curvature.leverages[curvature.variances > _UNSTEADY].sum()
        if unsure > _UNSTEADY:
            self._try_plain_maximum()
            if search:
                self._find_other_maxima()
        curvature = self._penalised.curvature(self.maximum.coef)
        self.covariance = self._penalised.covariance(curvature)

    def quick_effects(self, columns: Array, z: float) -> Floats:
        """Return what `exact_effect` would, in batches; NaN where only it will do."""
        assert self.maximum is not None
        coef, found = self.maximum.coef, np.full((len(columns), 3), np.nan)
        n_profiles = self._penalised.X.shape[0]
        if self._n_starts or n_profiles * len(coef) ** 2 <= _SMALL:
            return found
        places = np.flatnonzero([not self._rivals(j, z) for j in columns])
        batch = Batch(self._penalised, self.maximum, self.covariance, self._constrained)
        parts = [places[part] for part in blocks(len(places), _BATCH // n_profiles + 4)]
        is_large = n_profiles * len(columns) > _BATCH
        results = map_in_threads(
            lambda part: batch.effects(columns[part], z), parts, "Odds ratios", is_large
        )
        for part, result in zip(parts, results, strict=True):
            found[part] = result
        return found

    def exact_effect(self, j: int, z: float) -> list[float]:
        """Return both ends of a coefficient's interval, and the chi-squared for 0."""
        maximum = self._maxima[0]
        null = self._constrained(j, 0.0, maximum)
        at_zero = np.nan if null is None else self._higher(j, null).log_likelihood
        ends = [self._limit(j, side, z) for side in (-1, 1)]
        return [*ends, 2 * (maximum.log_likelihood - at_zero)]

    def _rivals(self, j: int, z: float) -> list[Point]:
        """Return the lower maxima whose intervals might reach beyond the first's."""
        best, *others = self._maxima
        rivals, error = [], np.sqrt(self.covariance[j, j])
        for point in others:
            fall = 2 * (best.log_likelihood - point.log_likelihood)
            apart = abs(point.coef[j] - best.coef[j]) / error
            # Its interval is shorter by the second term, which a wide margin halves.
            if fall < z**2 and apart > 0.01 + (z - np.sqrt(z**2 - fall)) / 2:
                rivals.append(point)
        return rivals

    def _limit(self, j: int, side: int, z: float) -> float:
        """Return one end of an interval: the furthest that any maximum leads to."""
        best = self._maxima[0]
        reach, ends = side * np.sqrt(self.covariance[j, j]), []
        search = partial(find_limit, partial(self._constrained, j), j)
        for inside in [best, *self._rivals(j, z)]:
            while found := search(inside, best.log_likelihood, reach, z):
                if (inside := self._higher(j, found)) is found:
                    ends.append(side * float(found.coef[j]))
                    break
        return side * max(ends, default=np.nan)

    # The searches.

    def _first_maximum(self) -> Point | None:
        table = self._penalised
        if table.matrix.n_products > _SLOW:
            coef = ridged_fit(self._plain, self._counts).coef[:, 0]
            if np.abs(coef).max() < MODERATE and (found := self._maximum_from(coef)):
                return found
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

    def _constrained(self, j: int, value: float, start: Point) -> Point | None:
        return constrained_maximum(
            self._penalised, self.covariance, j, value, start.coef, self._rounding
        )

    # Other maxima.

    def _try_plain_maximum(self) -> None:
        """Go on from the plain likelihood's maximum, if that is higher already.

        One far value of a straight line gives the penalty a peak where the slope is
        nearly 0. That can hold a search which starts there, whatever the others show.
        """
        table = self._counts[..., None].astype(float)
        coef = fit_main_effects(self._plain, table).coef[:, 0]
        is_higher = (
            self._penalised(coef).log_likelihood > self._maxima[0].log_likelihood
        )
        if is_higher and (point := self._maximum_from(coef)):
            self.maximum = point
            self._maxima.insert(0, point)

    def _find_other_maxima(self) -> None:
        assert self.maximum is not None
        width = len(self.maximum.coef)
        work, n_searches = self._penalised.X.shape[0] * width**2, 3 * width
        self._n_starts = min(int(_ROUGH_WORK / work / n_searches), _MAX_STARTS)
        n_starts = int(np.clip(_ROUGH_WORK / work, 2, 4 * _MAX_STARTS))
        seen = [point.log_likelihood for point in self._maxima]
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
            best = self._constrained(j, point.coef[j], start) or point
        return best if best.log_likelihood > point.log_likelihood + _HIGHER else point


def _from_random_starts(
    table: Penalised, coef: Floats, fixed: int | None, n_starts: int
) -> tuple[Floats, Floats]:
    """Maximise roughly from several starts at once; return the ends, best first.

    The maxima differ in which profiles get the added patients. So each start has
    the leverages of random weights for its first steps. If all come back to `coef`,
    none is returned.
    """
    matrix, X, free = table.matrix, table.X, np.arange(len(coef)) != fixed
    coefs, rng = np.tile(coef, (n_starts, 1)), np.random.default_rng(0)
    random_weights = np.exp(2 * rng.normal(size=(n_starts, X.shape[0])))

    def gram(weights: Floats) -> Floats:
        return matrix.gram(weights.T) + 1e-10 * np.eye(len(coef))

    def leverages(weights: Floats) -> Floats:
        covariances = np.asarray(np.linalg.inv(gram(weights)), float)
        return weights * matrix.variances(covariances)

    added = leverages(random_weights)
    for n_steps in range(_ROUGH_STEPS + 1):
        log_odds = coefs @ X.T
        risks = expit(log_odds)
        spread = risks * expit(-log_odds)
        if n_steps == _ROUGH_STEPS:
            break
        if n_steps >= _ROUGH_STEPS // 3:
            added = leverages(table.patients * spread)
        patients = table.patients + added
        gradient = (table.diseased + added / 2 - patients * risks) @ X
        information = gram(patients * spread)[:, free][:, :, free]
        step = np.linalg.solve(information, gradient[:, free, None])[..., 0]
        largest = np.abs(step @ X[:, np.flatnonzero(free)].T).max(axis=1, keepdims=True)
        coefs[:, free] += step / np.maximum(largest / 2, 1)
        if n_steps > _ROUGH_STEPS // 3 and np.abs((coefs - coef) @ X.T).max() < _SAME:
            return coefs[:0], np.empty(0)
    log_likelihoods = (
        log_odds @ table.diseased - np.logaddexp(0, log_odds) @ table.patients
    )
    log_likelihoods += np.linalg.slogdet(gram(table.patients * spread))[1] / 2
    order = np.argsort(-log_likelihoods)[: np.isfinite(log_likelihoods).sum()]
    return coefs[order], log_likelihoods[order]

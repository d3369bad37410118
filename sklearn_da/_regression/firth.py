"""Firth's (1993) logistic regression, with limits from its profile likelihood.

Near separation the likelihood can have several maxima, so those tables are also climbed
from other starts.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from sklearn_da._regression.firth_likelihood import Augmented, Penalised
from sklearn_da._regression.model_matrix import INTERCEPT, ModelMatrix
from sklearn_da._regression.profile_likelihood import Point, find_limit
from sklearn_da._utils.threads import map_in_threads, one_blas_thread
from sklearn_da._utils.typing import Array, Floats

_MAX_STEPS = 500
_MAX_MOVE = 5  # Of any coefficient in one step.
# Fixed leverages move a limit by about a fiftieth of its standard error times the mean
# variance of the log odds. Below this product, that is in the fifth digit.
_STEADY = 1e-3
_UNSTEADY = 0.5  # If a profile's log odds vary more, other maxima are looked for.
_MAX_STARTS, _SCOUTING_STEPS = 16, 15
_SCOUTING_WORK = 3e7  # Multiplications for one step of all starts of all searches.
_BEYOND_FLOATS = 3_000  # Twice the chi-squared whose p-value underflows to 0.
_HIGHER = 1e-4  # A maximum that is higher by less is the same one.

_Likelihood = Callable[[Floats], Point]


@one_blas_thread()
@np.errstate(over="ignore", divide="ignore", invalid="ignore")
def firth_effects(design: ModelMatrix, table: Array, alpha: float) -> Floats:
    """Return the log odds ratio, its limits and its p-value, for each column.

    `table` has the healthy and the diseased. What is aliased, or did not converge, is
    NaN. So is the row of the intercept.
    """
    results = np.full((len(design.owners), 4), np.nan)
    kept = design.independent()  # Which aliased columns go does not affect the rest.
    wanted = ~design.aliases.any(axis=1) & (design.owners != INTERCEPT)
    if not wanted.any():
        return results
    fit = Firth(design.take(kept).dense(), table)
    if fit.top is not None:
        places = np.flatnonzero(wanted[kept]).tolist()
        results[wanted] = map_in_threads(
            partial(fit.effect, alpha=alpha), places, "Odds ratios", design.is_large
        )
    return results


class Firth:
    """The fit of a design of full rank. `top` is None if it was not found."""

    def __init__(self, X: Floats, table: Array) -> None:
        self._penalised = Penalised(X, table)
        self._rounding = 1e-14 * table.sum()
        self._n_starts = 0
        self.top = self._first_top()
        if self.top is None:
            return
        self._maxima = [self.top]
        curvature = self._penalised.curvature(self.top.coef)
        self._mean_variance = np.average(curvature.variances, weights=curvature.weights)
        if curvature.variances.max() > _UNSTEADY:
            self._find_other_maxima()
        self._augmented = Augmented(self._penalised, self.top.coef)
        self.covariance = self._augmented.covariance

    def effect(self, j: int, alpha: float) -> list[float]:
        """Return a coefficient, its limits, and the p-value for 0."""
        assert self.top is not None
        z, variance = stats.norm.isf(alpha / 2), self.covariance[j, j]
        wobble = np.sqrt(variance) * (variance + self._mean_variance)
        find = self._steady_effect if wobble < _STEADY else self._unsteady_effect
        limits, null_height = find(j, z)
        pvalue = stats.chi2.sf(2 * (self.top.height - null_height), 1)
        return [self.top.coef[j], *limits, pvalue]

    def _steady_effect(self, j: int, z: float) -> tuple[list[float], float]:
        """Return the limits, and the height where the coefficient is 0."""
        likelihood, top = self._augmented, self._augmented.top
        limits = likelihood.series_limits(j, z) or [
            self._limit(likelihood, top, j, side, z) for side in (-1, 1)
        ]
        if top.coef[j] ** 2 > _BEYOND_FLOATS * self.covariance[j, j]:
            return limits, -np.inf
        null = self._constrained(likelihood, j, 0.0, top)
        return limits, np.nan if null is None else likelihood.full_height(null.coef)

    def _unsteady_effect(self, j: int, z: float) -> tuple[list[float], float]:
        likelihood, top = self._penalised, self._maxima[0]
        limits = [self._limit(likelihood, top, j, side, z) for side in (-1, 1)]
        null = self._constrained(likelihood, j, 0.0, top)
        return limits, np.nan if null is None else self._higher(j, null).height

    def _limit(
        self, likelihood: _Likelihood, base: Point, j: int, side: int, z: float
    ) -> float:
        within = [
            m
            for m in self._maxima[1:]
            if base is self.top and base.height - m.height < z**2 / 2
        ]
        inside = max([base, *within], key=lambda point: side * point.coef[j])
        reach = side * np.sqrt(self.covariance[j, j])
        constrained = partial(self._constrained, likelihood, j)
        while found := find_limit(constrained, j, inside, base.height, reach, z):
            inside = self._higher(j, found) if base is self.top else found
            if inside is found:
                return float(found.coef[j])
        return np.nan

    # The climbs.

    def _first_top(self) -> Point | None:
        table = self._penalised
        coef = np.zeros(table.X.shape[1])
        diseased, patients = table.diseased.sum(), table.patients.sum()
        coef[0] = logit((diseased + 0.5) / (patients + 1))
        return self._top_from(coef)

    def _top_from(self, coef: Floats) -> Point | None:
        """Climb roughly, and then in full with the curvature found there."""
        for tolerance in (0.1, 1e-14):
            try:
                metric = self._penalised.covariance(self._penalised.curvature(coef))
            except np.linalg.LinAlgError:
                return None
            if (point := self._climb(self._penalised, coef, metric, tolerance)) is None:
                return None
            coef = point.coef
        return point

    def _constrained(
        self, likelihood: _Likelihood, j: int, value: float, start: Point
    ) -> Point | None:
        """Maximise with coefficient j at a value; the others start as they covary."""
        along = self.covariance[j] / self.covariance[j, j]
        metric = self.covariance - np.outer(along, self.covariance[j])
        metric[j] = metric[:, j] = 0
        coef = start.coef + along * (value - start.coef[j])
        return self._climb(likelihood, coef, metric, 1e-7)

    def _climb(
        self, likelihood: _Likelihood, coef: Floats, metric: Floats, tolerance: float
    ) -> Point | None:
        """Take BFGS steps from an inverse Hessian, whose zero rows stay fixed."""
        point = likelihood(coef)
        for _ in range(_MAX_STEPS if np.isfinite(point.height) else 0):
            step = metric @ point.gradient
            if step @ point.gradient < tolerance + self._rounding * 1e-3:
                return point
            step /= max(1, np.abs(step).max() / _MAX_MOVE)
            trial = likelihood(point.coef + step)
            while trial.height < point.height - self._rounding:
                step /= 3
                trial = likelihood(point.coef + step)
            change = point.gradient - trial.gradient
            if (curvature := step @ change) > 0:
                bent = metric @ change
                scale = (1 + change @ bent / curvature) / 2
                half = np.outer(step, (scale * step - bent) / curvature)
                metric = metric + half + half.T
            point = trial
        return None

    # Other maxima.

    def _find_other_maxima(self) -> None:
        assert self.top is not None
        width = len(self.top.coef)
        work, n_searches = self._penalised.X.size * width, 3 * width
        self._n_starts = min(int(_SCOUTING_WORK / work / n_searches), _MAX_STARTS)
        n_starts = int(np.clip(_SCOUTING_WORK / work, 2, 4 * _MAX_STARTS))
        seen = [self.top.height]
        coefs, heights = _scout(self._penalised, self.top.coef, None, n_starts)
        for coef, height in zip(coefs, heights, strict=True):
            if np.abs(np.subtract(seen, height)).min() > 0.01 and len(seen) < 8:
                seen.append(height)
                if (point := self._top_from(coef)) is not None:
                    self._maxima.append(point)
        self._maxima.sort(key=lambda point: -round(point.height, 6))
        self.top = self._maxima[0]

    def _higher(self, j: int, point: Point) -> Point:
        """Return a higher point with the same coefficient j, or else this one."""
        if not self._n_starts:
            return point
        coefs, heights = _scout(self._penalised, point.coef, j, self._n_starts)
        best = point
        if len(coefs) and abs(heights[0] - point.height) > _HIGHER:
            start = point._replace(coef=coefs[0])
            best = self._constrained(self._penalised, j, point.coef[j], start) or point
        return best if best.height > point.height + _HIGHER else point


def _scout(
    table: Penalised, coef: Floats, fixed: int | None, n_starts: int
) -> tuple[Floats, Floats]:
    """Climb roughly from several starts at once; return the ends, best first.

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
    for n_steps in range(_SCOUTING_STEPS + 1):
        log_odds = coefs @ X.T
        risks, spread = expit(log_odds), expit(log_odds) * expit(-log_odds)
        if n_steps == _SCOUTING_STEPS:
            break
        if n_steps >= _SCOUTING_STEPS // 3:
            added = leverages(table.patients * spread)
        patients = table.patients + added
        gradient = (table.diseased + added / 2 - patients * risks) @ X
        information = gram(patients * spread)[:, free][:, :, free]
        step = np.linalg.solve(information, gradient[:, free, None])[..., 0]
        largest = np.abs(step @ X[:, free].T).max(axis=1, keepdims=True)
        coefs[:, free] += step / np.maximum(largest / 2, 1)
    heights = log_odds @ table.diseased - np.logaddexp(0, log_odds) @ table.patients
    heights += np.linalg.slogdet(gram(table.patients * spread))[1] / 2
    order = np.argsort(-heights)[: np.isfinite(heights).sum()]
    return coefs[order], heights[order]

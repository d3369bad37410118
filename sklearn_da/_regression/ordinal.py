"""Common odds ratios of a higher stage, with limits from the profile likelihood."""

from functools import partial

import numpy as np
from scipy import stats

from sklearn_da._core.statistics import SPARSE_COUNT
from sklearn_da._regression.fitting import Fits, Regression, fit_main_effects
from sklearn_da._regression.profile_likelihood import Point, find_limit
from sklearn_da._regression.survey_regression import information_of
from sklearn_da._utils.typing import Array

_UNBOUNDED = 1e5  # A coefficient of a larger variance has run off toward infinity.
_FAR = 30  # A log odds ratio that stands for infinity.
# For a level of n patients, too few for chi-squared, the likelihood ratio is divided
# by 1 + this / n, in the manner of Williams's correction.
_SMALL_LEVEL = 1.5


class OrdinalProfile:
    """The profile likelihoods of a proportional-odds fit of full rank."""

    def __init__(self, model: Regression, fit: Fits, counts: Array) -> None:
        self._model, self._table = model, counts[..., None].astype(float)
        self._top = self._point(fit)
        information = information_of(model, fit.coef, counts)
        self._covariance = np.linalg.inv(information + 1e-11 * np.eye(len(information)))

    def effect(self, j: int, fewest: float, alpha: float) -> list[float]:
        """Return a coefficient, its limits and its p-value for 0.

        `fewest` is the patients of its level, or of the reference if those are fewer.
        """
        top, variance = self._top, abs(self._covariance[j, j])
        scale = 1 + _SMALL_LEVEL / fewest if fewest < SPARSE_COUNT else 1
        z = stats.norm.isf(alpha / 2) * np.sqrt(scale)
        constrained = partial(self._constrained, j)
        unbounded = variance > _UNBOUNDED
        limits = []
        for side in (-1, 1):
            if unbounded and (
                side * top.coef[j] > _FAR / 3 or self._fall(j, side * _FAR) < z**2
            ):
                limits.append(side * np.inf)
                continue
            reach = side * min(np.sqrt(variance), 2)
            found = find_limit(constrained, j, top, top.height, reach, z)
            limits.append(np.nan if found is None else found.coef[j])
        estimate = top.coef[j]
        if unbounded and np.isinf(limits).sum() == 1:
            estimate = np.copysign(np.inf, sum(limits))
        return [estimate, *limits, stats.chi2.sf(self._fall(j, 0) / scale, 1)]

    def _point(self, fit: Fits) -> Point:
        gradient, _ = self._model.derivatives(fit.coef, fit.proba, self._table)
        return Point(fit.coef[:, 0], -fit.deviance[0] / 2, gradient[:, 0])

    def _fall(self, j: int, value: float) -> float:
        point = self._constrained(j, value, self._top)
        return np.nan if point is None else 2 * (self._top.height - point.height)

    def _constrained(self, j: int, value: float, start: Point) -> Point | None:
        """Maximise with coefficient j at a value; the others start as they covary."""
        along = self._covariance[j] / self._covariance[j, j]
        coef = (start.coef + along * (value - start.coef[j]))[:, None]
        if np.abs(coef).max() > _FAR / 3 or np.isnan(self._model.log_proba(coef)).any():
            coef = self._model.start(self._table)
            coef[j] = value
        fit = fit_main_effects(self._model, self._table, coef, tolerance=1e-7, fixed=j)
        return self._point(fit) if fit.converged[0] else None

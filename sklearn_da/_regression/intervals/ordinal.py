"""Common odds ratios of a higher stage, with limits from the profile likelihood."""

from functools import partial

import numpy as np
from scipy import stats

from sklearn_da._core.thresholds import SMALL_LEVEL, SPARSE_COUNT
from sklearn_da._regression.intervals.profile_likelihood import (
    Point,
    constrained_maximum,
    find_limit,
)
from sklearn_da._regression.model.fitting import Fits, Model
from sklearn_da._utils.typing import Array, Floats

_UNBOUNDED = 1e5  # A coefficient of a larger variance has run off toward infinity.
_FAR = 30  # A log odds ratio that stands for infinity.


class OrdinalProfile:
    """The profile likelihoods of a proportional-odds fit of full rank."""

    def __init__(self, model: Model, fit: Fits, counts: Array) -> None:
        self._model, self._counts = model, np.asfortranarray(counts, float)
        self._maximum = self._likelihood(fit.coef[:, 0])
        information = model.information(fit.coef, counts)
        self._covariance = np.asarray(
            np.linalg.inv(information + 1e-11 * np.eye(len(information)))
        )

    def effect(self, j: int, fewest: float, alpha: float) -> list[float]:
        """Return a coefficient, its limits and its p-value for 0.

        `fewest` is the patients of its level, or of the reference if those are fewer.
        """
        maximum, variance = self._maximum, abs(self._covariance[j, j])
        scale = 1 + SMALL_LEVEL / fewest if 0 < fewest < SPARSE_COUNT else 1
        z = stats.norm.isf(alpha / 2) * np.sqrt(scale)
        constrained = partial(self._constrained, j)
        unbounded = variance > _UNBOUNDED
        limits = []
        for side in (-1, 1):
            if unbounded and (
                side * maximum.coef[j] > _FAR / 3 or self._fall(j, side * _FAR) < z**2
            ):
                limits.append(side * np.inf)
                continue
            reach = side * min(np.sqrt(variance), 2)
            found = find_limit(
                constrained, j, maximum, maximum.log_likelihood, reach, z
            )
            limits.append(np.nan if found is None else found.coef[j])
        estimate = maximum.coef[j]
        if unbounded and np.isinf(limits).sum() == 1:
            estimate = np.copysign(np.inf, sum(limits))
        return [estimate, *limits, stats.chi2.sf(self._fall(j, 0) / scale, 1)]

    def _likelihood(self, coef: Floats) -> Point:
        model, counts = self._model, self._counts
        proba, log_proba = model.predict(coef[:, None])
        log_likelihood = float(np.sum(counts * log_proba[..., 0]))
        if not np.isfinite(log_likelihood):  # The thresholds are out of order.
            return Point(coef, -np.inf, np.zeros(len(coef)))
        gradient = model.gradients(coef[:, None], proba, counts[..., None])
        return Point(coef, log_likelihood, gradient[:, 0])

    def _fall(self, j: int, value: float) -> float:
        point = self._constrained(j, value, self._maximum)
        return (
            np.nan
            if point is None
            else 2 * (self._maximum.log_likelihood - point.log_likelihood)
        )

    def _constrained(self, j: int, value: float, start: Point) -> Point | None:
        maximum = partial(
            constrained_maximum,
            self._likelihood,
            j=j,
            value=value,
            rounding=1e-14 * self._counts.sum(),
        )
        if self._covariance.diagonal().max() < _UNBOUNDED and (
            found := maximum(self._covariance, start=start.coef)
        ):
            return found
        # A fit that has run off is no guide, so start again from independence.
        coef = self._model.start(self._counts[..., None])
        covariance = np.asarray(
            np.linalg.inv(self._model.information(coef, self._counts))
        )
        coef[j] = value
        return maximum(covariance, start=coef[:, 0])

"""Adjusted risks: the mean prediction if every patient had one level of a predictor.

Limits are by the delta method, with the cohort's mix of patients held fixed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, logit, softmax

from sklearn_da._core.statistics import SPARSE_COUNT
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._regression.fitting import fit_main_effects, is_separated
from sklearn_da._regression.likelihood_ratio import RIDGE, MainEffects
from sklearn_da._regression.model_matrix import INTERCEPT
from sklearn_da._regression.survey_regression import (
    coefficient_covariance,
    independent_covariance,
    information_of,
)
from sklearn_da._utils.typing import Floats

_NO_RISK = 1e-10  # A curve that all but separates the classes fits less than this.


class Standardised(NamedTuple):
    """For one predictor, each result by level and class, as an estimate and limits."""

    risks: Floats
    differences: Floats
    ratios: Floats


class Standardiser:
    """A multinomial fit. Without a `ridge`, it is `penalised` only if separated."""

    def __init__(
        self, effects: MainEffects, design: SurveyDesign | None, ridge: float = 0.0
    ) -> None:
        self._effects, self._design = effects, design
        matrix, counts = effects.model.design, effects.counts
        self._kept = matrix.independent()
        model = replace(effects.model, design=matrix.take(self._kept))
        fit = (
            effects.fit if self._kept.all() else fit_main_effects(model, effects.table)
        )
        self.penalised = (
            ridge > 0
            or bool(fit.proba.min() < _NO_RISK)
            or is_separated(model, fit, effects.table)
        )
        if self.penalised:
            ridge = (ridge or RIDGE) * (1 if design is None else design.copies)
            fit = fit_main_effects(model, effects.table, ridge=ridge)
        self.converged, self._coef = bool(fit.converged[0]), fit.coef
        penalty = np.diag(np.where(model.owners == INTERCEPT, 0, ridge))
        self._covariance = np.linalg.inv(
            information_of(model, fit.coef, counts) + penalty
        )
        self._floor = self._covariance
        if design is not None:
            if not self.penalised:
                self._floor = independent_covariance(model, fit.coef, design)
            self._covariance = coefficient_covariance(model, fit.coef, design)

    def standardise(self, column: int, reference: int, alpha: float) -> Standardised:
        """Give every patient each level in turn. What aliasing hides is NaN."""
        size = self._effects.predictors[column].size
        by_level = [self._at(column, level) for level in range(size)]
        risks, gradients = map(np.array, zip(*by_level, strict=True))
        quantiles, is_sparse = self._quantiles(column, alpha)
        compared = np.maximum(quantiles, quantiles[reference])
        either_sparse = is_sparse | is_sparse[reference]

        def limits(
            value: Floats, gradient: Floats, quantile: Floats, sparse: Floats
        ) -> Floats:
            variance = (gradient @ self._covariance * gradient).sum(axis=2)
            floor = (gradient @ self._floor * gradient).sum(axis=2)
            variance = np.where(sparse[:, None], np.maximum(variance, floor), variance)
            margin = quantile[:, None] * np.sqrt(np.maximum(variance, 1e-300))
            return np.stack([value, value - margin, value + margin], axis=-1)

        of_logit = gradients / (risks * (1 - risks))[..., None]
        of_log = gradients / risks[..., None]
        differences = limits(
            risks - risks[reference],
            gradients - gradients[reference],
            compared,
            either_sparse,
        )
        log_ratios = limits(
            np.log(risks / risks[reference]),
            of_log - of_log[reference],
            compared,
            either_sparse,
        )
        differences[reference, :, 1:] = log_ratios[reference, :, 1:] = np.nan
        with np.errstate(over="ignore"):
            return Standardised(
                expit(limits(logit(risks), of_logit, quantiles, is_sparse)),
                np.clip(differences, -1, 1),
                np.exp(log_ratios),
            )

    def _at(self, column: int, level: int) -> tuple[Floats, Floats]:
        """Return the mean probability of each class, and its gradient as a row."""
        matrix, n_classes = self._effects.model.design, self._effects.model.n_classes
        X, own = matrix.matrix, matrix.owners == column
        given = own & (matrix.levels == level)

        def times(coef: Floats) -> Floats:
            """Multiply by the design in which every patient has the level."""
            return X @ (coef * ~own[:, None]) + given @ coef

        coef = np.zeros((len(own), n_classes))
        coef[self._kept, 1:] = self._coef.reshape(n_classes - 1, -1).T
        proba = softmax(times(coef), axis=1)
        shares = self._effects.counts.sum(axis=1) / self._effects.counts.sum()
        gradients = np.empty((n_classes, n_classes - 1, len(own)))
        for j in range(n_classes):
            residuals = np.eye(n_classes)[j] - proba
            slopes = (shares * proba[:, j])[:, None] * residuals[:, 1:]
            of_level = np.outer(slopes.sum(axis=0), given)
            gradients[j] = np.where(own, of_level, slopes.T @ X)
        risks = shares @ proba
        if np.abs(times(matrix.aliases)).max(initial=0) > 1e-6:
            risks[:] = np.nan
        return risks, gradients[..., self._kept].reshape(n_classes, -1)

    def _quantiles(self, column: int, alpha: float) -> tuple[Floats, Floats]:
        """Return each level's standard errors to a limit, and whether it is sparse."""
        predictor, design = self._effects.predictors[column], self._design
        if design is None:
            z = stats.norm.isf(alpha / 2)
            return np.full(predictor.size, z), np.zeros(predictor.size, bool)
        margin = design.merged(predictor.codes)
        quantiles = stats.t.isf(alpha / 2, design.df_of(margin.units_by_row))
        sparse = self.penalised | (margin.units_by_cell.min(axis=1) < SPARSE_COUNT)
        return np.where(margin.units_by_row > 1, quantiles, np.inf), sparse

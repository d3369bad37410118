"""The tests and intervals of a regression on independent patients.

`design_based.py` replaces each of them for clusters and surveys.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.thresholds import LIGHT_RIDGE
from sklearn_da._regression.inference.bootstrap import Draws, Null
from sklearn_da._regression.inference.estimates import Estimates
from sklearn_da._regression.inference.lack_of_fit import deviance_test
from sklearn_da._regression.inference.likelihood_ratio import LikelihoodRatio, Test
from sklearn_da._regression.inference.scores import (
    AddedScores,
    ThresholdScores,
    drawn_statistics,
)
from sklearn_da._regression.intervals.firth import firth_effects, firth_maximum
from sklearn_da._regression.intervals.ordinal import OrdinalProfile
from sklearn_da._regression.model.fitting import (
    fit_main_effects,
    is_separated,
    ridged_fit,
)
from sklearn_da._regression.model.main_effects import MainEffects
from sklearn_da._regression.model.model_matrix import INTERCEPT
from sklearn_da._regression.model.proportional_odds import ProportionalOdds
from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Array, Floats


class Effects(NamedTuple):
    """An estimate, its interval and its p-value for each column of a model matrix.

    What is aliased, or did not converge, is NaN. `coef` is the fit of the estimable
    model, if there is one.
    """

    table: Floats
    penalised: bool
    coef: Floats | None = None


class Inference(MainEffects):
    """A regression of independent patients."""

    def test(self, column: int, slope: bool) -> Test:
        """Test one predictor given the others: all its levels, or its slope."""
        return LikelihoodRatio(self, column, slope)

    def score_test(self, columns: Floats) -> float:
        """Return the p-value of what some further columns add to the model."""
        scores = self._added_scores(columns)
        return float(stats.chi2.sf(scores.statistic, scores.df)) if scores.df else 1.0

    def _added_scores(self, columns: Floats) -> AddedScores:
        owner = len(self.predictors)
        larger = replace(self.model, matrix=self.model.matrix.extended(columns, owner))
        return AddedScores(larger, owner, self.fit.coef, self.counts)

    def interaction_test(self, draws: Draws | None) -> IndependenceResult:
        """Test the model against the profiles themselves."""
        return deviance_test(self, draws)

    def proportional_pvalue(self, coef: Floats, draws: Draws | None) -> float:
        """Test that one odds ratio serves all stages; by a bootstrap if it `draws`."""
        model = self.estimable
        scores = ThresholdScores(model, coef, self.counts)
        if scores.df == 0:
            return np.nan
        if draws is None:
            return float(stats.chi2.sf(scores.statistic, scores.df))
        effects = self.drawn_from[0]
        null = Null(effects.estimable, effects.counts, drawn_statistics)
        return null.pvalue(scores.statistic, scores.df, draws).pvalue

    def log_odds_ratios(self, alpha: float, terms: Sequence[int]) -> Effects:
        """Return Firth's estimates or, of stages, those of maximum likelihood.

        Each interval takes a search, so only those of some `terms` are sought.
        """
        model, matrix = self.estimable, self.model.matrix
        table = np.full((len(matrix.owners), 4), np.nan)
        # Each column's coefficient; stages have an intercept for each threshold.
        places = np.cumsum(matrix.independent()) - 1 + model.n_classes - 2
        wanted = np.flatnonzero(self.is_reported & np.isin(matrix.owners, terms))
        if not isinstance(model, ProportionalOdds):
            if len(wanted):
                table[wanted] = firth_effects(
                    model.matrix, self.counts, places[wanted].tolist(), alpha
                )
            return Effects(table, True)
        fit = fit_main_effects(model, self.table, tolerance=1e-12)
        if not fit.converged[0]:
            return Effects(table, False)
        profile = OrdinalProfile(model, fit, self.counts)
        for k in progress(wanted, len(wanted), "Odds ratios"):
            j = matrix.owners[k]
            compared = self.margins[j][[matrix.levels[k], self.references[j]]]
            table[k] = profile.effect(places[k], compared.sum(axis=1).min(), alpha)
        return Effects(table, False, fit.coef)

    def wald_estimates(self) -> tuple[Estimates, bool, Floats | None]:
        """Return each column's estimate and, as in `Effects`, how it was fitted."""
        matrix, first = self.model.matrix, self.model.n_classes - 2
        found = np.full((3, len(matrix.owners)), np.nan)
        coef, penalised = self._finite_fit()
        if coef is not None:
            estimates = np.array(self._estimates(coef, penalised))
            found[:, matrix.independent()] = estimates[:, first:]
            found[:, ~matrix.is_slope] = np.nan
        return Estimates(*found), penalised, coef

    def _finite_fit(self) -> tuple[Floats | None, bool]:
        """Return the coefficients, and whether they are penalised.

        They are Firth's or, for stages that are separated, lightly ridged.
        """
        model = self.estimable
        if not isinstance(model, ProportionalOdds):
            return firth_maximum(model.matrix, self.counts), True
        fit = fit_main_effects(model, self.table, tolerance=1e-12)
        if is_separated(model, fit, self.table):
            return ridged_fit(model, self.counts).coef, True
        return fit.coef if fit.converged[0] else None, False

    def _estimates(self, coef: Floats, penalised: bool) -> Estimates:
        is_ridged = penalised and isinstance(self.model, ProportionalOdds)
        variances = self.covariances(coef, LIGHT_RIDGE * is_ridged)[0].diagonal()
        return Estimates(coef[:, 0], variances, np.full(len(coef), np.inf))

    def covariances(self, coef: Floats, ridge: float) -> tuple[Floats, Floats]:
        """Return the covariance of a fit of the estimable model, and a floor for it."""
        model = self.estimable
        penalty = np.diag(np.where(model.owners == INTERCEPT, 0, ridge))
        covariance = np.linalg.inv(model.information(coef, self.counts) + penalty)
        return covariance, covariance

    def precision_of_levels(self, column: int) -> tuple[Floats, Array]:
        """Return each level's degrees of freedom, and whether it needs the floor.

        A level whose variance cannot be estimated has 0.
        """
        size = self.predictors[column].size
        return np.full(size, np.inf), np.zeros(size, bool)

    @property
    def copies(self) -> float:
        """How many times each patient is counted."""
        return 1

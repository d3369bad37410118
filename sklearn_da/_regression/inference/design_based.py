"""The tests and intervals of a regression under clusters or a survey.

Estimates maximise the weighted likelihood, and variances come from the differences
between the sampling units (Binder 1983, International Statistical Review 51, 279-292).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.rao_scott import f_test, lack_of_fit, sign_flip_test
from sklearn_da._core.resampling import Simulated
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._core.thresholds import SKEWED_COUNT, SPARSE_COUNT
from sklearn_da._regression.inference.bootstrap import Draws
from sklearn_da._regression.inference.estimates import Estimates
from sklearn_da._regression.inference.independent import Effects, Inference
from sklearn_da._regression.inference.likelihood_ratio import Test
from sklearn_da._regression.inference.scores import (
    AddedScores,
    ThresholdScores,
    unit_gradients,
)
from sklearn_da._regression.intervals.firth import firth_maximum
from sklearn_da._regression.model.fitting import (
    fit_main_effects,
    is_separated,
)
from sklearn_da._regression.model.proportional_odds import ProportionalOdds
from sklearn_da._regression.model.sample import Sample
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.typing import Array, Floats

# Leaving out a unit of less leverage changes the information by under a thousandth.
_NEGLIGIBLE_LEVERAGE = 1e-3


@dataclass
class ScoreTest:
    """The test of a predictor, with F as its statistic."""

    statistic: float
    df: int
    probability: float
    converged: bool = True
    method: str = "rao_scott"

    def pvalue(self) -> float:
        """Return the p-value."""
        return self.probability

    def simulated(self, draws: Draws) -> Simulated:
        """Return the same: tables cannot be drawn under a design."""
        return Simulated(self.probability, 0)


class SurveyInference(Inference):
    """A regression of a sample that has a design."""

    @cached_property
    def design(self) -> SurveyDesign:
        """The design of the model's classes."""
        assert self.sample.design is not None
        return self.sample.design.restricted(classes=self.classes)

    @property
    def copies(self) -> float:
        """How many times each patient is counted."""
        return self.design.copies

    def _rao_scott(
        self, scores: AddedScores | ThresholdScores, skewed: bool = True
    ) -> IndependenceResult:
        """Refer a score statistic to F, with Rao and Scott's second-order correction.

        If the scores are `skewed`, their variance is at least that of independent
        patients.
        """
        design, floor = self.design, 0.0
        covariance = design.covariance(scores.of_units(design))
        covariance *= design.inflation_for_fit(scores.null_matrix.dense())
        if skewed:
            weights = design.mean_weights(scores.proba)[:, None]
            independent = scores.information(self.counts * weights)
            floor = np.trace(scores.efficient.T @ independent @ scores.efficient)
        trace, squares = np.trace(covariance), np.sum(covariance**2)
        return f_test(scores.statistic, trace, squares, design.df, floor)

    def test(self, column: int, slope: bool) -> Test:
        """Test one predictor given the others: all its levels, or its slope."""
        if (df := self.degrees(column, slope)) == 0:
            return ScoreTest(0.0, 0, np.nan)
        without = self.reduced_fit(column)
        larger = self.larger(self.reduced(column), column, slope)
        margin = self.design.merged(self.predictors[column].codes)
        skewed = margin.unweighted.min() < SKEWED_COUNT * self.copies
        scores = AddedScores(larger, column, without.coef, self.counts)
        test = self._rao_scott(scores, skewed)
        if margin.suits_sign_flips:
            test = sign_flip_test(scores.of_units(self.design), test)
        converged = bool(without.converged[0])
        return ScoreTest(test.statistic, df, test.pvalue, converged, test.method)

    def score_test(self, columns: Floats) -> float:
        """Return the p-value of what some further columns add to the model."""
        return self._rao_scott(self._added_scores(columns)).pvalue

    def interaction_test(self, draws: Draws | None) -> IndependenceResult:
        """Test the model against the profiles themselves."""
        matrix = self.model.matrix
        if self.df_resid == 0:
            return super().interaction_test(None)
        return lack_of_fit(self.design, self.fit.proba[..., 0], matrix.dense())

    def proportional_pvalue(self, coef: Floats, draws: Draws | None) -> float:
        """Test that one odds ratio serves all stages."""
        scores = ThresholdScores(self.estimable, coef, self.counts)
        return self._rao_scott(scores).pvalue if scores.df else np.nan

    def log_odds_ratios(self, alpha: float, terms: Sequence[int]) -> Effects:
        """Return the weighted maximum likelihood estimates, with t intervals."""
        estimates, penalised, coef = self.wald_estimates()
        return Effects(estimates.table(alpha), penalised, coef)

    def _finite_fit(self) -> tuple[Floats | None, bool]:
        """Return the coefficients, which are penalised only under separation.

        Firth's are then fitted to as many patients as the units have filled cells.
        """
        if isinstance(model := self.estimable, ProportionalOdds):
            return super()._finite_fit()
        fit = fit_main_effects(model, self.table, tolerance=1e-12)
        if not is_separated(model, fit, self.table):
            return fit.coef if fit.converged[0] else None, False
        scale = self.design.units_by_cell.sum() / self.counts.sum()
        return firth_maximum(model.matrix, self.counts * scale), True

    def _estimates(self, coef: Floats, penalised: bool) -> Estimates:
        """Give each coefficient its variance and degrees of freedom.

        The spread of a few units can be small by chance. So where a level or its
        reference is sparse, the variance is at least that of independent patients.
        """
        model, design = self.estimable, self.design
        variances, floors = (c.diagonal().copy() for c in self.covariances(coef, 0))
        # As in Stata and SUDAAN, none is taken off for the other slopes.
        df = np.full(len(variances), design.df)
        for j, reference in enumerate(self.references):
            level_df, is_sparse = self.precision_of_levels(j)
            is_level = model.matrix.levels[model.columns] < len(level_df)
            for place in np.flatnonzero((model.owners == j) & is_level):
                compared = [model.matrix.levels[model.columns[place]], reference]
                sparse = penalised or is_sparse[compared].any()
                if sparse:
                    variances[place] = max(variances[place], floors[place])
                if sparse or not design.stratified:
                    df[place] = max(level_df[compared].min(), 1)
                if level_df[compared].min() == 0:
                    variances[place] = np.inf
        return Estimates(coef[:, 0], variances, df)

    def precision_of_levels(self, column: int) -> tuple[Floats, Array]:
        """Return each level's degrees of freedom, and whether it needs the floor.

        A level whose variance cannot be estimated has 0.
        """
        margin = self.design.merged(self.predictors[column].codes)
        n_units = margin.units_by_row
        df = np.where(n_units > 1, self.design.df_of(n_units), 0)
        is_sparse = margin.units_by_cell.min(axis=1) < SPARSE_COUNT
        lacking = 0, self.predictors[column].size - len(df)  # As a subgroup can.
        return np.pad(df, lacking), np.pad(is_sparse, lacking, constant_values=True)

    def covariances(self, coef: Floats, ridge: float) -> tuple[Floats, Floats]:
        """Return the design's covariance, and that of the same patients if independent.

        The first is the sandwich with strata, and without them the jackknife.
        """
        model, design = self.estimable, self.design
        information = model.information(coef, self.counts)
        inverse = np.linalg.pinv(information, 1e-13, hermitian=True)
        if ridge:
            floor = super().covariances(coef, ridge)[0]
        else:
            proba = model.predict(coef).proba[..., 0]
            weighted = self.counts * design.mean_weights(proba)[:, None]
            floor = inverse @ model.information(coef, weighted) @ inverse
        scores = unit_gradients(model, coef, design)
        steps = scores @ inverse
        if design.stratified:
            return design.covariance(steps), floor
        for unit, of_unit in self._influential_units(coef):
            # One Newton step leaves the unit out. A level that only this unit has would
            # leave the equations singular.
            rest = (1 + 1e-8) * information - of_unit + 1e-12 * np.eye(len(of_unit))
            steps[unit] = np.linalg.solve(rest, scores[unit])
        return design.covariance(steps) * (1 - 1 / design.repeats.sum()) ** 2, floor

    def _influential_units(self, coef: Floats) -> Iterator[tuple[int, Floats]]:
        """Yield the units whose own information matters, each with that information."""
        model, totals = self.estimable, self.design.totals
        X, patients = model.matrix.dense(), self.counts.sum(axis=1)
        inverse = np.linalg.pinv(X.T * patients @ X, hermitian=True)
        leverages = totals @ (X @ inverse * X).sum(axis=1).repeat(model.n_classes)
        for unit in np.flatnonzero(leverages > _NEGLIGIBLE_LEVERAGE).tolist():
            entries = slice(*totals.indptr[unit : unit + 2])
            rows, classes = np.divmod(totals.indices[entries], model.n_classes)
            counts = np.eye(model.n_classes)[classes] * totals.data[entries, None]
            of_unit = replace(model, matrix=replace(model.matrix, values=X[rows]))
            yield unit, of_unit.information(coef, counts)


def inference_for(
    sample: Sample,
    classes: Array,
    staged: bool = False,
    references: Sequence[int] | None = None,
) -> Inference:
    """Set up the regression of a sample, with the inference that its design needs."""
    kind = Inference if sample.design is None else SurveyInference
    return kind(sample, classes, staged, references)

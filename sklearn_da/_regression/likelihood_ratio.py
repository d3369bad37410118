"""Likelihood-ratio tests of the predictors in a regression of main effects.

On sparse counts their chi-squared p-values are too small. The Monte Carlo ones are a
parametric bootstrap: tables are drawn from the null model, with each profile's size.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import stats

from sklearn_da._core.multiplicity import adjust
from sklearn_da._core.resampling import batches, multinomial_tables
from sklearn_da._core.statistics import SPARSE_COUNT, is_thin
from sklearn_da._regression.fitting import (
    Fits,
    Multinomial,
    Regression,
    fit_main_effects,
)
from sklearn_da._regression.model_matrix import ModelMatrix, Predictor
from sklearn_da._regression.proportional_odds import ProportionalOdds
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Array, Floats, Random

TIE = 0.01  # Deviances that are closer than this count as equal.
FIRST_DRAWS = 199  # Enough to know the mean of the statistic to a tenth.
_ENOUGH_HITS = 20  # With this many, a Monte Carlo p-value is known to about a fifth.
_BEYOND_DOUBT = 1e-6  # A p-value surely below this needs no more draws.
_DOUBT = 3  # Standard errors of the draws within which a verdict could change.
_DRAWN_TOLERANCE = 0.1  # A drawn table's last step gains less than this.
RIDGE = 0.1  # A separated fit would draw the same table for ever.
_PATIENTS_PER_PARAMETER = 20  # Of the rarest class; then chi-squared holds its level.
# For rough times: multiplications a second, their worth in the work on a cell, and the
# Newton steps that a drawn table takes.
_PER_SECOND, _PER_CELL, _STEPS_A_DRAW = 1e10, 300, 7
_MODERATE = 5  # Larger log odds ratios suggest separation, and make a poor start.


def drawing_model(model: Regression, counts: Array) -> Fits:
    """Return the lightly ridged fit from which tables are drawn."""
    table = counts[..., None].astype(float)
    return fit_main_effects(model, table, ridge=RIDGE, tolerance=1e-4)


def scaled_tail(statistic: float, df: int, mean: float) -> float:
    """Return the chi-squared p-value with Bartlett's correction, for a drawn mean.

    It never scales down: a level of one patient lowers the mean, but not the tail.
    """
    return float(stats.chi2.sf(statistic / max(1, mean / df), df))


class MainEffects:
    """The regression of a table on all its predictors.

    It is multinomial, or of proportional odds if the classes have an order of `stages`.
    """

    def __init__(
        self, predictors: Sequence[Predictor], counts: Array, stages: Sequence[int] = ()
    ) -> None:
        # The commonest class and levels as references keep the equations well scaled.
        totals = counts.sum(axis=0)
        order = np.array(stages) if stages else np.argsort(-totals)
        self.classes = order[totals[order] > 0]
        self.predictors, self.counts = predictors, counts[:, self.classes]
        self.margins = [sum_by(p.codes, self.counts, p.size) for p in predictors]
        commonest = [int(margin.sum(axis=1).argmax()) for margin in self.margins]
        design = ModelMatrix.of(predictors, commonest)
        kind = ProportionalOdds if stages else Multinomial
        self.model: Regression = kind(design, len(self.classes))
        self.table = self.counts[..., None].astype(float)
        self._without: dict[int, Fits] = {}

    @cached_property
    def fit(self) -> Fits:
        """The maximum likelihood fit."""
        return fit_main_effects(self.model, self.table)

    @property
    def separates(self) -> bool:
        """Whether the model tells every patient's class without error."""
        pure = np.count_nonzero(self.counts) == len(self.counts)
        return bool(pure and self.fit.deviance[0] < TIE)

    @property
    def cells_a_draw(self) -> int:
        """The numbers in memory for the fit of one drawn table."""
        return max(self.counts.size, len(self.model.columns) ** 2 // 4)

    @property
    def seconds_a_step(self) -> float:
        """A rough time for one Newton step on one table, by its multiplications."""
        model, size = self.model, len(self.model.columns)
        n_logits = model.n_classes - 1 if isinstance(model, Multinomial) else 1
        products = model.design.n_products * n_logits * (n_logits + 1) / 2
        return (products + size**3 / 2 + _PER_CELL * self.counts.size) / _PER_SECOND

    @property
    def seconds_a_draw(self) -> float:
        """The same for the two fits of a drawn table."""
        return _STEPS_A_DRAW * self.seconds_a_step

    def has_sparse_effects(self, column: int) -> bool:
        """Tell whether chi-squared is unsafe for the test of a predictor."""
        if self.counts.min() >= SPARSE_COUNT:
            return False
        needed = _PATIENTS_PER_PARAMETER * self.model.design.rank
        margin = self.margins[column]
        return bool(margin.sum(axis=0).min() < needed or margin.min() < SPARSE_COUNT)

    def has_sparse_cells(self) -> bool:
        """Tell whether chi-squared is unsafe for the test of interactions."""
        totals = self.counts.sum(axis=1, keepdims=True)
        return is_thin(self.counts, totals * self.fit.proba[..., 0])

    def without(self, column: int) -> tuple[Regression, Fits]:
        """Return the model that lacks one predictor, at full rank, and its fit."""
        design = self.model.design
        kept = design.owners != column
        if design.aliases.size:
            kept[kept] = design.take(kept.copy()).independent()
        reduced = replace(self.model, design=design.take(kept))
        if column not in self._without:
            start = self.fit.coef[kept[self.model.columns]]
            if np.abs(start).max() > _MODERATE:
                start = drawing_model(reduced, self.counts).coef
            self._without[column] = fit_main_effects(reduced, self.table, start)
        return reduced, self._without[column]

    def larger(self, reduced: Regression, column: int, slope: bool) -> Regression:
        """Add a predictor to the model that lacks it: all its levels, or its slope."""
        design = self.model.design
        if slope:
            added = self.predictors[column].slope()
        else:
            added = design.take(design.owners == column).matrix
        return replace(reduced, design=reduced.design.extended(added, column))

    @staticmethod
    def degrees(model: Regression, column: int) -> int:
        """Return the degrees of freedom that a predictor adds to the others."""
        per_column = int(np.count_nonzero(model.columns == model.columns[-1]))
        return model.design.added_rank(column) * per_column


class Test(Protocol):
    """What the test of a predictor tells."""

    statistic: float
    df: int
    converged: bool
    n_drawn: int

    def pvalue(self, errors: float = 0) -> float:
        """Return the p-value, moved by some standard `errors` of any draws."""


class LikelihoodRatio:
    """The test of one predictor given the others: all its levels, or its slope."""

    def __init__(self, effects: MainEffects, column: int, slope: bool = False) -> None:
        self._effects, self._column, self._slope = effects, column, slope
        self.drawn, self.n_drawn = np.empty(0), 0
        self.statistic, self.converged = 0.0, True
        self.df = effects.degrees(effects.model, column)
        if self.df == 0:
            return
        reduced, without = effects.without(column)
        whole = effects.fit
        if slope:
            larger = effects.larger(reduced, column, slope)
            self.df = effects.degrees(larger, column)
            whole = self._fit_larger(larger, effects.table, without, 1e-10)
        if self.df:
            self.statistic = max(float(without.deviance[0] - whole.deviance[0]), 0.0)
        self.converged = bool(without.converged[0] and whole.converged[0])

    def _fit_larger(
        self, larger: Regression, tables: Floats, without: Fits, tolerance: float
    ) -> Fits:
        start = np.zeros((len(larger.columns), tables.shape[2]))
        start[larger.owners != self._column] = without.coef
        return fit_main_effects(larger, tables, start, tolerance=tolerance)

    def draw(self, most: int, rng: Random, until_hits: float = np.inf) -> None:
        """Draw the statistic under the null, until there are `most` or enough hits."""
        effects = self._effects
        if self.df == 0 or self.statistic <= TIE:  # Every table is as extreme.
            return
        reduced, _ = effects.without(self._column)
        larger = effects.larger(reduced, self._column, self._slope)
        null = drawing_model(reduced, effects.counts)
        totals = effects.counts.sum(axis=1)
        while self.n_drawn < most and self.hits < until_hits:
            wanted = min(most - self.n_drawn, self.n_drawn + 2 * until_hits)
            size = next(batches(int(wanted), effects.cells_a_draw))
            tables = multinomial_tables(totals, null.proba[..., 0], size, rng)
            self.drawn = np.append(
                self.drawn, self._gains(reduced, larger, tables, null)
            )
            self.n_drawn += size
            if self.n_drawn >= _ENOUGH_HITS and self.pvalue(_DOUBT) < _BEYOND_DOUBT:
                break

    def _gains(
        self, reduced: Regression, larger: Regression, tables: Floats, null: Fits
    ) -> Floats:
        """Return the statistic of each drawn table."""
        filled = np.asarray(tables.any(axis=0))
        if not isinstance(reduced, ProportionalOdds):
            filled[:] = True
        # A stage that a table lacks has no threshold, so such tables are fitted apart.
        gains = np.zeros(tables.shape[2])
        for stages in np.unique(filled, axis=1).T:
            if stages.sum() > 1:
                alike = (stages == filled.T).all(axis=1)
                part = tables if filled.all() else tables[:, stages][..., alike]
                small, large = (
                    replace(m, n_classes=int(stages.sum())) for m in (reduced, larger)
                )
                start = null.coef if stages.all() else None
                without = fit_main_effects(
                    small, part, start, tolerance=_DRAWN_TOLERANCE
                )
                whole = self._fit_larger(large, part, without, _DRAWN_TOLERANCE)
                gains[alike] = without.deviance - whole.deviance
        return gains

    @property
    def hits(self) -> int:
        """The draws that are as extreme as the data."""
        return int(np.count_nonzero(self.drawn >= self.statistic - TIE))

    def pvalue(self, errors: float = 0) -> float:
        """Return the p-value, moved by some standard `errors` of the draws."""
        n_drawn, hits = self.n_drawn, self.hits
        if self.df == 0:
            return np.nan
        if n_drawn == 0:
            return float(stats.chi2.sf(self.statistic, self.df))

        def share(errors: float) -> float:
            # The root of a count has a standard error of a half.
            return max(math.sqrt(hits) + errors / 2, 0) ** 2 / n_drawn

        if hits >= _ENOUGH_HITS:
            return min(share(errors), 1)
        mean = self.drawn.mean() + errors * self.drawn.std() / math.sqrt(n_drawn)
        # Where draws do reach the statistic, the tail is not far below their share.
        least = share(errors - 2) if hits else 0
        return max(scaled_tail(self.statistic, self.df, mean), least)


def either_pvalue(tests: Sequence[Test], errors: float = 0) -> float:
    """Return the least p-value of a predictor's tests, times their number."""
    pvalues = [test.pvalue(errors) for test in tests if test.df]
    return min(len(pvalues) * min(pvalues), 1) if pvalues else np.nan


def draw_until_settled(
    tests: Sequence[Sequence[LikelihoodRatio]],
    drawn: Sequence[bool],
    most: int,
    alpha: float,
    p_adjust: str | None,
    rng: Random,
) -> None:
    """Draw for the marked predictors, and go on while a verdict is in doubt."""
    tested = [j for j, own in enumerate(tests) if any(test.df for test in own)]
    n_draws = min(FIRST_DRAWS, most)
    for j in progress(tested, len(tested), "Drawing tables"):
        for test in tests[j] if drawn[j] else []:
            test.draw(n_draws, rng, _ENOUGH_HITS)

    while tested and n_draws < most:
        n_draws = min(2 * n_draws + 1, most)
        low, high = (
            np.array([either_pvalue(tests[j], errors) for j in tested])
            for errors in (-_DOUBT, _DOUBT)
        )
        doubtful = (adjust(low, p_adjust) <= alpha) & (adjust(high, p_adjust) > alpha)
        for j in progress(np.array(tested)[doubtful], doubtful.sum(), "Drawing more"):
            for test in tests[j]:
                if drawn[j] and len(tests[j]) * test.pvalue(-_DOUBT) <= alpha:
                    test.draw(n_draws, rng)


def most_draws(n_tests: int, alpha: float) -> int:
    """Return the draws that give enough hits at the level of the strictest test."""
    return math.ceil(_ENOUGH_HITS * n_tests / alpha) - 1

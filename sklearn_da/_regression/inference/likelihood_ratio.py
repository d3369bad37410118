"""Likelihood-ratio tests of the predictors in a regression of main effects."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, compress
from typing import Protocol, Self

import numpy as np
from scipy import stats

from sklearn_da._core.multiplicity import adjust
from sklearn_da._core.thresholds import ENOUGH_HITS
from sklearn_da._regression.inference.bootstrap import DOUBT, Bootstrap, Null
from sklearn_da._regression.model.fitting import Model, fit_main_effects
from sklearn_da._regression.model.main_effects import MainEffects
from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Floats, Random

_DRAWN_TOLERANCE = 0.1  # A drawn table's last step gains less than this.
# Tests share a Bartlett factor once it rests on so many draws, and if it is this small.
# It then differs less between them than the draws of each could tell.
_POOLED_DRAWS, _POOLED_FACTOR = 400, 1.25
_WELL_FILLED = 10  # Patients of each class at each level of such a test.


class Test(Protocol):
    """What the test of a predictor tells."""

    statistic: float
    df: int
    converged: bool
    n_drawn: int
    method: str  # That of the p-value, unless tables are drawn.

    def pvalue(self, errors: float = 0) -> float:
        """Return the p-value, moved by some standard `errors` of any draws."""


class LikelihoodRatio:
    """The test of one predictor given the others: all its levels, or its slope."""

    method = "asymptotic"

    def __init__(self, effects: MainEffects, column: int, slope: bool = False) -> None:
        self._effects, self._column, self._slope = effects, column, slope
        self.statistic, self.converged, self.n_drawn = 0.0, True, 0
        self.df, self._borrowed = effects.degrees(column, slope), 1.0
        if self.df == 0:
            return
        without, whole = effects.reduced_fit(column), effects.larger_fit(column, slope)
        self.statistic = max(float(without.deviance[0] - whole.deviance[0]), 0.0)
        self.converged = bool(without.converged[0] and whole.converged[0])
        self._bootstrap = Bootstrap(self.statistic, self.df)

    def _null(self) -> Null:
        effects = self._effects.drawn_from
        reduced = effects.reduced(self._column)
        matrix = effects.larger(reduced, self._column, self._slope).matrix

        def gains(null: Model, tables: Floats, start: Floats | None) -> Floats:
            without = fit_main_effects(null, tables, start, tolerance=_DRAWN_TOLERANCE)
            larger = replace(null, matrix=matrix)
            coef = np.zeros((len(larger.columns), tables.shape[2]))
            coef[larger.owners != self._column] = without.coef
            whole = fit_main_effects(larger, tables, coef, tolerance=_DRAWN_TOLERANCE)
            return without.deviance - whole.deviance

        return Null(reduced, effects.counts, gains)

    def draw(self, most: int, rng: Random, until_hits: float = np.inf) -> None:
        """Draw the statistic under the null, until there are `most` or enough hits."""
        if self.df:
            self._bootstrap.draw(self._null(), most, rng, until_hits, hasty=True)
            self.n_drawn = len(self._bootstrap.drawn)

    @property
    def first(self) -> Self:
        """The test whose tables are drawn. Of several imputations, it is the first."""
        return self

    @property
    def is_well_filled(self) -> bool:
        """Whether only the model's size, and no sparse level, calls for draws."""
        return bool(self._effects.margins[self._column].min() >= _WELL_FILLED)

    def ratios(self) -> Floats:
        """Return each drawn statistic over its degrees of freedom."""
        return self._bootstrap.drawn / self.df if self.n_drawn else np.empty(0)

    def borrow(self, factor: float) -> None:
        """Take Bartlett's factor from the draws of other tests."""
        self._borrowed = max(factor, 1.0)

    def inflation(self, errors: float = 0) -> float:
        """Return Bartlett's factor, from any draws."""
        return self._bootstrap.inflation(errors) if self.n_drawn else self._borrowed

    def pvalue(self, errors: float = 0) -> float:
        """Return the p-value, moved by some standard `errors` of any draws."""
        if self.n_drawn:
            return self._bootstrap.smoothed_pvalue(errors)
        corrected = self.statistic / self._borrowed
        return float(stats.chi2.sf(corrected, self.df)) if self.df else np.nan


def either_pvalue(tests: Sequence[Test], errors: float = 0) -> float:
    """Return the least p-value of a predictor's tests, times their number."""
    pvalues = [test.pvalue(errors) for test in tests if test.df]
    return min(len(pvalues) * min(pvalues), 1) if pvalues else np.nan


def first_draws(
    tests: Sequence[Sequence[LikelihoodRatio]],
    drawn: Sequence[bool],
    n_draws: int,
    far: float,
    rng: Random,
) -> None:
    """Draw for the marked predictors, the clearest first, until the rest can share.

    In a model of many coefficients, well-filled predictors have about the same Bartlett
    factor. It only raises a p-value, so those above `far` take it from the others.
    """
    marked = [test for test in chain(*compress(tests, drawn)) if test.df]
    marked.sort(key=lambda test: test.pvalue())
    pooled = np.empty(0)
    for test in progress(marked, len(marked), "Drawing tables"):
        is_known = len(pooled) >= _POOLED_DRAWS and pooled.mean() <= _POOLED_FACTOR
        if is_known and test.first.is_well_filled and test.pvalue() > far:
            test.first.borrow(pooled.mean())
            continue
        test.draw(n_draws, rng, ENOUGH_HITS)
        if test.first.is_well_filled:
            pooled = np.append(pooled, test.first.ratios())


def draw_until_settled(
    tests: Sequence[Sequence[LikelihoodRatio]],
    drawn: Sequence[bool],
    n_draws: int,
    most: int,
    alpha: float,
    p_adjust: str | None,
    rng: Random,
) -> None:
    """After the first `n_draws`, go on drawing while a verdict is in doubt."""
    tested = [
        j for j, one_or_two in enumerate(tests) if any(test.df for test in one_or_two)
    ]
    while tested and n_draws < most:
        n_draws = min(2 * n_draws + 1, most)
        low, high = (
            np.array([either_pvalue(tests[j], errors) for j in tested])
            for errors in (-DOUBT, DOUBT)
        )
        doubtful = (adjust(low, p_adjust) <= alpha) & (adjust(high, p_adjust) > alpha)
        for j in progress(np.array(tested)[doubtful], doubtful.sum(), "Drawing more"):
            for test in tests[j]:
                if drawn[j] and len(tests[j]) * test.pvalue(-DOUBT) <= alpha:
                    test.draw(n_draws, rng)


def most_draws(n_tests: int, alpha: float) -> int:
    """Return the draws that give enough hits at the level of the strictest test."""
    return math.ceil(ENOUGH_HITS * n_tests / alpha) - 1

"""Likelihood-ratio tests of the predictors in a regression of main effects."""

from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy import stats

from sklearn_da._core.resampling import Simulated
from sklearn_da._regression.inference.bootstrap import Draws, Null
from sklearn_da._regression.model.fitting import Model, fit_main_effects
from sklearn_da._regression.model.main_effects import MainEffects
from sklearn_da._utils.typing import Floats

_DRAWN_TOLERANCE = 0.1  # A drawn table's last step gains less than this.


class Test(Protocol):
    """What the test of a predictor tells."""

    statistic: float
    df: int
    converged: bool
    method: str  # That of the p-value, unless tables are drawn.

    def pvalue(self) -> float:
        """Return the p-value of a large sample."""

    def simulated(self, draws: Draws) -> Simulated:
        """Return the p-value of sparse counts."""


class LikelihoodRatio:
    """The test of one predictor given the others: all its levels, or its slope."""

    method = "asymptotic"

    def __init__(self, effects: MainEffects, column: int, slope: bool = False) -> None:
        self._effects, self._column, self._slope = effects, column, slope
        self.statistic, self.converged = 0.0, True
        self.df = effects.degrees(column, slope)
        if self.df == 0:
            return
        without, whole = effects.reduced_fit(column), effects.larger_fit(column, slope)
        self.statistic = max(float(without.deviance[0] - whole.deviance[0]), 0.0)
        self.converged = bool(without.converged[0] and whole.converged[0])

    def null(self) -> Null:
        """Return the regression without the predictor, from which tables are drawn."""
        effects, places = self._effects.drawn_from
        column = int(places[self._column])
        reduced = effects.reduced(column)
        matrix = effects.larger(reduced, column, self._slope).matrix

        def gains(null: Model, tables: Floats, start: Floats | None) -> Floats:
            without = fit_main_effects(null, tables, start, tolerance=_DRAWN_TOLERANCE)
            larger = replace(null, matrix=matrix)
            coef = np.zeros((len(larger.columns), tables.shape[2]))
            coef[larger.owners != column] = without.coef
            whole = fit_main_effects(larger, tables, coef, tolerance=_DRAWN_TOLERANCE)
            return without.deviance - whole.deviance

        return Null(reduced, effects.counts, gains)

    def pvalue(self) -> float:
        """Return the p-value by chi-squared."""
        return float(stats.chi2.sf(self.statistic, self.df)) if self.df else np.nan

    def simulated(self, draws: Draws) -> Simulated:
        """Return the p-value by the parametric bootstrap."""
        return self.null().pvalue(self.statistic, self.df, draws)

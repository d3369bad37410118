"""Likelihood-ratio tests in the logistic model of main effects.

On sparse counts their chi-squared p-values are too small. The Monte Carlo ones are a
parametric bootstrap: tables are drawn from the null model, with each profile's size.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, logit, xlogy

from sklearn_da._inference.resampling import sequential_pvalue
from sklearn_da._inference.statistics import is_thin
from sklearn_da._models.main_effects import Design, Fits, fit_tables
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.typing import Array, Floats, Random

# The null model is lightly ridged: a separated fit would draw the same table for ever.
_RIDGE = 0.1
_TOLERANCE = 0.01  # Of the deviance of a drawn table. Closer than this is a tie.
_ROUGH, _NEAR = 0.5, 3
_PATIENTS_PER_PARAMETER = 20
_BUDGET = 1e8  # Of rough operations, for the default number of draws.
_MAX_EXACT, _LOG_ODDS = 32, np.linspace(-14, 14, 281)


class Test(NamedTuple):
    """A statistic and its p-value, from `n_resamples` draws or from none."""

    statistic: float
    df: int
    pvalue: float
    n_resamples: int = 0
    converged: bool = True


class MainEffects:
    """The fit of a table, against which predictors and interactions are tested."""

    def __init__(self, codes: Array, sizes: Sequence[int], counts: Array) -> None:
        # The commonest class and levels as references keep the equations well scaled.
        totals = counts.sum(axis=0)
        self.counts = counts[:, np.argsort(-totals)[: np.count_nonzero(totals)]]
        self._margins = [
            sum_by(column, self.counts, size)
            for column, size in zip(codes.T, sizes, strict=True)
        ]
        commonest = [int(margin.sum(axis=1).argmax()) for margin in self._margins]
        self.design = Design.of(codes, sizes, commonest)
        self._table = self.counts[..., None].astype(float)
        self._n_logits = self.counts.shape[1] - 1
        self._fit = fit_tables(self.design, self._table)

    @property
    def separates(self) -> bool:
        """Whether the model tells every patient's class without error."""
        pure = np.count_nonzero(self.counts) == len(self.counts)
        return bool(pure and self._fit.deviance[0] < _TOLERANCE)

    def has_sparse_effects(self, column: int) -> bool:
        """Tell whether chi-squared is unsafe for the test of a predictor."""
        needed = _PATIENTS_PER_PARAMETER * self.design.rank
        few = self.counts.sum(axis=0).min() < needed
        return self.counts.min() < 5 and (few or self._margins[column].min() < 5)

    def has_sparse_cells(self) -> bool:
        """Tell whether chi-squared is unsafe for the test of interactions."""
        totals = self.counts.sum(axis=1, keepdims=True)
        return is_thin(self.counts, totals * self._fit.proba[..., 0])

    def default_draws(self, n_tests: int, alpha: float) -> int:
        """Return up to 999 draws, and always enough to reject after adjustment."""
        size = len(self.design.owners) * self._n_logits
        work = 100 * self.counts.size + self.design.n_products * self._n_logits**2
        affordable = min(_BUDGET / n_tests / (work + 20 * size**2), 1000)
        return 100 * math.ceil(max(affordable, 200, (n_tests + 1) / alpha) / 100) - 1

    def test_predictor(self, column: int, n_draws: int, rng: Random) -> Test:
        """Test a column, given the others; with no draws, by chi-squared."""
        df = self.design.added_rank(column) * self._n_logits
        if df == 0:
            return Test(0.0, 0, np.nan)
        own = self.design.owners == column
        others = ~own
        others[~own] = self.design.take(~own).independent()
        reduced, whole = self.design.take(others), self.design.take(others | own)
        kept = whole.owners != column
        null = fit_tables(reduced, self._table, ridge=_RIDGE, tolerance=1e-4)
        fit = fit_tables(reduced, self._table, null.coef)
        statistic = max(float(fit.deviance[0] - self._fit.deviance[0]), 0.0)

        def reaches(tables: Floats) -> Array:
            # Rough fits settle most draws. Only those that come near are finished.
            without = fit_tables(reduced, tables, null.coef, tolerance=_ROUGH)
            start = np.zeros((len(kept), *without.coef.shape[1:]))
            start[kept] = without.coef
            full = fit_tables(whole, tables, start, tolerance=_ROUGH)
            gain = without.deviance - full.deviance
            if (near := np.abs(gain - statistic) < _NEAR).any():
                without, full = (
                    fit_tables(
                        design,
                        tables[..., near],
                        fits.coef[..., near],
                        tolerance=_TOLERANCE,
                    )
                    for design, fits in ((reduced, without), (whole, full))
                )
                gain[near] = without.deviance - full.deviance
            return gain >= statistic - _TOLERANCE

        test = self._test(statistic, df, null, reaches, n_draws, rng)
        return test._replace(converged=test.converged and bool(fit.converged[0]))

    def test_interactions(self, n_draws: int, rng: Random) -> Test:
        """Test the model against the saturated one; with no draws, by chi-squared.

        In small profiles, the deviance to expect depends on the coefficients, whose
        estimates are too extreme. Drawn deviances would then be too small. So each is
        compared by its excess over what its own fit leads one to expect.
        """
        df = (len(self.counts) - self.design.rank) * self._n_logits
        if df == 0:
            return Test(0.0, 0, 1.0)
        statistic = float(self._fit.deviance[0])
        null = fit_tables(self.design, self._table, ridge=_RIDGE, tolerance=1e-4)

        def excess(fits: Fits) -> Floats:
            return fits.deviance - expected_deviance(
                self.counts.sum(axis=1), fits.proba
            )

        def reaches(tables: Floats) -> Array:
            fits = fit_tables(self.design, tables, null.coef, tolerance=_TOLERANCE**2)
            return excess(fits) >= excess(self._fit) - _TOLERANCE

        return self._test(statistic, df, null, reaches, n_draws, rng)

    def _test(
        self,
        statistic: float,
        df: int,
        null: Fits,
        reaches: Callable[[Floats], Array],
        n_draws: int,
        rng: Random,
    ) -> Test:
        converged = bool(self._fit.converged[0])
        if not n_draws:
            return Test(
                statistic, df, float(stats.chi2.sf(statistic, df)), 0, converged
            )

        def draw(size: int) -> Array:
            if statistic <= _TOLERANCE:  # Every table is as extreme.
                return np.ones(size, bool)
            return reaches(
                _draw(self.counts.sum(axis=1), null.proba[..., 0], size, rng)
            )

        cells = max(self.counts.size, self._fit.coef.size**2 // 4)
        hits = max(10, (n_draws + 1) // 50)
        return Test(
            statistic, df, *sequential_pvalue(draw, n_draws, hits, cells), converged
        )


def _draw(totals: Array, proba: Floats, size: int, rng: Random) -> Floats:
    """Draw multinomial tables, one class at a time as `RandomState` requires."""
    tables = np.empty((*proba.shape, size))
    left = np.repeat(totals[:, None], size, axis=1)
    remaining = np.cumsum(proba[:, ::-1], axis=1)[:, ::-1] + 1e-300
    for j, chance in enumerate((proba / remaining).T[:-1]):
        tables[:, j] = drawn = rng.binomial(left, np.minimum(chance, 1)[:, None])
        left -= drawn
    tables[:, -1] = left
    return tables


def expected_deviance(totals: Array, proba: Floats) -> Floats:
    """Return about the mean deviance from `proba` of tables that are drawn from it."""
    sizes = np.minimum(totals, _MAX_EXACT)[:, None, None]
    # A larger profile is read as one of the largest size that expects as many patients.
    alike = np.minimum(proba * (totals / _MAX_EXACT)[:, None, None], 0.5)
    chance = np.where(totals[:, None, None] > sizes, alike, proba)
    grid = _LOG_ODDS
    place = np.clip(
        (logit(chance) - grid[0]) / (grid[1] - grid[0]), 0, len(grid) - 1.001
    )
    below, part = place.astype(np.intp), place % 1
    table = _cell_deviances()
    per_cell = (1 - part) * table[sizes, below] + part * table[sizes, below + 1]
    return (per_cell * (1 - proba)).sum(axis=(0, 1))


@cache
def _cell_deviances() -> Floats:
    """Tabulate E[2 f log(f / n p)] / (1 - p) for a binomial f, by n and log odds."""
    f = np.arange(_MAX_EXACT + 1)
    n, p = np.maximum(f, 1)[:, None, None], expit(_LOG_ODDS)[:, None]
    terms = stats.binom.pmf(f, n, p) * 2 * xlogy(f, f / (n * p)) / (1 - p)
    return terms.sum(axis=-1)

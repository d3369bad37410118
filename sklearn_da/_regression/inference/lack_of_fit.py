"""The test of the model of main effects against the profiles themselves.

In small profiles, the deviance to expect depends on the coefficients, whose estimates
are too extreme. Drawn deviances would then be too small. So each is compared by its
excess over what its own fit leads one to expect.
"""

from functools import cache

import numpy as np
from scipy import stats
from scipy.special import expit, logit, xlogy

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._regression.inference.bootstrap import Draws, Null
from sklearn_da._regression.model.fitting import Model, fit_main_effects
from sklearn_da._regression.model.main_effects import MainEffects
from sklearn_da._utils.typing import Array, Floats

_MAX_EXACT = 32  # Patients of a profile whose expected deviance is summed exactly.
_LOG_ODDS = np.linspace(-14, 14, 281)  # Where it is tabulated: risks from 1e-6 up.


def deviance_test(effects: MainEffects, draws: Draws | None) -> IndependenceResult:
    """Test the model against the saturated one; with no draws, by chi-squared."""
    model, counts, df = effects.model, effects.counts, effects.df_resid
    if df == 0:
        return IndependenceResult(0.0, 0, 1.0, "asymptotic")
    statistic = float(effects.fit.deviance[0] / effects.dispersion)
    totals = counts.sum(axis=1)
    if draws is None:
        pvalue = float(stats.chi2.sf(statistic, df))
        return IndependenceResult(statistic, df, pvalue, "asymptotic")
    expected = expected_deviance(totals, effects.fit.proba)

    def deviances(null: Model, tables: Floats, start: Floats | None) -> Floats:
        fits = fit_main_effects(null, tables, start, tolerance=1e-4)
        return fits.deviance - expected_deviance(totals, fits.proba) + expected

    pvalue, n, scaled = Null(model, counts, deviances).pvalue(statistic, df, draws)
    return IndependenceResult(statistic, df, pvalue, "monte_carlo", n, None, scaled)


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

"""The test of independence between profile and outcome."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from sklearn_da._core import statistics
from sklearn_da._core.exact import fisher_pvalues
from sklearn_da._core.resampling import (
    Simulated,
    default_resamples,
    random_tables,
    simulated_pvalue,
)
from sklearn_da._core.saturated import PAPER_CORRECTION, corrected
from sklearn_da._core.thresholds import ENOUGH_HITS
from sklearn_da._utils.typing import Array, Floats, Random


@dataclass(frozen=True)
class IndependenceResult:
    """The result of ``independence_test``, or of ``inspection.interaction_test``.

    Attributes
    ----------
    statistic : float
        Q, Pearson's chi-squared or G. For Fisher's test, the probability of the
        observed table given its margins. With groups or a survey, an F statistic.
    df : int or float
        For independence, (profiles - 1) x (classes - 1), or those of F's numerator.
    pvalue : float
        The p-value.
    method : {"asymptotic", "monte_carlo", "exact", "rao_scott", "sign_flips", "wald"}
        How the p-value was found.
    n_resamples : int
        The number of random tables; 0 unless the method is Monte Carlo, whose p-value
        of independence cannot be below ``1 / (1 + n_resamples)``.
    df_denominator : float or None
        The degrees of freedom of F's denominator.
    bartlett : bool
        Whether the p-value was too small to simulate, and is that of chi-squared after
        scaling by the mean of the random tables. Only a test of interactions does so.
    """

    __module__ = "sklearn_da"

    statistic: float
    df: float
    pvalue: float
    method: str
    n_resamples: int = 0
    df_denominator: float | None = None
    bartlett: bool = False


def independence_test(
    counts: Array,
    name: str,
    method: str,
    n_resamples: int | None,
    correction: float,
    rng: Random,
    alpha: float,
) -> IndependenceResult:
    """Test observed counts by the method "asymptotic", "monte_carlo" or "exact"."""
    measures: dict[str, Callable[[Array], Floats]] = {
        # A random table can have a zero even if the data, fitted without a
        # correction, has none. It then gets the paper's.
        "q": lambda f: statistics.q_statistic(
            corrected(f, correction or PAPER_CORRECTION)
        ),
        "pearson": statistics.pearson_statistic,
        "g": statistics.g_statistic,
        "fisher": statistics.surprise,
    }
    value = float(measures[name](counts))
    df = statistics.degrees_of_freedom(counts.shape)
    draws = 0
    if df == 0:
        value, pvalue = 0.0, 1.0
    elif method == "asymptotic":
        pvalue = float(stats.chi2.sf(value, df))
    elif method == "exact":
        pvalue = float(fisher_pvalues(counts.reshape(4, 1))[0])
    else:
        pvalue, draws, _ = _simulated(counts, measures[name], n_resamples, alpha, rng)
    if name == "fisher":
        value = min(float(np.exp(-value)), 1.0)
    return IndependenceResult(value, df, pvalue, method, draws)


def _simulated(
    counts: Array,
    statistic: Callable[[Array], Floats],
    n_resamples: int | None,
    alpha: float,
    rng: Random,
) -> Simulated:
    """Refer a statistic to random tables that have the observed margins."""
    observed, usual = float(statistic(counts)), default_resamples(counts.size)
    # Sorted margins make the draws independent of how the levels are named.
    rows, cols = np.sort(counts.sum(axis=1)), np.sort(counts.sum(axis=0))
    # The summary gives this test a twentieth of `alpha`, which it must reach.
    needed = min(round(2 * ENOUGH_HITS / alpha) - 1, 10 * usual) if alpha < 0.005 else 0
    return simulated_pvalue(
        lambda size: statistic(random_tables(rows, cols, size, rng)),
        observed,
        # The same table with its rows in another order must count as a tie, however its
        # sum rounds. That rounding grows with the statistic and with the counts.
        tie=1e-9 * max(observed, 1) + 1e-14 * counts.sum(),
        most=n_resamples or max(usual, needed),
        level=1 if n_resamples else alpha,  # A user who names a number gets them all.
        n_cells=counts.size,
    )

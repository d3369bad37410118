"""The test of independence between profile and outcome."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from sklearn_da._core import statistics
from sklearn_da._core.exact import fisher_pvalues
from sklearn_da._core.resampling import default_pvalue, monte_carlo_pvalue
from sklearn_da._core.saturated import PAPER_CORRECTION, corrected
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
    """

    __module__ = "sklearn_da"

    statistic: float
    df: float
    pvalue: float
    method: str
    n_resamples: int = 0
    df_denominator: float | None = None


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
    elif draws := n_resamples or 0:
        pvalue = monte_carlo_pvalue(counts, measures[name], draws, rng)
    else:
        pvalue, draws = default_pvalue(counts, measures[name], alpha, rng)
    if name == "fisher":
        value = min(float(np.exp(-value)), 1.0)
    return IndependenceResult(value, df, pvalue, method, draws)

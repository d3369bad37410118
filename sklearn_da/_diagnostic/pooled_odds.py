"""The pooled odds ratio of a test, and whether it differs between patterns.

The first axis of `tables` has a, b, c and d, which are tp, fp, fn and tn. The last has
the patterns, none with an empty margin.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.special import logsumexp, softmax

from sklearn_da._core.counts import SurveyCounts
from sklearn_da._core.delta import Quantity
from sklearn_da._core.rao_scott import lack_of_fit
from sklearn_da._core.resampling import default_resamples, simulated_pvalue
from sklearn_da._regression.model.fitting import Multinomial, fit_main_effects
from sklearn_da._regression.model.model_matrix import ModelMatrix
from sklearn_da._regression.model.predictor import Predictor
from sklearn_da._utils.typing import Array, Floats, Random

_SCIPY_MAX_PATIENTS = 10**7  # Its noncentral hypergeometric draws compute in 32 bits.
_NORMAL_VARIANCE = 10**4  # Beyond this, a normal draw does as well.
_MAX_MOVED = 100  # Near an exact limit, tables further away have no weight.


def is_informative(tables: Floats) -> Array:
    """Mark the patterns that have both results and both outcomes."""
    a, b, c, d = tables
    return np.minimum.reduce([a + b, c + d, a + c, b + d]) > 0


@np.errstate(divide="ignore", invalid="ignore")
def mantel_haenszel(tables: Floats, alpha: float) -> Floats:
    """Return the pooled odds ratio, with Robins, Breslow and Greenland's limits.

    If it is 0 or infinite, the other limit is the exact one, given each table's
    margins.
    """
    a, b, c, d = tables
    n = tables.sum(axis=0)
    r, s, p = a * d / n, b * c / n, (a + d) / n
    big_r, big_s = r.sum(), s.sum()
    if big_s == 0 < big_r:
        return np.array([np.inf, _lowest_ratio(tables, alpha), np.inf])
    if big_r == 0 < big_s:
        return np.array([0, 0, 1 / _lowest_ratio(tables[[1, 0, 3, 2]], alpha)])
    variance = (
        p @ r / big_r**2
        + (p @ s + (1 - p) @ r) / (big_r * big_s)
        + (1 - p) @ s / big_s**2
    ) / 2
    margin = stats.norm.isf(alpha / 2) * np.sqrt(variance)
    return big_r / big_s * np.exp([0, -margin, margin])


def _lowest_ratio(tables: Floats, alpha: float) -> float:
    """Return the ratio at which all tables are this extreme with a chance of alpha / 2.

    Each has b or c empty, so moving k patients out of a and d gives all the others.
    """
    a, b, c, d = tables
    k = np.arange(min(np.minimum(a, d).max(), _MAX_MOVED))[:, None]
    steps = np.maximum(a - k, 0) * np.maximum(d - k, 0) / ((b + k + 1) * (c + k + 1))
    log_weights = np.vstack([np.zeros(len(a)), np.log(steps).cumsum(axis=0)])
    moved = np.arange(len(log_weights))[:, None]

    def excess(log_ratio: float) -> float:
        log_chance = -logsumexp(log_weights - moved * log_ratio, axis=0).sum()
        return np.log(alpha / 2) - log_chance

    return float(np.exp(optimize.brentq(excess, -60, 100)))


@np.errstate(divide="ignore", invalid="ignore")
def tarone_statistic(tables: Floats) -> Floats:
    """Return Breslow and Day's statistic with Tarone's correction.

    It is NaN if the pooled odds ratio is 0 or infinite.
    """
    a, b, c, d = tables
    n, t, s = tables.sum(axis=0), a + b, a + c
    ratio = (a * d / n).sum(-1, keepdims=True) / (b * c / n).sum(-1, keepdims=True)
    ratio = np.where((ratio > 0) & (ratio < np.inf), ratio, np.nan)
    e, variance = _expected(n, t, s, ratio)
    correction = (a - e).sum(-1) ** 2 / variance.sum(-1)
    return np.maximum(((a - e) ** 2 / variance).sum(-1) - correction, 0)


def _expected(n: Floats, t: Floats, s: Floats, ratio: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of the first cell, given margins and odds ratio."""
    # The mean is a root of a quadratic, in a form that holds at a ratio of 1.
    h = n + (ratio - 1) * (t + s)
    e = 2 * ratio * t * s / (h + np.sqrt(h**2 - 4 * ratio * (ratio - 1) * t * s))
    return e, 1 / (1 / e + 1 / (t - e) + 1 / (s - e) + 1 / (n - t - s + e))


def bootstrap_pvalue(tables: Floats, ratio: float, alpha: float, rng: Random) -> float:
    """Test Tarone's statistic on draws with the same margins and one odds ratio."""
    tables = tables[:, np.lexsort(tables)]  # The patterns' names must not matter.
    is_huge = tables.sum(axis=0) > _SCIPY_MAX_PATIENTS
    a, b, c, d = tables[:, ~is_huge].astype(np.int64)
    law = stats.nchypergeom_fisher(a + b + c + d, a + b, a + c, ratio)

    def draw(size: int) -> Floats:
        moved = np.empty((size, len(is_huge)))
        if len(a):
            moved[:, ~is_huge] = law.rvs((size, len(a)), random_state=rng) - a
        for k in np.flatnonzero(is_huge):
            moved[:, k] = _draw_huge(tables[:, k], ratio, size, rng) - tables[0, k]
        drawn = tables[:, None] + np.reshape([1, -1, -1, 1], (4, 1, 1)) * moved
        return tarone_statistic(drawn)

    observed, most = float(tarone_statistic(tables)), default_resamples(tables.size)
    return simulated_pvalue(
        draw, observed, tie=1e-9, most=most, level=alpha, n_cells=tables.size
    ).pvalue


def _draw_huge(table: Floats, ratio: float, size: int, rng: Random) -> Floats:
    """Draw the first cell of a table that is too large for SciPy's 32 bits."""
    a, b, c, d = table.astype(float)
    n, t, s = a + b + c + d, a + b, a + c
    mean, variance = _expected(n, t, s, np.asarray(ratio))
    if variance > _NORMAL_VARIANCE:
        return np.round(rng.normal(mean, np.sqrt(variance), size))
    reach = 20 + 10 * np.sqrt(variance)
    lowest = max(np.floor(mean - reach), 0, t + s - n)
    values = np.arange(lowest, min(mean + reach, t, s) + 0.5)
    x = values[:-1]  # From x to x + 1, the probability grows by this factor:
    growth = ratio * (t - x) * (s - x) / ((x + 1) * (n - t - s + x + 1))
    return rng.choice(values, size, p=softmax(np.cumsum([0, *np.log(growth)])))


@np.errstate(divide="ignore", invalid="ignore")
def survey_odds_ratio(counts: SurveyCounts, alpha: float) -> tuple[Any, ...]:
    """Return the pooled ratio and its limits, then a test's F, df, p and method.

    The test is of the fit of the logistic model of the disease on pattern and result.
    """
    informative = is_informative(counts.values)
    if not (n_patterns := int(informative.sum())):
        return np.nan, np.nan, np.nan, np.nan, 0, np.nan, "rao_scott"
    kept = counts.flattened(np.tile(informative, (4, 1)))
    a, b, c, d = kept.values.reshape(4, -1)
    n, zero = a + b + c + d, np.zeros(n_patterns)
    r, s = a * d / n, b * c / n
    above = Quantity(kept, r.sum(), ((np.array([d, zero, zero, a]) - r) / n).ravel())
    below = Quantity(kept, s.sum(), ((np.array([zero, c, b, zero]) - s) / n).ravel())
    pooled = (above / below).ratio_limits(alpha)
    if pooled[0] in (0, np.inf):
        pooled = mantel_haenszel(counts.cautious[:, informative], alpha)
    if n_patterns == 1 or not 0 < pooled[0] < np.inf:
        return *pooled, np.nan, n_patterns - 1, np.nan, "rao_scott"

    # A row for each pattern and result, with the diseased and the healthy.
    by_pattern = np.arange(4 * n_patterns).reshape(4, -1).T.ravel()
    design = replace(kept.design.restricted(by_pattern), n_classes=2)
    pattern, result = np.divmod(np.arange(2 * n_patterns), 2)
    predictors = [Predictor(pattern, n_patterns), Predictor(result, 2)]
    model = Multinomial(ModelMatrix.of(predictors, [0, 0]), 2)
    fit = fit_main_effects(model, design.counts[..., None])
    test = lack_of_fit(design, fit.proba[..., 0], model.matrix.dense())
    return *pooled, test.statistic, test.df, test.pvalue, test.method

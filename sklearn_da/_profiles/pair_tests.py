"""Odds ratios and tests between profiles."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from sklearn_da._core.exact import conditional_limits, fisher_pvalues
from sklearn_da._core.resampling import batches
from sklearn_da._core.statistics import q_two_lines
from sklearn_da._utils.typing import Array, Floats


@dataclass(frozen=True, eq=False)
class LogOddsRatios:
    """The result of :meth:`DistanceAssociation.log_odds_ratios`.

    Attributes
    ----------
    estimate : ndarray of shape ((n_profiles - 1) * (n_classes - 1),)
        The log odds in the baseline less those in each other profile. Profiles are in
        order, each with its classes together.
    covariance : ndarray
        The delta-method covariance matrix of `estimate`.
    """

    __module__ = "sklearn_da"

    estimate: Floats
    covariance: Floats


def log_odds_ratios(counts: Floats, baseline: int, reference: int) -> LogOddsRatios:
    """Compare one profile with the rest, in the odds of each class to a reference."""
    others = np.delete(counts, reference, axis=1)
    logits = np.log(others / counts[:, [reference]])
    blocks = (
        np.eye(others.shape[1]) / others[:, None] + 1 / counts[:, [reference], None]
    )
    rest = np.delete(np.arange(len(counts)), baseline)
    covariance = np.tile(blocks[baseline], (len(rest), len(rest)))
    size, diagonal = others.shape[1], np.arange(len(rest))
    by_profile = covariance.reshape(len(rest), size, len(rest), size)
    by_profile[diagonal, :, diagonal] += blocks[rest]
    return LogOddsRatios((logits[baseline] - logits[rest]).ravel(), covariance)


def odds_ratios(
    diseased: Floats, healthy: Floats, a: Array, b: Array, alpha: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return z, and the odds in profiles `a` over those in `b` with Wald limits.

    With an uncorrected zero, z is NaN and the interval runs from 0 to infinity.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        log_odds, variance = np.log(diseased / healthy), 1 / diseased + 1 / healthy
        estimate, error = log_odds[a] - log_odds[b], np.sqrt(variance[a] + variance[b])
        margin, known = stats.norm.isf(alpha / 2) * error, np.isfinite(error)
        low = np.where(known, np.exp(estimate - margin), 0)
        high = np.where(known, np.exp(estimate + margin), np.inf)
        return estimate / error, np.exp(estimate), low, high


def pair_statistics(counts: Floats, a: Array, b: Array) -> Floats:
    """Return Q on each pair of rows, which is z squared for two classes."""
    result = np.empty(len(a))
    start = 0
    for size in batches(len(a), counts.shape[1]):
        part = slice(start, start := start + size)
        result[part] = q_two_lines(counts[a[part]], counts[b[part]])
    return result


def wald_pvalues(statistics: Floats, df: int) -> Floats:
    """Return the chi-squared p-values of the Q of some pairs."""
    if df == 1:  # The normal tail is the same, and far quicker.
        return 2 * stats.norm.sf(np.sqrt(statistics))
    return stats.chi2.sf(statistics, df)


def exact_pvalues(counts: Array, a: Array, b: Array) -> Floats:
    """Test each pair of rows by Fisher's test of each class against the rest.

    With k > 2 classes present in a pair, its p-value is k times the least of these.
    """
    totals = counts.sum(axis=1)
    least, n_present = np.ones(len(a)), np.zeros(len(a), int)
    for cases in counts.T[: 1 if counts.shape[1] == 2 else None]:
        cells, position = _distinct_tables(cases, totals - cases, a, b)
        np.minimum(least, fisher_pvalues(cells)[position], out=least)
        n_present += (cells[0] + cells[2] > 0)[position]
    return np.minimum(least * np.where(n_present > 2, n_present, 1), 1)


def exact_limits(
    diseased: Array, healthy: Array, a: Array, b: Array, alpha: float
) -> Floats:
    """Return the conditional limits of the odds ratios of sparse pairs, as two rows."""
    cells, position = _distinct_tables(diseased, healthy, a, b)
    return conditional_limits(cells, alpha)[:, position]


def _distinct_tables(
    cases: Array, others: Array, a: Array, b: Array
) -> tuple[Array, Array]:
    """Return the distinct 2 x 2 tables of some pairs, and each pair's among them."""
    rows, kind = np.unique([cases, others], axis=1, return_inverse=True)
    n_kinds = rows.shape[1]
    keys = kind.ravel()[a] * n_kinds + kind.ravel()[b]
    if n_kinds**2 <= 4 * len(keys):  # Marking the keys is quicker than sorting them.
        present = np.zeros(n_kinds**2, bool)
        present[keys] = True
        distinct, position = np.flatnonzero(present), (np.cumsum(present) - 1)[keys]
    else:
        distinct, position = np.unique(keys, return_inverse=True)
    return np.vstack([rows[:, ends] for ends in np.divmod(distinct, n_kinds)]), position

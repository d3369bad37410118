"""Odds ratios and tests between profiles."""

from dataclasses import dataclass
from typing import ClassVar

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


def pair_statistics(counts: Floats, a: Array, b: Array) -> Floats:
    """Return Q on each pair of rows, which is z squared for two classes."""
    result = np.empty(len(a))
    start = 0
    for size in batches(len(a), counts.shape[1]):
        part = slice(start, start := start + size)
        result[part] = q_two_lines(counts[a[part]], counts[b[part]])
    return result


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


@dataclass(frozen=True)
class Pairs:
    """The tests between the profiles of independent patients.

    `counts` are the `observed` ones with any correction. In each method, `a` and `b`
    list the two profiles of each pair, and `small` marks the pairs that get the test
    for small samples. `SurveyPairs` replaces these methods for a design.
    """

    observed: Array
    counts: Floats
    sparse: Array
    small_sample_test: ClassVar[str] = "fisher"

    def pvalues(self, a: Array, b: Array, small: Array, method: str) -> Floats:
        """Test each pair."""
        pvalues, df = np.empty(len(a)), self.counts.shape[1] - 1
        if small.any():
            pvalues[small] = exact_pvalues(self.observed, a[small], b[small])
        q = pair_statistics(self.counts, a[~small], b[~small])
        # With one degree of freedom the normal tail is the same, and far quicker.
        pvalues[~small] = (
            2 * stats.norm.sf(np.sqrt(q)) if df == 1 else stats.chi2.sf(q, df)
        )
        return pvalues

    def statistics(self, a: Array, b: Array) -> Floats:
        """Return the Q of each pair; NaN if it has an uncorrected zero."""
        return pair_statistics(np.where(self.counts > 0, self.counts, np.nan), a, b)

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def odds_ratios(
        self, a: Array, b: Array, small: Array, method: str, sick: int, alpha: float
    ) -> list[Floats]:
        """Return z, and the odds of class `sick` in a over those in b, with interval.

        The interval is Woolf's (1955), or Cornfield's (1956) for a sparse exact pair.
        With an uncorrected zero, z is NaN and Woolf's runs from 0 to infinity.
        """
        diseased, healthy = self.counts.T[[sick, 1 - sick]]
        log_odds, variance = np.log(diseased / healthy), 1 / diseased + 1 / healthy
        estimate, error = log_odds[a] - log_odds[b], np.sqrt(variance[a] + variance[b])
        margin, known = stats.norm.isf(alpha / 2) * error, np.isfinite(error)
        low = np.where(known, np.exp(estimate - margin), 0)
        high = np.where(known, np.exp(estimate + margin), np.inf)
        if (exact := small & (self.sparse[a] | self.sparse[b])).any():
            diseased, healthy = self.observed.T[[sick, 1 - sick]]
            cells, position = _distinct_tables(diseased, healthy, a[exact], b[exact])
            low[exact], high[exact] = conditional_limits(cells, alpha)[:, position]
        return [estimate / error, np.exp(estimate), low, high]

    def log_odds_ratios(self, baseline: int, reference: int) -> LogOddsRatios:
        """Compare one profile with the rest, in each class's odds to a reference."""
        others = np.delete(self.counts, reference, axis=1)
        logits = np.log(others / self.counts[:, [reference]])
        estimate = logits[baseline] - np.delete(logits, baseline, axis=0)
        return LogOddsRatios(estimate.ravel(), self._covariance(baseline, reference))

    def _covariance(self, baseline: int, reference: int) -> Floats:
        """Apply the delta method: the baseline's share is in every block."""
        counts = self.counts
        others = np.delete(counts, reference, axis=1)
        size, rest = others.shape[1], np.delete(np.arange(len(counts)), baseline)
        blocks = np.eye(size) / others[:, None] + 1 / counts[:, [reference], None]
        covariance = np.tile(blocks[baseline], (len(rest), len(rest)))
        diagonal = np.arange(len(rest))
        by_profile = covariance.reshape(len(rest), size, len(rest), size)
        by_profile[diagonal, :, diagonal] += blocks[rest]
        return covariance

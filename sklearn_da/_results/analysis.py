"""Tests and comparisons of one observed table, under one set of settings."""

import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_da._fitting import require_positive, warn_unfinished
from sklearn_da._geometry import full_dimension, unfold
from sklearn_da._inference import pairs
from sklearn_da._inference.groups import compact_letters
from sklearn_da._inference.independence import (
    IndependenceResult,
    independence_test,
    require_whole,
)
from sklearn_da._inference.statistics import is_sparse, q_statistic
from sklearn_da._messages import check_option, listed, warn
from sklearn_da._models.reduced_rank import fit_reduced_rank, residual_df
from sklearn_da._models.saturated import corrected
from sklearn_da._parameters import check_whole, make_rng
from sklearn_da._table.outcome import positive_by_meaning, select
from sklearn_da._table.tally import Tally
from sklearn_da._typing import Array, Floats
from sklearn_da.exceptions import PositiveLabelWarning, SparseTableWarning

MAX_PAIRED = 2_000
MAX_LETTERED = 100
_MAX_LOG_ODDS_RATIOS = 5_000


def largest(patients: Array, limit: int) -> Array:
    """Return the positions of the largest groups, in order; the earlier wins a tie."""
    return np.sort(np.argsort(-patients, kind="stable")[:limit])


@dataclass(frozen=True)
class Analysis:
    """The observed table with the settings of the estimator. See its methods."""

    tally: Tally
    correction: float
    alpha: float
    p_adjust: str | None
    pos_label: Any
    random_state: Any

    @property
    def binary(self) -> bool:
        """Whether the outcome has two classes."""
        return len(self.tally.classes) == 2

    @property
    def counts(self) -> Floats:
        """The observed counts, corrected if any is zero."""
        return corrected(self.tally.counts, self.correction)

    @property
    def has_log_odds(self) -> bool:
        """Whether every profile has finite log odds, as Wald's tests need."""
        return bool(self.correction > 0 or self.tally.counts.all())

    @property
    def sparse(self) -> Array:
        """Mark the profiles with an observed count under 5."""
        return self.tally.counts.min(axis=1) < 5

    def require_log_odds(self, what: str) -> Floats:
        """Return `counts`, or raise if they hold a zero."""
        return require_positive(self.tally, self.counts, what)

    @cached_property
    def q_statistic(self) -> float:
        """The paper's Q."""
        return float(q_statistic(self.require_log_odds("Q")))

    @cached_property
    def default_test(self) -> IndependenceResult:
        """The test that reports quote: Q, or Pearson's where Q is undefined."""
        return self.independence("q" if self.has_log_odds else "pearson")

    @cached_property
    def all_pairs(self) -> pd.DataFrame:
        """The table of all pairs."""
        return self.compare()

    def largest(self, limit: int) -> Array:
        """Return the positions of the profiles with the most patients, in order."""
        check_whole("max_profiles", limit)
        return largest(self.tally.counts.sum(axis=1), limit)

    def stated_disease(self) -> Array | None:
        """Mark the diseased classes, if `pos_label` or their meaning tells."""
        classes = self.tally.classes
        if self.pos_label is None:
            return positive_by_meaning(classes.tolist())
        owner = f"the outcome {self.tally.outcome!r}"
        diseased = select(
            classes.tolist(),
            self.pos_label,
            "pos_label",
            owner,
            self.tally.case_sensitive,
        )
        if diseased.all():
            raise ValueError(
                f"pos_label={self.pos_label!r} names every class. Leave at least one "
                "class as not diseased."
            )
        return diseased

    def disease(self) -> int:
        """Return which of two classes is the disease; warn if it is assumed."""
        diseased = self.stated_disease()
        if diseased is not None:
            return int(diseased.argmax())
        classes = self.tally.classes
        warn(
            f"The outcome {self.tally.outcome!r} has the classes {listed(classes)}, "
            f"and {listed(classes[1:])} is taken as the disease because it sorts last. "
            "Set pos_label to the diseased class.",
            PositiveLabelWarning,
        )
        return 1

    def independence(
        self, statistic: str = "q", method: str = "auto", n_resamples: int | None = None
    ) -> IndependenceResult:
        """Test whether the outcome depends on the profile."""
        check_option("statistic", statistic, ("q", "pearson", "g", "fisher"))
        check_option("method", method, ("auto", "asymptotic", "monte_carlo"))
        if n_resamples is not None:
            check_whole("n_resamples", n_resamples)
        if statistic == "q":
            self.require_log_odds("Q")
        rng = make_rng(self.random_state)
        return independence_test(
            self.tally.counts, statistic, method, n_resamples, self.correction, rng
        )

    def log_odds_ratios(self, baseline: Any) -> pairs.LogOddsRatios:
        """Return the log odds ratios of one profile to the rest."""
        baseline = self._find_profile(baseline)
        counts = self.require_log_odds("A log odds ratio")
        size = (len(counts) - 1) * (counts.shape[1] - 1)
        if size > _MAX_LOG_ODDS_RATIOS:
            raise ValueError(
                f"This table has {size:,} log odds ratios; the limit for their "
                f"covariance matrix is {_MAX_LOG_ODDS_RATIOS:,}. Use "
                "compare_profiles(baseline=...) instead."
            )
        reference = 1 - self.disease() if self.binary else 0
        return pairs.log_odds_ratios(counts, baseline, reference)

    def compare(self, baseline: Any = None, method: str = "wald") -> pd.DataFrame:
        """Return the table of pairs."""
        a, b = self._pairs(baseline)
        counts, everyone = self.counts, np.arange(len(self.tally.counts))
        statistic, pvalues, adjusted = self._test(a, b, method)
        names = np.array(self.tally.labels(everyone), dtype=object)
        if self.has_log_odds:
            points = unfold(np.log(counts)).row_coords
            distance = np.sqrt(sum((axis[a] - axis[b]) ** 2 for axis in points.T))
        else:
            distance = np.full(len(a), np.nan)
        odds = {}
        if self.binary:
            sick = self.disease()
            statistic, *ratio = pairs.odds_ratios(
                counts[:, sick], counts[:, 1 - sick], a, b, self.alpha
            )
            odds = dict(zip(("odds_ratio", "ci_low", "ci_high"), ratio, strict=True))
        return pd.DataFrame(
            {
                "profile_a": a,
                "profile_b": b,
                "label_a": pd.Series(names[a], dtype=object),
                "label_b": pd.Series(names[b], dtype=object),
                "distance": distance,
                **odds,
                "statistic": statistic,
                "df": np.full(len(a), counts.shape[1] - 1),
                "p_value": pvalues,
                "p_adjusted": adjusted,
                "reject": adjusted <= self.alpha,
                "sparse": self.sparse[a] | self.sparse[b],
            }
        )

    def differences(self, method: str = "wald") -> Array:
        """Return the square matrix of which profiles differ, after adjustment."""
        a, b = self._pairs(None)
        differ = np.zeros((len(self.tally.counts),) * 2, bool)
        differ[a, b] = differ[b, a] = self._test(a, b, method)[2] <= self.alpha
        return differ

    def letters(self, rows: Array, method: str = "wald") -> list[str]:
        """Letter the given profiles; the adjustment is over all pairs of the table."""
        if len(rows) > MAX_LETTERED:
            raise ValueError(
                f"Letters are limited to {MAX_LETTERED} profiles, and there are "
                f"{len(rows):,}. Use compare_profiles(), or fewer columns or levels."
            )
        counts = self.counts[rows]
        if self.binary:
            score = counts[:, self.disease()] / counts.sum(axis=1)
        else:
            stages = np.argsort(self.tally.stage_order())
            score = counts @ stages / counts.sum(axis=1)
        order = np.lexsort([rows, score])
        differ = self.differences(method)[np.ix_(rows[order], rows[order])]
        letters = compact_letters(differ)
        return [letters[place] for place in np.argsort(order)]

    def report_letters(self, rows: Array) -> list[str] | None:
        """Letter the profiles that a report shows; None if there can be no letters."""
        n_profiles = len(self.tally.counts)
        if not self.has_log_odds or n_profiles > MAX_PAIRED or len(rows) > MAX_LETTERED:
            return None
        return self.letters(rows)

    def dimensions(self) -> pd.DataFrame:
        """Return the fit of each number of axes to the observed table."""
        counts = self.counts
        full = full_dimension(counts.shape)
        if full and is_sparse(self.tally.counts):
            warn(
                "The table is sparse, so these chi-squared p-values and the BIC are "
                "only a rough guide. For M = 0 use independence_test(); fewer columns "
                "or levels give a fuller table.",
                SparseTableWarning,
            )
        deviance = np.zeros(full + 1)
        for n_axes in range(full):
            fit = fit_reduced_rank(counts, n_axes)
            warn_unfinished(fit, n_axes)
            deviance[n_axes] = fit.deviance
        df = np.array([residual_df(counts.shape, m) for m in range(full + 1)])
        return pd.DataFrame(
            {
                "deviance": deviance,
                "df": df,
                "p_value": [*stats.chi2.sf(deviance[:-1], df[:-1]), 1.0],
                "bic": deviance - df * np.log(self.tally.counts.sum()),
            },
            index=pd.RangeIndex(full + 1, name="n_components"),
        )

    def _pairs(self, baseline: Any) -> tuple[Array, Array]:
        n_profiles = len(self.tally.counts)
        if baseline is not None:
            baseline = self._find_profile(baseline)
            rest = np.delete(np.arange(n_profiles), baseline)
            return rest, np.full(len(rest), baseline)
        if n_profiles > MAX_PAIRED:
            raise ValueError(
                f"All pairs are limited to {MAX_PAIRED:,} profiles, and there are "
                f"{n_profiles:,}. Use compare_profiles(baseline=...), or fewer columns "
                "or levels."
            )
        a, b = np.triu_indices(n_profiles, 1)
        return a, b

    def _test(
        self, a: Array, b: Array, method: str
    ) -> tuple[Floats | None, Floats, Floats]:
        """Return Wald's Q, if that is the test, and the raw and adjusted p-values."""
        check_option("method", method, ("wald", "fisher"))
        statistic = None
        if method == "wald":
            counts = self.require_log_odds("Wald's test")
            statistic = pairs.pair_statistics(counts, a, b)
            if self.binary:  # The normal tail is the same, and far quicker.
                pvalues = 2 * stats.norm.sf(np.sqrt(statistic))
            else:
                pvalues = stats.chi2.sf(statistic, counts.shape[1] - 1)
        elif self.binary:
            require_whole(self.tally.counts, "Fisher's test")
            pvalues = pairs.fisher_pvalues(self.tally.counts, a, b)
        else:
            raise ValueError(
                "method='fisher' needs a binary outcome, and this one has "
                f"{len(self.tally.classes)} classes. Use method='wald'."
            )
        if np.isnan(pvalues).any():
            (label,) = self.tally.labels(a[np.isnan(pvalues)][:1])
            raise ValueError(
                f"The test for the profile ({label}) cannot be computed: its counts "
                "are beyond floating point. Check the weights."
            )
        return statistic, pvalues, pairs.adjust(pvalues, self.p_adjust)

    def _find_profile(self, baseline: Any) -> int:
        n_profiles = len(self.tally.counts)
        if isinstance(baseline, str):
            names = self.tally.labels(np.arange(n_profiles))
            if names.count(baseline) == 1:
                return names.index(baseline)
        elif isinstance(baseline, numbers.Integral) and 0 <= int(baseline) < n_profiles:
            return int(baseline)
        raise ValueError(
            f"baseline must be a position in profiles_, from 0 to {n_profiles - 1}, or "
            f"a label such as {self.tally.labels(np.array([0]))[0]!r}; got "
            f"{baseline!r}."
        )

"""Which profiles differ, and by how much?"""

import numbers
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_da._inference import pairs
from sklearn_da._inference.independence import (
    require_whole,
)
from sklearn_da._models.geometry import unfold
from sklearn_da._results.study import Study, remembered
from sklearn_da._utils.messages import check_option
from sklearn_da._utils.typing import Array, Floats

MAX_PAIRED = 2_000
_MAX_LOG_ODDS_RATIOS = 5_000


def log_odds_ratios(study: Study, baseline: Any) -> pairs.LogOddsRatios:
    """Return the log odds ratios of one profile to the rest."""
    baseline = _find_profile(study, baseline)
    counts = study.require_log_odds("A log odds ratio")
    size = (len(counts) - 1) * (counts.shape[1] - 1)
    if size > _MAX_LOG_ODDS_RATIOS:
        raise ValueError(
            f"This table has {size:,} log odds ratios; the limit for their "
            f"covariance matrix is {_MAX_LOG_ODDS_RATIOS:,}. Use "
            "compare_profiles(baseline=...) instead."
        )
    reference = 1 - study.disease() if study.binary else 0
    return pairs.log_odds_ratios(counts, baseline, reference)


def compare(study: Study, baseline: Any = None, method: str = "wald") -> pd.DataFrame:
    """Return the table of pairs."""
    a, b = _pairs(study, baseline)
    counts, everyone = study.counts, np.arange(len(study.tally.counts))
    statistic, pvalues, adjusted = _test(study, a, b, method)
    names = np.array(study.tally.labels(everyone), dtype=object)
    if study.has_log_odds:
        points = unfold(np.log(counts)).row_coords
        distance = np.sqrt(sum((axis[a] - axis[b]) ** 2 for axis in points.T))
    else:
        distance = np.full(len(a), np.nan)
    odds = {}
    if study.binary:
        sick = study.disease()
        statistic, *ratio = pairs.odds_ratios(
            counts[:, sick], counts[:, 1 - sick], a, b, study.alpha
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
            "reject": adjusted <= study.alpha,
            "sparse": study.sparse[a] | study.sparse[b],
        }
    )


@remembered
def all_pairs(study: Study) -> pd.DataFrame:
    """Return the table of all pairs."""
    return compare(study)


def differences(study: Study, method: str = "wald") -> Array:
    """Return the square matrix of which profiles differ, after adjustment."""
    a, b = _pairs(study, None)
    differ = np.zeros((len(study.tally.counts),) * 2, bool)
    differ[a, b] = differ[b, a] = _test(study, a, b, method)[2] <= study.alpha
    return differ


def _pairs(study: Study, baseline: Any) -> tuple[Array, Array]:
    n_profiles = len(study.tally.counts)
    if baseline is not None:
        baseline = _find_profile(study, baseline)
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
    study: Study, a: Array, b: Array, method: str
) -> tuple[Floats | None, Floats, Floats]:
    """Return Wald's Q, if that is the test, and the raw and adjusted p-values."""
    check_option("method", method, ("wald", "fisher"))
    statistic = None
    if method == "wald":
        counts = study.require_log_odds("Wald's test")
        statistic = pairs.pair_statistics(counts, a, b)
        if study.binary:  # The normal tail is the same, and far quicker.
            pvalues = 2 * stats.norm.sf(np.sqrt(statistic))
        else:
            pvalues = stats.chi2.sf(statistic, counts.shape[1] - 1)
    elif study.binary:
        require_whole(study.tally.counts, "Fisher's test")
        pvalues = pairs.fisher_pvalues(study.tally.counts, a, b)
    else:
        raise ValueError(
            "method='fisher' needs a binary outcome, and this one has "
            f"{len(study.tally.classes)} classes. Use method='wald'."
        )
    if np.isnan(pvalues).any():
        (label,) = study.tally.labels(a[np.isnan(pvalues)][:1])
        raise ValueError(
            f"The test for the profile ({label}) cannot be computed: its counts "
            "are beyond floating point. Check the weights."
        )
    return statistic, pvalues, pairs.adjust(pvalues, study.p_adjust)


def _find_profile(study: Study, baseline: Any) -> int:
    n_profiles = len(study.tally.counts)
    if isinstance(baseline, str):
        names = study.tally.labels(np.arange(n_profiles))
        if names.count(baseline) == 1:
            return names.index(baseline)
    elif isinstance(baseline, numbers.Integral) and 0 <= int(baseline) < n_profiles:
        return int(baseline)
    raise ValueError(
        f"baseline must be a position in profiles_, from 0 to {n_profiles - 1}, or "
        f"a label such as {study.tally.labels(np.array([0]))[0]!r}; got "
        f"{baseline!r}."
    )

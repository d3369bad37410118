"""Which profiles differ, and by how much?"""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._core.multiplicity import adjust
from sklearn_da._core.study import Study, remembered
from sklearn_da._map.geometry import unfold
from sklearn_da._profiles.letters import compact_letters
from sklearn_da._profiles.pair_tests import LogOddsRatios, Pairs
from sklearn_da._profiles.survey_pairs import SurveyPairs
from sklearn_da._utils.messages import check_option
from sklearn_da._utils.typing import Array, Floats

MAX_PAIRED = 2_000  # Two million pairs take some seconds, and 400 MB.
_MAX_LOG_ODDS_RATIOS = 5_000  # Their covariance takes 200 MB.


def log_odds_ratios(
    study: Study, baseline: Any, reference: int | None = None
) -> LogOddsRatios:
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
    study.sampling.warn()
    if reference is None:
        reference = 1 - study.disease_column_or_guess() if study.binary else 0
    return _pairs(study).log_odds_ratios(baseline, reference)


def _pairs(study: Study) -> Pairs:
    table = study.tally.counts, study.counts, study.sampling.sparse_profiles
    design = study.sampling.design
    # One profile has no pairs, and so needs no design.
    if design is None or len(study.tally.counts) == 1:
        return Pairs(*table)
    return SurveyPairs(*table, design)


@dataclass(frozen=True)
class PairTests:
    """Tests of profiles `a` against `b`. `small` marks those for few patients."""

    method: str
    a: Array
    b: Array
    small: Array
    pvalues: Floats
    adjusted: Floats

    def take(self, places: Array) -> "PairTests":
        """Return some of the tests, still adjusted for them all."""
        method, *arrays = vars(self).values()
        return PairTests(method, *(values[places] for values in arrays))


def pair_tests(study: Study, baseline: Any = None, method: str = "auto") -> PairTests:
    """Test all pairs, or each profile against a baseline."""
    check_option("method", method, ("auto", "wald", "fisher"))
    if method != "fisher":
        sparse = study.sampling.sparse_profiles
        has_sparse_pair = len(sparse) > 1 and bool(sparse.any())
        study.sampling.warn(wanted_exact=method == "auto" and has_sparse_pair)
    if baseline is None:
        return _test_all(study, method)
    baseline = _find_profile(study, baseline)
    rest = np.delete(np.arange(len(study.tally.counts)), baseline)
    return _test(study, rest, np.full(len(rest), baseline), method)


def can_test_all(study: Study) -> bool:
    """Tell whether the default method can test all pairs of the table."""
    small = len(study.tally.counts) <= MAX_PAIRED
    return small and (study.has_log_odds or not study.sampling.is_fractional)


def differences(study: Study, rows: Array, method: str = "auto") -> Array:
    """Mark which of some profiles differ, after adjustment over all pairs."""
    tests = pair_tests(study, None, method)
    differ = np.zeros((len(study.tally.counts),) * 2, bool)
    differ[tests.a, tests.b] = differ[tests.b, tests.a] = tests.adjusted <= study.alpha
    return differ[np.ix_(rows, rows)]


def compare(study: Study, baseline: Any = None, method: str = "auto") -> pd.DataFrame:
    """Return the table of pairs."""
    return pair_table(study, pair_tests(study, baseline, method))


def pair_table(study: Study, tests: PairTests) -> pd.DataFrame:
    """Add labels and the paper's measures to some tests."""
    a, b, counts = tests.a, tests.b, study.counts
    sparse = study.sampling.sparse_profiles[a] | study.sampling.sparse_profiles[b]
    names = np.array(study.tally.labels(np.arange(len(counts))), dtype=object)
    distance = np.full(len(a), np.nan)
    if study.has_log_odds:
        points = unfold(np.log(counts)).row_coords
        distance = np.sqrt(sum((axis[a] - axis[b]) ** 2 for axis in points.T))
    pairs, odds = _pairs(study), {}
    if study.binary:
        statistic, *ratios = pairs.odds_ratios(
            a,
            b,
            tests.small,
            tests.method,
            study.disease_column_or_guess(),
            study.alpha,
        )
        odds = dict(zip(("odds_ratio", "ci_low", "ci_high"), ratios, strict=True))
    else:
        statistic = pairs.statistics(a, b)
    names_of_tests = np.array(["wald", pairs.small_sample_test], dtype=object)
    methods = names_of_tests[tests.small.astype(np.int8)]
    columns = {
        "profile_a": a,
        "profile_b": b,
        "label_a": pd.Series(names[a], dtype=object),
        "label_b": pd.Series(names[b], dtype=object),
        "distance": distance,
        **odds,
        "statistic": statistic,
        "df": np.full(len(a), counts.shape[1] - 1),
        "p_value": tests.pvalues,
        "p_adjusted": tests.adjusted,
        "reject": tests.adjusted <= study.alpha,
        "sparse": sparse,
        "method": pd.Series(methods, dtype=object),
    }
    # Only what `tests` goes on holding needs a copy.
    for name in ("profile_a", "profile_b", "p_value", "p_adjusted"):
        columns[name] = columns[name].copy()
    return pd.DataFrame(columns, copy=False)


@remembered
def _test_all(study: Study, method: str) -> PairTests:
    n_profiles = len(study.tally.counts)
    if n_profiles > MAX_PAIRED:
        raise ValueError(
            f"All pairs are limited to {MAX_PAIRED:,} profiles, and there are "
            f"{n_profiles:,}. Use compare_profiles(baseline=...), or fewer columns "
            "or levels."
        )
    a, b = np.triu_indices(n_profiles, 1)
    return _test(study, a, b, method)


def _test(study: Study, a: Array, b: Array, method: str) -> PairTests:
    sparse = study.sampling.sparse_profiles[a] | study.sampling.sparse_profiles[b]
    small = sparse & (method == "auto" and not study.sampling.is_fractional)
    if method == "fisher":
        study.sampling.require_exact("Fisher's test")
        small[:] = True
    if (sparse & ~small).any():
        study.require_log_odds("Wald's test")
    pvalues = _pairs(study).pvalues(a, b, small, method)
    if np.isnan(pvalues).any():
        (label,) = study.tally.labels(a[np.isnan(pvalues)][:1])
        raise ValueError(
            f"The test for the profile ({label}) cannot be computed: its counts "
            "are beyond floating point. Check the weights."
        )
    return PairTests(method, a, b, small, pvalues, adjust(pvalues, study.p_adjust))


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


MAX_LETTERED = 100  # More profiles can need more letters than anyone could read.


def letters(study: Study, rows: Array, method: str = "auto") -> list[str]:
    """Letter the given profiles; the adjustment is over all pairs of the table."""
    if len(rows) > MAX_LETTERED:
        raise ValueError(
            f"Letters are limited to {MAX_LETTERED} profiles, and there are "
            f"{len(rows):,}. Use compare_profiles(), or fewer columns or levels."
        )
    # The correction would rank a tiny profile with no disease above a large one.
    counts = study.counts if method == "wald" else study.tally.counts
    order = np.lexsort([rows, study.severity(counts[rows])])
    differ = differences(study, rows[order], method)
    found = compact_letters(differ)
    return [found[place] for place in np.argsort(order)]


def report_letters(study: Study, rows: Array) -> list[str] | None:
    """Letter the profiles that a report shows; None if there can be no letters."""
    if not can_test_all(study) or len(rows) > MAX_LETTERED:
        return None
    return letters(study, rows)

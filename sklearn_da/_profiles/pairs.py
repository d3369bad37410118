"""Which profiles differ, and by how much?"""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logit

from sklearn_da._core.multiplicity import adjust
from sklearn_da._core.study import Study, remembered
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._map.geometry import unfold
from sklearn_da._profiles import pair_tests as pairs
from sklearn_da._profiles import survey_pairs
from sklearn_da._utils.messages import check_option
from sklearn_da._utils.typing import Array, Floats

MAX_PAIRED = 2_000  # Two million pairs take some seconds, and 400 MB.
_MAX_LOG_ODDS_RATIOS = 5_000  # Their covariance takes 200 MB.


def log_odds_ratios(
    study: Study, baseline: Any, reference: int | None = None
) -> pairs.LogOddsRatios:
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
    ratios = pairs.log_odds_ratios(counts, baseline, reference)
    if (design := study.sampling.design) is None:
        return ratios
    covariance = survey_pairs.log_odds_covariance(design, counts, baseline, reference)
    return pairs.LogOddsRatios(ratios.estimate, covariance)


@dataclass(frozen=True)
class PairTests:
    """The tests of the profiles `a` against `b`. `exact` marks Fisher's."""

    method: str
    a: Array
    b: Array
    exact: Array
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
    odds = {}
    if study.binary:
        sick = study.disease_column_or_guess()
        order = [sick, 1 - sick]
        diseased, healthy = counts.T[order]
        statistic, ratio, low, high = pairs.odds_ratios(
            diseased, healthy, a, b, study.alpha
        )
        if (thin := tests.exact & sparse).any():
            diseased, healthy = study.tally.counts.T[order]
            low[thin], high[thin] = pairs.exact_limits(
                diseased, healthy, a[thin], b[thin], study.alpha
            )
        odds = {"odds_ratio": ratio, "ci_low": low, "ci_high": high}
    else:
        filled = np.where(counts > 0, counts, np.nan)  # An uncorrected zero has no Q.
        statistic = pairs.pair_statistics(filled, a, b)
    methods = np.array(["wald", "fisher"], dtype=object)[tests.exact.astype(np.int8)]
    if (design := study.sampling.design) is not None and len(a):
        if study.binary:
            statistic, odds["ci_low"], odds["ci_high"] = _design_limits(
                study, design, tests
            )
        elif study.has_log_odds:
            statistic = survey_pairs.wald_statistics(design, counts, a, b)
        methods[sparse & (tests.method == "auto")] = "score"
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


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _design_limits(study: Study, design: SurveyDesign, tests: PairTests) -> Floats:
    """Return t and the limits of the odds ratio, as three rows.

    A sparse pair gets the widest ratios that the limits of its two risks allow.
    """
    a, b = tests.a, tests.b
    diseased = np.arange(2) == study.disease_column_or_guess()
    design = design.merged(classes=diseased.astype(int))
    found = np.full((3, len(a)), np.nan)
    sparse = study.sampling.sparse_profiles[a] | study.sampling.sparse_profiles[b]
    sparse &= tests.method == "auto"
    if not sparse.all():
        if tests.method == "wald":
            counts = study.counts[:, np.argsort(diseased)]
            wald = survey_pairs.wald_differences(design, counts, a, b)
        else:
            wald = survey_pairs.small_sample_differences(design, a[~sparse], b[~sparse])
        margin = stats.t.isf(study.alpha / 2, wald.df) * wald.error
        limits = np.exp([wald.estimate - margin, wald.estimate + margin])
        found[:, ~sparse] = wald.estimate / wald.error, *limits
    if sparse.any():
        outcomes = study.sampling.outcomes(np.arange(len(design.counts)), diseased)
        low, high = logit(outcomes.share([0], [1], study.alpha)[1:])
        found[1:, sparse] = np.exp([low[a] - high[b], high[a] - low[b]])[:, sparse]
    return found


def _design_pvalues(
    study: Study, design: SurveyDesign, a: Array, b: Array, sparse: Array, method: str
) -> Floats:
    if method == "auto":
        return survey_pairs.default_pvalues(design, a, b, sparse)
    counts, size = study.require_log_odds("Wald's test"), design.n_classes - 1
    statistics = survey_pairs.wald_statistics(design, counts, a, b)
    return stats.f.sf(statistics / size, size, design.df)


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
    exact = study.sampling.exact_pairs(method, sparse)
    if (design := study.sampling.design) is not None and len(a):
        pvalues = _design_pvalues(study, design, a, b, sparse, method)
        adjusted = adjust(pvalues, study.p_adjust)
        return PairTests(method, a, b, exact, pvalues, adjusted)
    if (sparse & ~exact).any():
        study.require_log_odds("Wald's test")
    pvalues = np.empty(len(a))
    if exact.any():
        pvalues[exact] = pairs.exact_pvalues(study.tally.counts, a[exact], b[exact])
    statistics = pairs.pair_statistics(study.counts, a[~exact], b[~exact])
    pvalues[~exact] = pairs.wald_pvalues(statistics, len(study.tally.classes) - 1)
    if np.isnan(pvalues).any():
        (label,) = study.tally.labels(a[np.isnan(pvalues)][:1])
        raise ValueError(
            f"The test for the profile ({label}) cannot be computed: its counts "
            "are beyond floating point. Check the weights."
        )
    return PairTests(method, a, b, exact, pvalues, adjust(pvalues, study.p_adjust))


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

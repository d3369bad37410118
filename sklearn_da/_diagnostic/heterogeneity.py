"""Does a diagnostic test work as well in every kind of patient?"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_da._core.counts import Counts, SurveyCounts
from sklearn_da._core.independence import independence_test
from sklearn_da._core.rao_scott import null_score_independence
from sklearn_da._core.sampling import check_method
from sklearn_da._core.statistics import is_sparse
from sklearn_da._core.study import Study
from sklearn_da._core.thresholds import FEW_PATTERNS, SPARSE_COUNT
from sklearn_da._diagnostic import pooled_odds as odds
from sklearn_da._diagnostic.cutoffs import at_cutoffs
from sklearn_da._diagnostic.results import (
    Patterns,
    Results,
    choose_columns,
    count_left_out,
)
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.typing import Floats, Random

_COLUMNS = ["estimate", "ci_low", "ci_high", "statistic", "df", "p_value", "method"]


def heterogeneity(
    study: Study, test: Hashable, positive: Any, negative: Any, by: Any, method: str
) -> pd.DataFrame:
    """Return the table of `accuracy.heterogeneity`."""
    check_method(method)
    study = at_cutoffs(study, [test], positive, negative)
    tally, rng = study.tally, make_rng(study.random_state)
    if method == "monte_carlo":
        study.sampling.require_exact("A Monte Carlo p-value")
    results = Results.read(tally, test, positive, negative)
    patterns = Patterns(tally, choose_columns(tally, by, "by", [results.column]))
    diseased = study.disease_or_raise()
    left_out = count_left_out(tally, [results])
    counts = patterns.count(
        study, [diseased, ~diseased], [results.positive, results.negative]
    )
    kinds = {"sensitivity": ([0], [2]), "specificity": ([3], [1])}
    sides = {name: counts.sums(*kind) for name, kind in kinds.items()}
    filled = [side.values.T[side.values.any(axis=0)] for side in sides.values()]
    sparse = any(len(table) > 1 and is_sparse(table) for table in filled)
    study.sampling.warn(wanted_draws=method == "auto" and sparse)

    rows = {name: _share(study, side, method, rng) for name, side in sides.items()}
    if isinstance(counts, SurveyCounts):
        rows["dor"] = odds.survey_odds_ratio(counts, study.alpha)
    else:
        tables = counts.values[:, odds.is_informative(counts.values)]
        rows["dor"] = _odds_ratio(study, tables, method, rng)
    table = pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="measure"), _COLUMNS
    )
    table.attrs["n_left_out"] = left_out
    return table


def _share(study: Study, counts: Counts, method: str, rng: Random) -> tuple[Any, ...]:
    """Pool and test the right and the wrong results of the patterns."""
    pooled = counts.pooled().share([0], [1], study.alpha)[:, 0]
    table = counts.values.T[counts.values.any(axis=0)]
    if len(table) < 2 or not table.any(axis=0).all():
        return *pooled, np.nan, max(len(table) - 1, 0), np.nan, "asymptotic"
    if isinstance(counts, SurveyCounts):
        test = null_score_independence(counts.as_table())
    else:
        drawn = study.sampling.uses_draws(method, is_sparse(table))
        used = "monte_carlo" if drawn else "asymptotic"
        whole = table.astype(study.tally.counts.dtype)
        test = independence_test(whole, "pearson", used, None, 0, rng, study.alpha)
    return *pooled, test.statistic, test.df, test.pvalue, test.method


def _odds_ratio(
    study: Study, tables: Floats, method: str, rng: Random
) -> tuple[Any, ...]:
    pooled, df = odds.mantel_haenszel(tables, study.alpha), max(tables.shape[1] - 1, 0)
    statistic = float(odds.tarone_statistic(tables)) if df else np.nan
    many_small = df >= FEW_PATTERNS and tables.min() < SPARSE_COUNT
    if study.sampling.uses_draws(method, many_small) and not np.isnan(statistic):
        pvalue = odds.bootstrap_pvalue(tables, pooled[0], study.alpha, rng)
        return *pooled, statistic, df, pvalue, "monte_carlo"
    return *pooled, statistic, df, stats.chi2.sf(statistic, df), "asymptotic"

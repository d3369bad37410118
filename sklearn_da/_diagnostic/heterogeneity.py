"""Does a diagnostic test work as well in every kind of patient?"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_da._core.area import Area, equal_areas, ranks_of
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
    for_test,
    is_graded,
    named_column,
)
from sklearn_da._diagnostic.roc import Grades, auc
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.typing import Floats, Random

_COLUMNS = ["estimate", "ci_low", "ci_high", "statistic", "df", "p_value", "method"]


def heterogeneity(
    study: Study, test: Hashable, positive: Any, negative: Any, by: Any, method: str
) -> pd.DataFrame:
    """Return the table of `accuracy.heterogeneity`."""
    check_method(method)
    column = named_column(study.tally, test, "test")
    given = [for_test(study.tally, column, x, "positive") for x in (positive, negative)]
    if is_graded(study.tally, column) and all(x is None for x in given):
        return of_areas(study, column.name, by, method)
    study = at_cutoffs(study, [test], positive, negative)
    if method == "monte_carlo":
        study.sampling.require_exact("A Monte Carlo p-value")
    return of_results(
        study, Results.read(study.tally, test, positive, negative), by, method
    )


def of_results(study: Study, results: Results, by: Any, method: str) -> pd.DataFrame:
    """Compare the accuracy of a test with a positive result, between the patterns."""
    tally, rng = study.tally, make_rng(study.random_state)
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
    return _frame(rows, left_out)


def _frame(rows: dict[str, Any], left_out: float) -> pd.DataFrame:
    table = pd.DataFrame([*rows.values()], pd.Index([*rows], name="measure"), _COLUMNS)
    table.attrs["n_left_out"] = left_out
    return table


def of_areas(study: Study, test: Hashable, by: Any, method: str) -> pd.DataFrame:
    """Compare the areas of a graded test, in the patterns that have both classes."""
    if method == "monte_carlo":
        raise ValueError(
            "Areas have no Monte Carlo test. Leave out method, or give a cut-off as "
            "positive."
        )
    pooled, grades = auc(study, [test], [], True), Grades.read(study.tally, test, True)
    diseased, tally = study.disease_or_raise(), study.finest.tally
    patterns = Patterns(tally, choose_columns(tally, by, "by", [grades.column]))
    counts = tally.counts @ np.column_stack([~diseased, diseased]) * 1.0
    members = [rows[grades.ranks[rows] >= 0] for rows in patterns.members()]
    members = [rows for rows in members if counts[rows].any(axis=0).all()]
    areas = [Area.of(ranks_of(grades.ranks[rows]), counts[rows]) for rows in members]
    designs, used = None, "asymptotic"
    if (design := study.finest.sampling.design) is not None:
        design = design.merged(classes=diseased.astype(int))
        designs, used = [*map(design.restricted, members)], "wald"
    statistic, p = (
        equal_areas(areas, designs, method) if areas[1:] else (np.nan, np.nan)
    )
    row = *pooled[_COLUMNS[:3]].iloc[0], statistic, max(len(areas) - 1, 0), p, used
    return _frame({"auc": row}, pooled.attrs["n_left_out"])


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

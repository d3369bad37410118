"""Does a diagnostic test work as well in every kind of patient?"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_da._inference import heterogeneity as odds
from sklearn_da._inference.accuracy import proportion
from sklearn_da._inference.statistics import SPARSE_COUNT, is_sparse
from sklearn_da._results.diagnostic import (
    Patterns,
    Results,
    choose_columns,
    count_left_out,
)
from sklearn_da._results.independence import pearson_test
from sklearn_da._results.sampling import check_method
from sklearn_da._results.study import Study
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.typing import Floats, Random

_COLUMNS = ["estimate", "ci_low", "ci_high", "statistic", "df", "p_value", "method"]


def heterogeneity(
    study: Study, test: Hashable, positive: Any, negative: Any, by: Any, method: str
) -> pd.DataFrame:
    """Return the table of `accuracy.heterogeneity`."""
    check_method(method)
    tally, rng = study.tally, make_rng(study.random_state)
    if method == "monte_carlo":
        study.sampling.require_exact("A Monte Carlo p-value")
    results = Results.read(tally, test, positive, negative)
    patterns = Patterns(tally, choose_columns(tally, by, "by", [results.column]))
    diseased = study.disease_or_raise()
    left_out = count_left_out(tally, [results])
    tables = patterns.count(
        tally.counts, [diseased, ~diseased], [results.positive, results.negative]
    )
    sides = {"sensitivity": tables[[0, 2]].T, "specificity": tables[[3, 1]].T}
    sides = {name: side[side.any(axis=1)] for name, side in sides.items()}
    sparse = method == "auto" and any(
        len(s) > 1 and is_sparse(s) for s in sides.values()
    )
    study.sampling.warn(wanted_draws=sparse)

    rows = {name: _share(study, side, method, rng) for name, side in sides.items()}
    rows["dor"] = _odds_ratio(study, odds.informative(tables), method, rng)
    table = pd.DataFrame(
        list(rows.values()), pd.Index(list(rows), name="measure"), _COLUMNS
    )
    table.attrs["n_left_out"] = left_out
    return table


def _share(study: Study, table: Floats, method: str, rng: Random) -> tuple[Any, ...]:
    """Pool and test a table of patterns by right and wrong results."""
    right, wrong = table.sum(axis=0)
    pooled = proportion(right, wrong, study.alpha, "wilson")
    if len(table) < 2 or not (right and wrong):
        return *pooled, np.nan, max(len(table) - 1, 0), np.nan, "asymptotic"
    test = pearson_test(study, table, method, None, rng)
    return *pooled, test.statistic, test.df, test.pvalue, test.method


def _odds_ratio(
    study: Study, tables: Floats, method: str, rng: Random
) -> tuple[Any, ...]:
    pooled, df = odds.mantel_haenszel(tables, study.alpha), max(tables.shape[1] - 1, 0)
    statistic = float(odds.tarone_statistic(tables)) if df else np.nan
    many_small = df >= odds.FEW_PATTERNS and tables.min() < SPARSE_COUNT
    if study.sampling.uses_draws(method, many_small) and not np.isnan(statistic):
        pvalue = odds.bootstrap_pvalue(tables, pooled[0], rng)
        return *pooled, statistic, df, pvalue, "monte_carlo"
    return *pooled, statistic, df, stats.chi2.sf(statistic, df), "asymptotic"

"""What lies behind a finding: an overlap, or only missing values?"""

from collections.abc import Hashable
from itertools import combinations, compress

import numpy as np
from scipy.sparse.csgraph import connected_components

from sklearn_da._core.resampling import default_resamples
from sklearn_da._core.statistics import degrees_of_freedom, pearson_statistic
from sklearn_da._core.study import remembered
from sklearn_da._core.thresholds import OVERLAP
from sklearn_da._profiles.q_test import merged_table, pearson_test
from sklearn_da._regression.predictors import pvalue_without
from sklearn_da._regression.regression import Regression
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.typing import Array

_MAX_DRAWS = 999
_MAX_CELLS = 10**7  # Drawn for one test: about a second.


@remembered
def overlapping(
    regression: Regression[ShownStudy], names: tuple[Hashable, ...]
) -> list[list[Hashable]]:
    """Find the sets of some predictors that each matter without the rest of the set.

    They say much the same, so that none adds anything to the others.
    """
    study, columns = regression.study, [*map(regression.position, names)]
    linked = np.zeros((len(columns),) * 2, bool)
    for a, b in combinations(range(len(columns)), 2):
        linked[a, b] = _cramers_v(study.tally, columns[a], columns[b]) >= OVERLAP
    n_sets, sets = connected_components(linked, directed=False)
    level, found = study.alpha / len(study.tally.names), []
    for members in ([*compress(columns, sets == k)] for k in range(n_sets)):
        mattering = [
            study.tally.names[j]
            for j in (members if len(members) > 1 else [])
            if pvalue_without(regression, j, tuple(k for k in members if k != j))
            <= level
        ]
        found += [mattering] * (len(mattering) > 1)
    return found


def _cramers_v(tally: Tally, j: int, k: int) -> float:
    """Measure the association of two columns, in the patients who have both."""
    first, second = tally.columns[j], tally.columns[k]
    shape = len(first.values), len(second.values)
    cells = np.ravel_multi_index((first.codes, second.codes), shape)
    table = sum_by(cells, tally.counts.sum(axis=1), shape[0] * shape[1]).reshape(shape)
    table = table[: len(first.present), : len(second.present)]
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    if min(table.shape) < 2:
        return 0.0
    # Chance alone gives the statistic its degrees of freedom.
    excess = max(pearson_statistic(table) - degrees_of_freedom(table.shape), 0)
    return float(np.sqrt(excess / table.sum() / (min(table.shape) - 1)))


@remembered
def telling_missing(study: ShownStudy) -> list[Hashable]:
    """Name the columns whose gaps tell the outcome, if no recorded value does.

    Recorded values are tested column by column, and together in the complete profiles.
    """
    tally, rng = study.tally, make_rng(study.random_state)
    gaps = {
        c.name: c.codes == len(c.values) - 1 for c in tally.columns if c.has_missing
    }
    if not gaps:
        return []

    classes = np.arange(len(tally.classes))

    def depends(rows: Array, n_tests: int) -> bool:
        """Test the table of some groups of profiles, of which -1 is left out."""
        table = merged_table(tally.counts, rows, classes)
        if min(table.shape) < 2:
            return False
        affordable = min(default_resamples(table.size), _MAX_DRAWS)
        draws = max(affordable, int(2 * n_tests / study.alpha))
        method = "auto" if table.size * draws <= _MAX_CELLS else "asymptotic"
        test = pearson_test(study, rows, classes, method, draws, rng)
        return test.pvalue * n_tests <= study.alpha

    n_tests = len(tally.columns) + 1
    for column, n_ranks in zip(tally.columns, tally.ranked_or_numeric, strict=True):
        # Many ranks are taken in quarters, in which a trend shows.
        groups = column.codes * 4 // n_ranks if n_ranks > 8 else column.codes
        if depends(np.where(gaps.get(column.name, False), -1, groups), n_tests):
            return []
    incomplete = np.logical_or.reduce(list(gaps.values()))
    if depends(np.where(incomplete, -1, np.arange(len(incomplete))), n_tests):
        return []
    return [name for name, gap in gaps.items() if depends(gap.astype(int), len(gaps))]

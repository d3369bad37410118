"""What lies behind a finding: an overlap, or only missing values?"""

from collections.abc import Hashable
from itertools import combinations

import numpy as np
from scipy import stats

from sklearn_da._core.resampling import default_resamples
from sklearn_da._core.study import remembered
from sklearn_da._core.thresholds import OVERLAP
from sklearn_da._profiles.q_test import merged_table, pearson_test
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.column import Column
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.typing import Array

_MAX_DRAWS = 999
_MAX_CELLS = 10**7  # Drawn for one test: about a second.


@remembered
def overlapping(study: ShownStudy) -> list[Hashable]:
    """Name two predictors that each matter alone and that say much the same, if any."""
    tally, rng = study.tally, make_rng(study.random_state)
    classes, n_columns = np.arange(len(tally.classes)), len(tally.columns)
    draws = int(4 * n_columns / study.alpha)

    def matters_alone(column: Column) -> bool:
        test = pearson_test(study, column.codes, classes, "auto", draws, rng)
        return test.pvalue * n_columns <= study.alpha

    alone = [c for c in tally.columns if len(c.values) > 1 and matters_alone(c)]
    best, names = OVERLAP, []
    for first, second in combinations(alone, 2):
        table = np.zeros((len(first.values), len(second.values)))
        np.add.at(table, (first.codes, second.codes), tally.counts.sum(axis=1))
        statistic = stats.chi2_contingency(table, correction=False).statistic
        strength = np.sqrt(statistic / table.sum() / (min(table.shape) - 1))
        if strength >= best:
            best, names = strength, [first.name, second.name]
    return names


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

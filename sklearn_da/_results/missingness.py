"""Does the association come only from which values are missing?"""

from collections.abc import Hashable

import numpy as np

from sklearn_da._inference.resampling import default_resamples
from sklearn_da._results.independence import pearson_test
from sklearn_da._results.study import Study
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.typing import Array


def telling_gaps(study: Study) -> list[Hashable]:
    """Name the columns whose gaps tell the outcome, if no recorded value does.

    Recorded values are tested column by column, and together in the complete profiles.
    """
    tally, rng = study.tally, make_rng(study.random_state)
    gaps = {c.name: c.codes == len(c.values) - 1 for c in tally.columns if c.has_gap}
    if not gaps:
        return []

    def depends(table: Array, n_tests: int) -> bool:
        table = table[table.any(axis=1)][:, table.any(axis=0)]
        if min(table.shape) < 2:
            return False
        draws = max(
            min(default_resamples(table.size), 999), int(2 * n_tests / study.alpha)
        )
        method = "auto" if table.size * draws <= 10**7 else "asymptotic"
        test = pearson_test(study, table, method, draws, rng)
        return test.pvalue * n_tests <= study.alpha

    def margin(groups: Array, rows: Array) -> Array:
        return sum_by(groups[rows], tally.counts[rows], groups.max() + 1)

    n_tests, everyone = len(tally.columns) + 1, np.ones(len(tally.counts), bool)
    for column, n_ranks in zip(tally.columns, tally.ranked_or_numeric, strict=True):
        # Many ranks are taken in quarters, in which a trend shows.
        groups = column.codes * 4 // n_ranks if n_ranks > 8 else column.codes
        if depends(margin(groups, ~gaps.get(column.name, ~everyone)), n_tests):
            return []
    if depends(tally.counts[~np.logical_or.reduce(list(gaps.values()))], n_tests):
        return []
    return [
        n for n, gap in gaps.items() if depends(margin(gap * 1, everyone), len(gaps))
    ]

"""Which profiles were not told apart?"""

import numpy as np

from sklearn_da._inference.groups import compact_letters
from sklearn_da._results.pairs import MAX_PAIRED, differences
from sklearn_da._results.study import Study
from sklearn_da._utils.typing import Array

MAX_LETTERED = 100


def letters(study: Study, rows: Array, method: str = "wald") -> list[str]:
    """Letter the given profiles; the adjustment is over all pairs of the table."""
    if len(rows) > MAX_LETTERED:
        raise ValueError(
            f"Letters are limited to {MAX_LETTERED} profiles, and there are "
            f"{len(rows):,}. Use compare_profiles(), or fewer columns or levels."
        )
    counts = study.counts[rows]
    if study.binary:
        score = counts[:, study.disease()] / counts.sum(axis=1)
    else:
        stages = np.argsort(study.tally.stage_order())
        score = counts @ stages / counts.sum(axis=1)
    order = np.lexsort([rows, score])
    differ = differences(study, method)[np.ix_(rows[order], rows[order])]
    found = compact_letters(differ)
    return [found[place] for place in np.argsort(order)]


def report_letters(study: Study, rows: Array) -> list[str] | None:
    """Letter the profiles that a report shows; None if there can be no letters."""
    n_profiles = len(study.tally.counts)
    if not study.has_log_odds or n_profiles > MAX_PAIRED or len(rows) > MAX_LETTERED:
        return None
    return letters(study, rows)

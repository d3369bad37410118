"""Which profiles were not told apart?"""

import numpy as np

from sklearn_da._core.study import Study
from sklearn_da._profiles.compact_letters import compact_letters
from sklearn_da._profiles.pairs import can_test_all, differences
from sklearn_da._utils.typing import Array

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

"""Are the patients who are given as new those of the fit?"""

from typing import Any

import numpy as np

from sklearn_da._calculator.reading import columns_by_name
from sklearn_da._core.thresholds import FRAGMENTED
from sklearn_da._table.grouping import is_new_row
from sklearn_da._table.inputs.arguments import read_predictors
from sklearn_da._table.matching import Unseen, match
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import silently
from sklearn_da._utils.typing import Array
from sklearn_da._validation.cohorts import Validation


def is_of_fit(cohort: Validation, model: Any, diseased: Array) -> bool:
    """Tell whether a cohort has the very patients of a model, by counting alike ones.

    If most of the model's are like no other, a part of them cannot pass for new
    patients, and nor can a cohort that holds them all.
    """
    tally = model._tally
    table = tally if tally.finest.grids else tally.finest
    kept = [] if table is tally else [*map(tally.names.index, table.means)]
    with silently():
        columns, _ = read_predictors(columns_by_name(cohort.X, tally))
        found = match(tally, columns, Unseen(""), "category", None, None, kept)
    # A row is known by its profile and its values.
    profiles = is_new_row([column.codes for column in table.columns]).cumsum() - 1
    old = [profiles, *(table.means[tally.names[j]] for j in kept)]
    new = [found.profiles[found.groups], *(found.values[j] for j in kept)]
    keys = np.nan_to_num(np.hstack([old, new]).astype(np.float32))
    kinds = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    by_class = table.patients @ np.column_stack([~diseased, diseased])
    size = kinds.max() + 1
    fitted = sum_by(kinds[: len(profiles)], by_class, size)
    counts = sum_by(kinds[len(profiles) :], cohort.data.counts, size)

    has_all = bool((counts >= fitted).all())
    has_only = bool(np.maximum(counts - fitted, 0).sum() <= model.n_dropped_)
    are_unlike = np.sum(fitted.sum(axis=1) == 1) >= FRAGMENTED * fitted.sum()
    is_part = has_only and np.minimum(counts, fitted).sum() > counts.sum() / 2
    return (has_all or bool(is_part)) if are_unlike else (has_all and has_only)

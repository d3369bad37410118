"""What a table keeps of a measurement beside its bins: its means, or its values."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from sklearn_da._table.column import Column, RawNumbers
from sklearn_da._table.rules.labels import is_sas_zero
from sklearn_da._utils.typing import Array, Floats

MAX_UNCUT_ROWS = (
    200_000  # More values would make a large fit slow, and its pickle huge.
)
ONLY_BINS = (
    "This model has only its bins, as with your own cut points, chunks, engines, older "
    f"pickles or over {MAX_UNCUT_ROWS:,} rows. Fit that column uncut, by leaving it "
    "out of bins."
)
MIN_CURVED_BINS = 3  # Two bins stay two categories.
# How far beyond the outer cuts a value counts, in spans of the cuts. Further ones are
# clipped, so that 999 and infinity do little harm and chunks still add up.
_REACH = 3


def clip_range(cuts: Sequence[float]) -> tuple[float, float]:
    """Return the least and the greatest value that enters a mean."""
    margin = _REACH * (cuts[-1] - cuts[0])
    return cuts[0] - margin, cuts[-1] + margin


def measurements(column: Column) -> Floats | None:
    """Return each row's value; None if the column holds names of bins."""
    if isinstance(column, RawNumbers):
        return np.asarray(column.values, float)
    numbers = column.numbers(text=True)
    return None if numbers is None else np.append(numbers, np.nan)[column.codes]


def as_written(column: Column) -> Floats | None:
    """Return `measurements` as an uncut column has them: 0.7 in any precision."""
    if (values := measurements(column)) is None:
        return None
    if getattr(column.values, "dtype", None) == np.float32:
        values = values.astype(np.float32).astype(str).astype(float)
    return np.where(is_sas_zero(values), 0, values)


def divide_by_values(groups: Array, columns: Sequence[Floats]) -> tuple[Array, Array]:
    """Divide groups of rows by their values; return each row's part, and a row of each.

    The parts are sorted, so that they do not depend on the order of the rows.
    """
    keys = np.array([groups, *columns])
    keys[np.isnan(keys)] = 0  # The group already tells that a value is missing.
    for n_keys in (2, len(keys)):  # Often one measurement tells all rows apart.
        order = np.lexsort(keys[:n_keys][::-1])
        ranked = keys[:n_keys, order]
        is_new = np.append(True, (ranked[:, 1:] != ranked[:, :-1]).any(axis=0))
        if is_new.all():
            break
    parts = np.empty(len(order), np.intp)
    parts[order] = is_new.cumsum() - 1
    return parts, order[is_new]


def means_by(
    groups: Array, columns: Mapping[Hashable, Floats], weights: Array | None
) -> dict[Hashable, Floats]:
    """Return each column's weighted mean by group: NaN if its values are missing."""
    if not columns:
        return {}
    groups = groups.astype(np.intp, copy=False)
    totals = np.bincount(groups, weights)
    totals = np.where(totals > 0, totals, np.nan)
    # One block for all columns: asking for fresh memory is most of the time here.
    means = np.zeros((len(columns), len(totals)))
    for sums, values in zip(means, columns.values(), strict=True):
        np.add.at(sums, groups, values if weights is None else values * weights)
    means /= totals
    return dict(zip(columns, means, strict=True))

"""What a table keeps of a measurement for prediction: its mean in each profile."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from sklearn_da._table.column import Column, RawNumbers
from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.typing import Array, Floats

ONLY_BINS = (
    "This model has only its bins, as with your own cut points, a table from "
    "to_frame() or an older pickle. Fit that column uncut, or give it 'auto' in bins."
)
MIN_CURVED_BINS = 3  # Two bins stay two categories.
# How far beyond the outer cuts a value counts in a profile's mean, in spans of the
# cuts. Only an old pickle, which has no values, is analysed by those means. Patients
# who are added to it must be clipped as its own were.
_REACH = 3


def clip_range(cuts: Sequence[float]) -> tuple[float, float]:
    """Return the least and the greatest value that enters a mean."""
    margin = _REACH * (cuts[-1] - cuts[0])
    return cuts[0] - margin, cuts[-1] + margin


def measurements(column: Column) -> Floats | None:
    """Return a copy of each row's value; None if the column holds names of bins."""
    # Single precision stays so, since 0.7 in it is to be read as 0.7.
    dtype = np.float32 if getattr(column.values, "dtype", 0) == np.float32 else float
    if isinstance(column, RawNumbers):
        return np.array(column.values, dtype)
    if (numbers := column.numbers(text=True)) is None:
        return None
    return np.append(numbers, np.nan).astype(dtype)[column.codes]


def numbers_of(column: Column) -> Array | None:
    """Return the `measurements` of a column, without a copy if that can be spared."""
    is_raw = isinstance(column, RawNumbers)
    return np.asarray(column.values) if is_raw else measurements(column)


def means_by(
    groups: Array,
    columns: Mapping[Hashable, Floats],
    weights: Array | None,
    cuts: Mapping[Hashable, Sequence[float]] | None = None,
) -> dict[Hashable, Floats]:
    """Return each column's weighted mean by group: NaN if its values are missing.

    Given their `cuts`, the values are first clipped to their `clip_range`.
    """
    if not columns:
        return {}
    groups = groups.astype(np.intp, copy=False)
    totals = np.bincount(groups, weights)
    totals = np.where(totals > 0, totals, np.nan)
    # One block for all columns: asking for fresh memory is most of the time here.
    means = np.zeros((len(columns), len(totals)))
    for sums, (name, values) in zip(means, columns.items(), strict=True):
        for rows in blocks(len(groups)):
            block = values[rows].astype(float, copy=False)
            block = block if cuts is None else block.clip(*clip_range(cuts[name]))
            np.add.at(
                sums, groups[rows], block if weights is None else block * weights[rows]
            )
    means /= totals
    return dict(zip(columns, means, strict=True))

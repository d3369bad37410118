"""Each profile's mean of a measurement, which lets a model adjust for it in full."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from sklearn_da._table.column import Column, RawNumbers
from sklearn_da._utils.typing import Array, Floats

MIN_CURVED_BINS = 3  # Two bins stay two categories.
# How far beyond the outer cuts a value counts, in spans of the cuts. Further ones are
# clipped, so that 999 and infinity do little harm and chunks still add up.
_REACH = 3


def clip_range(cuts: Sequence[float]) -> tuple[float, float]:
    """Return the least and the greatest value that enters a mean."""
    margin = _REACH * (cuts[-1] - cuts[0])
    return cuts[0] - margin, cuts[-1] + margin


def measurements(column: Column, cuts: Sequence[float]) -> Floats | None:
    """Return each row's clipped value; None if the column holds names of bins."""
    if isinstance(column, RawNumbers):
        return np.clip(np.asarray(column.values, float), *clip_range(cuts))
    numbers = column.numbers(text=True)
    if numbers is None:
        return None
    return np.append(np.clip(numbers, *clip_range(cuts)), np.nan)[column.codes]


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

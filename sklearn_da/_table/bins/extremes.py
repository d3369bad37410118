"""The few lowest and highest values of a cut column, and the range that they give.

They are kept even where the other values are not, and those of two tables add up.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sklearn_da._utils.typing import Array, Floats

N_KEPT = 5  # At each end. So up to four stray values do not widen the usual range.
FEWEST_FOR_RANGE = 20  # Fewer patients say too little of what is usual.
_FIRST_ROWS = 2_000  # Their extremes rule out nearly all the rows of a long column.
# How many times the top of the usual range, and the highest value, are far above them
# at most. The highest alone would let one stray value excuse other units.
_MAX_FACTORS = 4, 2
# A column whose highest value is so many times its lowest may well reach zero.
_NEAR_ZERO = 100


def extremes_of(values: Array, patients: Floats | None) -> Floats:
    """Return the lowest patients' values in one row, and the highest in another.

    Both run from the outside in. A row with a weight is so many patients.
    """
    head = values[:_FIRST_ROWS]
    if patients is not None:
        head = head[patients[:_FIRST_ROWS] > 0]
    head = np.sort(head[np.isfinite(head)])
    if len(head) > N_KEPT:
        near = np.flatnonzero((values < head[N_KEPT]) | (values > head[-N_KEPT - 1]))
        # Rows that tie with those two bounds are passed over, and these stand for them.
        rows = np.union1d(near, np.arange(min(_FIRST_ROWS, len(values))))
        values, patients = values[rows], None if patients is None else patients[rows]
    if patients is not None:
        values = values.repeat(np.minimum(np.ceil(patients), N_KEPT).astype(int))
    ranked = np.sort(values[np.isfinite(values)])
    ends = np.array([ranked[:N_KEPT], ranked[::-1][:N_KEPT]])
    return ends.astype(str if ends.dtype == np.float32 else float).astype(float)


def joined_extremes(parts: Sequence[Floats]) -> Floats:
    """Return the extremes of all the patients, from those of some parts."""
    lows, highs = np.sort(np.hstack(parts))
    return np.array([lows[:N_KEPT], highs[::-1][:N_KEPT]])


class Range(NamedTuple):
    """Most patients lay from `low` to `high`. Beyond `least` or `most` is far off."""

    low: float
    high: float
    least: float
    most: float

    @classmethod
    def of(cls, extremes: Floats, n_patients: float) -> Self | None:
        """Return the range of a column that so many patients have, if they suffice.

        Measurements that are never negative tend to be skewed, so theirs reaches out by
        a factor: half of their whole spread, on the log scale.
        """
        if n_patients < FEWEST_FOR_RANGE or not extremes.size:
            return None
        rank = min(int(n_patients // FEWEST_FOR_RANGE), extremes.shape[1] - 1)
        (lowest, highest), (low, high) = extremes[:, [0, rank]].T.tolist()
        if lowest < 0:
            return cls(low, high, 2 * lowest - highest, 2 * highest - lowest)
        ratio = highest / lowest if lowest else math.inf
        least = lowest / math.sqrt(ratio) if ratio < _NEAR_ZERO else 0.0
        reaches = np.minimum(math.sqrt(ratio), _MAX_FACTORS) * [high, highest]
        return cls(low, high, least, float(reaches.max()))

"""The distribution of a column in memory, as `cut_points` takes it."""

import math

import numpy as np

from sklearn_da._table.bins.cut_points import SLACK, SMALLEST_TAIL, onto_cuts
from sklearn_da._table.bins.requests import read_number
from sklearn_da._table.column import Column, RawNumbers
from sklearn_da._table.rules.labels import is_sas_zero
from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.typing import Array, Floats

_LONG = 100_000  # Rows from which a histogram is quicker than a sort.
_MAX_STEPS = 500_000  # Of the histogram's grid, from zero to the furthest value.


def distribution(
    column: Column, weights: Floats | None, n_bins: int, named: bool
) -> tuple[Floats, Floats] | None:
    """Return sorted points and their weights. Categoricals are cut only if named."""
    if isinstance(column, RawNumbers) and weights is None:
        values = np.asarray(column.values)
        return _histogram(values, n_bins) or _sorted_counts(values)
    numbers = column.numbers(text=named) if named or column.order is None else None
    if numbers is None:
        if named:  # Names the value at fault.
            for level in (levels := column.levels().values()):
                read_number(0 if level is None else level, column.name, levels)
        return None
    # Shifted by one, since the code of a gap is -1.
    shifted = column.codes.astype(np.intp) + 1
    totals = np.bincount(shifted, weights, len(numbers) + 1)[1:]
    kept = np.isfinite(numbers) & (totals > 0)
    points, position = np.unique(numbers[kept], return_inverse=True)
    return points, np.bincount(position, totals[kept]).astype(float)


def _sorted_counts(values: Array) -> tuple[Floats, Floats]:
    """Count the distinct finite values by a plain sort."""
    ranked = np.sort(values).astype(float, copy=False)
    tiny = slice(*np.searchsorted(ranked, [0, 1e-70]))
    ranked[tiny] = np.sort(np.where(is_sas_zero(ranked[tiny]), 0, ranked[tiny]))
    first = np.searchsorted(ranked, -np.inf, "right")
    ranked = ranked[first : np.searchsorted(ranked, np.inf)]
    starts = np.flatnonzero(np.append(True, ranked[1:] != ranked[:-1])[: len(ranked)])
    return ranked[starts], np.diff(starts, append=len(ranked)).astype(float)


def _histogram(values: Array, n_bins: int) -> tuple[Floats, Floats] | None:
    """Count the values rounded down to a decimal grid, if that changes no cut.

    A cut is the roundest number in a window of quantiles. If no step of the grid holds
    as many patients as a window, each window has a number of the grid. The cut is then
    one too, and the patients below each such number are counted exactly.
    """
    if len(values) < _LONG:
        return None
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    size = max(-low, high)
    if not 1e-9 < size <= _MAX_STEPS:  # Else whole numbers over `scale` are not exact.
        return None
    scale = 10.0 ** math.floor(math.log10(_MAX_STEPS / size))
    first = math.floor(low * scale) - 1
    places = np.empty(len(values), np.intp)
    for rows in blocks(len(values)):
        block = onto_cuts(values[rows].astype(float))
        nearest = np.rint(block * scale)
        steps = nearest - (block < nearest / scale)
        places[rows] = np.fmax(steps - first, 0)  # NaN goes to 0.
    counts = np.bincount(places)[1:]
    filled = np.flatnonzero(counts)
    counts = counts[filled]
    total, up_to = counts.sum(), np.cumsum(counts)
    beyond = np.minimum(up_to - counts, total - up_to)
    narrowest = np.minimum(np.maximum(beyond, SMALLEST_TAIL * total), total / n_bins)
    if (counts > SLACK * narrowest).any():
        return None
    return (filled + 1 + first) / scale, counts.astype(float)

"""Putting the numbers of a column into their bins, which are closed on the left."""

from collections.abc import Sequence

import numpy as np

from sklearn_da._table.bins.requests import Bins, bin_names, find_name, read_number
from sklearn_da._table.column import Column, RawNumbers, narrow
from sklearn_da._table.rules.stray_values import warn_odd_numbers
from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.typing import Array, Floats


def apply_bins(columns: Sequence[Column], bins: Bins) -> list[Column]:
    """Replace numbers by the name of their bin, and keep values that are such names."""
    return [_cut(c, bins[c.name]) if c.name in bins else c.compact() for c in columns]


def _cut(column: Column, cuts: Sequence[float]) -> Column:
    names = bin_names(cuts)
    values = column.values
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        codes = _bin_numbers(values, cuts)
        if not isinstance(column, RawNumbers):
            codes = narrow(np.append(codes, -1), len(names))[column.codes]
            values = values[[code for code in column.used() if code >= 0]]
    else:
        levels = column.levels()
        found = {
            c: find_name(v, cuts, names) for c, v in levels.items() if v is not None
        }
        rest = {code: levels[code] for code, place in found.items() if place < 0}
        numbers = {
            c: read_number(v, column.name, rest.values()) for c, v in rest.items()
        }
        values = np.array(list(numbers.values()))
        found |= zip(numbers, _bin_numbers(values, cuts).tolist(), strict=True)
        codes = column.lookup(dict.fromkeys(levels, -1) | found)
    warn_odd_numbers(column.name, values, cuts)
    return Column(column.name, codes, names, names)


def values_or_middles(column: Column, cuts: Sequence[float]) -> tuple[Floats, Array]:
    """Return each row's value, and marks on the rows that only name their bin.

    Those get its middle. An outer bin is taken to be as wide as its neighbour.
    """
    widths = np.diff(cuts)[[0, -1]] if len(cuts) > 1 else np.zeros(2)
    edges = np.array(
        [cuts[0] - widths[0], *cuts, cuts[-1] + widths[1]] if cuts else [0, 0]
    )
    middles, names = (edges[:-1] + edges[1:]) / 2, bin_names(cuts)
    values, is_name = {}, {}
    for code, level in column.levels().items():
        place = -1 if level is None else find_name(level, cuts, names)
        is_name[code] = place >= 0
        number = float(middles[place]) if place >= 0 else level
        values[code] = np.nan if level is None else read_number(number, column.name)
    return column.lookup(values, float), column.lookup(is_name, bool)


def _bin_numbers(values: Array, cuts: Sequence[float]) -> Array:
    """Return the bin of each number, or -1 for NaN."""
    # In the column's own precision: a single-precision 0.7 is below the double.
    with np.errstate(over="ignore"):
        edges = np.asarray(cuts, values.dtype if values.dtype.kind == "f" else float)
    codes = narrow(-np.isnan(values).view(np.int8), len(cuts) + 1)
    twins = widened(cuts)
    for rows in blocks(len(values)):
        block = values[rows]
        for edge, twin in zip(edges, twins, strict=True):
            passed = block >= edge
            if twin < float(edge) and values.dtype == float:
                passed |= block == twin
            codes[rows] += passed.view(np.int8)
    return codes


def widened(cuts: Sequence[float]) -> list[float]:
    """Return each cut as it is after a passage through single precision.

    A value equal to that lies on the cut, though it may be a little below it.
    """
    with np.errstate(over="ignore"):
        singles = np.asarray(cuts, np.float32)
    pairs = zip(cuts, singles, strict=True)
    return [
        float(single) if float(str(single)) == cut else cut for cut, single in pairs
    ]

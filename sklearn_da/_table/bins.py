"""Cutting numbers into named intervals, closed on the left."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from sklearn_da._table import labels
from sklearn_da._table.column import Column, find_column

Bins: TypeAlias = dict[Hashable, list[float]]


def check_bins(bins: Any, names: Sequence[Hashable]) -> Bins:
    """Validate the user's cut points, and key them by column name."""
    if bins is None:
        return {}
    if not isinstance(bins, Mapping):
        raise ValueError(
            "bins must map columns to cut points, as in {'age': [50, 65]}; "
            f"got {bins!r}."
        )
    checked: Bins = {}
    for reference, points in bins.items():
        name = names[find_column(reference, names, "bins")]
        try:
            cuts = np.asarray(points, dtype=float)
        except (TypeError, ValueError):
            cuts = np.empty(0)
        valid = cuts.ndim == 1 and cuts.size and np.isfinite(cuts).all()
        if not valid or (np.diff(cuts) <= 0).any():
            raise ValueError(
                f"bins for column {name!r} must be a list of finite, increasing cut "
                f"points, as in [50, 65]; got {points!r}. The first and last bins "
                "are open-ended."
            )
        checked = join_bins(checked, {name: cuts.tolist()})
    return checked


def join_bins(first: Bins, second: Bins) -> Bins:
    """Join two sets of cut points, which must agree on the columns they share."""
    for name in first.keys() & second.keys():
        if first[name] != second[name]:
            raise ValueError(
                f"Column {name!r} has two sets of bins, {first[name]} and "
                f"{second[name]}. Counts cannot be cut again: use the same bins "
                "throughout."
            )
    return first | second


def bin_names(cuts: Sequence[float]) -> list[str]:
    """Name the bins. The names are stored in tables, so they must not change."""
    ends = [repr(cut + 0.0).removesuffix(".0") for cut in cuts]
    middle = [f"{low} to <{high}" for low, high in pairwise(ends)]
    return [f"<{ends[0]}", *middle, f">={ends[-1]}"]


def apply_bins(columns: Sequence[Column], bins: Bins) -> list[Column]:
    """Replace numbers by the name of their bin, and keep values that are such names."""
    return [_cut(c, bins[c.name]) if c.name in bins else c for c in columns]


def _cut(column: Column, cuts: Sequence[float]) -> Column:
    names = bin_names(cuts)
    values = column.values
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        # In the column's own precision: a single-precision 0.7 is below the double.
        edges = np.asarray(cuts, values.dtype if values.dtype.kind == "f" else float)
        found = np.where(np.isnan(values), -1, np.searchsorted(edges, values, "right"))
        codes = np.append(found, -1).astype(np.int32)[column.codes]
    else:
        codes = column.lookup(
            {
                code: _find_bin(level, cuts, names, column.name)
                for code, level in column.levels().items()
            }
        )
    return Column(column.name, codes, names, names)


def _find_bin(
    level: Any, cuts: Sequence[float], names: list[str], column: Hashable
) -> int:
    if level is None:
        return -1
    if level in names:
        return names.index(level)
    number = labels.as_number(level)
    if number is None:
        raise ValueError(
            f"Column {column!r} has bins, but {level!r} is not a plain number. Write "
            "numbers with a decimal point and no separators or units, and leave "
            "unknown values blank."
        )
    return int(np.searchsorted(cuts, number, "right"))

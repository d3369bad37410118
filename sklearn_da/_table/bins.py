"""Cutting numbers into named intervals, closed on the left."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from sklearn_da._table import labels
from sklearn_da._table.column import Column, RawNumbers, find_column, narrow
from sklearn_da._table.cuts import MANY_VALUES, choose_cuts
from sklearn_da._utils.typing import Array, Floats

Bins: TypeAlias = dict[Hashable, list[float]]
# Given a column, its number of bins and whether the user named it, returns its sorted
# distinct numbers and their weights; or None if it is not for cutting.
Survey: TypeAlias = Callable[[Hashable, int, bool], tuple[Floats, Floats] | None]

_MAX_COMPARED = 40  # Up to this many cuts, comparing with each beats a search.


def resolve_bins(
    bins: Any, names: Sequence[Hashable], known: Bins, survey: Survey, n_auto: int
) -> Bins:
    """Add the cut points that the user gives or asks for to those already `known`."""
    named = isinstance(bins, Mapping)
    if bins is None:
        return known
    if not (named or _is_request(bins)):
        raise ValueError(
            "bins must be 'auto', a number of bins, or map columns to either or to cut "
            f"points, as in {{'age': [50, 65]}}; got {bins!r}."
        )
    for reference, wish in (bins if named else dict.fromkeys(names, bins)).items():
        name = names[find_column(reference, names, "bins")]
        if not _is_request(wish):
            known = join_bins(known, {name: _check_cuts(wish, name)})
        elif name not in known:
            n_bins = n_auto if wish == "auto" else int(wish)
            found = survey(name, n_bins, named)
            if found is not None and (named or len(found[0]) > MANY_VALUES):
                cuts = choose_cuts(*found, n_bins)
                known = known | ({name: cuts} if cuts else {})
    return known


def given_cuts(bins: Any) -> Any:
    """Return the `bins` of a user without the requests to choose cut points."""
    if isinstance(bins, Mapping):
        return {name: wish for name, wish in bins.items() if not _is_request(wish)}
    return None if _is_request(bins) else bins


def survey_column(
    column: Column, weights: Floats | None, named: bool
) -> tuple[Floats, Floats] | None:
    """Do the work of a `Survey` in memory. Categoricals are cut only if named."""
    numbers = column.numbers(text=named) if named or column.order is None else None
    if numbers is None:
        if named:  # Names the value at fault.
            _cut(column, [0.0])
        return None
    totals = np.bincount(column.codes.astype(np.intp) + 1, weights, len(numbers) + 1)[
        1:
    ]
    kept = np.isfinite(numbers) & (totals > 0)
    points, position = np.unique(numbers[kept], return_inverse=True)
    return points, np.bincount(position, totals[kept]).astype(float)


def _is_request(wish: Any) -> bool:
    if isinstance(wish, str):
        return wish == "auto"
    return isinstance(wish, int | np.integer) and bool(wish >= 2)


def _check_cuts(points: Any, name: Hashable) -> list[float]:
    try:
        cuts = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        cuts = np.empty(0)
    valid = cuts.ndim == 1 and cuts.size and np.isfinite(cuts).all()
    if not valid or (np.diff(cuts) <= 0).any():
        raise ValueError(
            f"bins for column {name!r} must be 'auto', a number of bins from 2, or a "
            f"list of finite, increasing cut points, as in [50, 65]; got {points!r}. "
            "The first and last bins are open-ended."
        )
    return cuts.tolist()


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
    return [span_name(low, high) for low, high in pairwise([None, *cuts, None])]


def span_name(low: float | None, high: float | None) -> str:
    """Name the numbers from one cut up to another; None leaves an end open."""
    start, end = (repr((cut or 0) + 0.0).removesuffix(".0") for cut in (low, high))
    if low is None:
        return f"<{end}"
    return f">={start}" if high is None else f"{start} to <{end}"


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
    else:
        codes = column.lookup(
            {
                code: _find_bin(level, cuts, names, column.name)
                for code, level in column.levels().items()
            }
        )
    return Column(column.name, codes, names, names)


def _bin_numbers(values: Array, cuts: Sequence[float]) -> Array:
    """Return the bin of each number, or -1 for NaN."""
    # In the column's own precision: a single-precision 0.7 is below the double.
    edges = np.asarray(cuts, values.dtype if values.dtype.kind == "f" else float)
    if len(edges) > _MAX_COMPARED:
        return np.where(np.isnan(values), -1, np.searchsorted(edges, values, "right"))
    codes = -np.isnan(values).view(np.int8)
    for edge in edges:
        codes += (values >= edge).view(np.int8)
    return codes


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

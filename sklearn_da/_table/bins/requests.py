"""The `bins` of a user: from what is asked to cut points, and their names."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from sklearn_da._table.bins.cut_points import (
    MANY_VALUES,
    AutoBins,
    choose_cuts,
    with_tails,
)
from sklearn_da._table.column import Column, find_column
from sklearn_da._table.rules import labels
from sklearn_da._utils.messages import listed
from sklearn_da._utils.typing import Floats

Bins: TypeAlias = dict[Hashable, list[float]]
# Given a column, its number of bins and whether the user named it, returns its sorted
# distinct numbers and their weights; or None if it is not for cutting.
Survey: TypeAlias = Callable[[Hashable, int, bool], tuple[Floats, Floats] | None]

_SPAN = re.compile(r"(?:(\S+) to )?<(\S+)|>=(\S+)")


def resolve_bins(
    bins: Any,
    names: Sequence[Hashable],
    known: Bins,
    survey: Survey,
    auto: AutoBins,
    n_patients: float = 0,
) -> Bins:
    """Add the cut points that the user gives or asks for to those already `known`."""
    named = isinstance(bins, Mapping)
    if bins is None:
        return known
    if not (named or is_request(bins)):
        raise ValueError(
            "bins must be 'auto', a number of bins, or map columns to either or to cut "
            f"points, as in {{'age': [50, 65]}}; got {bins!r}."
        )
    for reference, wish in (bins if named else dict.fromkeys(names, bins)).items():
        name = names[find_column(reference, names, "bins")]
        if not is_request(wish):
            known = join_bins(known, {name: _tidy(_check_cuts(wish, name))})
        elif name not in known:
            n_bins = auto.number if wish == "auto" else int(wish)
            found = survey(name, n_bins, named)
            if found is not None and (named or len(found[0]) > MANY_VALUES):
                cuts = choose_cuts(*found, n_bins)
                if cuts and auto.tails and wish == "auto":
                    cuts = with_tails(cuts, *found, n_patients)
                known = known | ({name: cuts} if cuts else {})
    return known


def given_cuts(bins: Any) -> Any:
    """Return the `bins` of a user without the requests to choose cut points."""
    if isinstance(bins, Mapping):
        return {name: wish for name, wish in bins.items() if not is_request(wish)}
    return None if is_request(bins) else bins


def chosen_columns(bins: Any, names: Sequence[Hashable], cut: Bins) -> list[Hashable]:
    """Return those of the `cut` columns for which the user gave no cut points."""
    given = [names[find_column(name, names, "bins")] for name in given_cuts(bins) or {}]
    return [name for name in cut if name not in given]


def numbered_columns(bins: Any, names: Sequence[Hashable]) -> list[Hashable]:
    """Return the columns for which the user gave a number of bins."""
    wishes = bins if isinstance(bins, Mapping) else dict.fromkeys(names, bins)
    return [
        names[find_column(reference, names, "bins")]
        for reference, wish in wishes.items()
        if is_request(wish) and wish != "auto"
    ]


def is_request(wish: Any) -> bool:
    """Tell whether the package is asked to choose the cut points."""
    if isinstance(wish, str):
        return wish == "auto"
    return isinstance(wish, int | np.integer) and bool(wish >= 2)


def _check_cuts(points: Any, name: Hashable) -> list[float]:
    try:
        given = np.asarray(points)
        cuts = np.array([*map(labels.in_days, given)], dtype=float)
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


def _tidy(cuts: Sequence[float]) -> list[float]:
    """Take the rounding of `np.arange` out of cuts such as 0.30000000000000004."""
    tidied = [_tidy_cut(cut, cuts[0]) for cut in cuts]
    return tidied if len(set(tidied)) == len(cuts) else list(cuts)


def _tidy_cut(cut: float, first: float) -> float:
    if abs(cut) < -1e-13 * first:
        return 0.0
    short = float(f"{cut:.9g}")
    if not cut.is_integer() and abs(short - cut) <= 1e-12 * abs(cut):
        return short
    return labels.number_key(cut) + 0.0


def stored_cuts(bins: Any, columns: Sequence[Column]) -> Bins:
    """Return the untidy cuts that a stored table is named, and so was counted, by."""
    found = {}
    given = given_cuts(bins)
    for reference, wish in given.items() if isinstance(given, Mapping) else []:
        column = columns[find_column(reference, [c.name for c in columns], "bins")]
        cuts = _check_cuts(wish, column.name)
        untidy = set(bin_names(cuts)) - set(bin_names(_tidy(cuts)))
        if isinstance(column.values, list) and not untidy.isdisjoint(column.values):
            found[column.name] = cuts
    return found


def join_bins(first: Bins, second: Bins) -> Bins:
    """Join two sets of cut points, which must agree on the columns they share."""
    for name in first.keys() & second.keys():
        if _tidy(first[name]) != _tidy(second[name]):
            raise ValueError(
                f"Column {name!r} has two sets of bins, {first[name]} and "
                f"{second[name]}. Counts cannot be cut again: use the same bins "
                "throughout."
            )
    return first | second | first  # A stored table keeps the cuts it was counted by.


def bin_names(cuts: Sequence[float]) -> list[str]:
    """Name the bins. The names are stored in tables, so they must not change."""
    return [span_name(low, high) for low, high in pairwise([None, *cuts, None])]


def span_name(low: float | None, high: float | None) -> str:
    """Name the numbers from one cut up to another; None leaves an end open."""
    start, end = (repr((cut or 0) + 0.0).removesuffix(".0") for cut in (low, high))
    if low is None:
        return "any" if high is None else f"<{end}"
    return f">={start}" if high is None else f"{start} to <{end}"


def find_name(level: Any, cuts: Sequence[float], names: list[str]) -> int:
    """Return the bin that a level names, or -1. Stored names may have untidy cuts."""
    if level in names:
        return names.index(level)
    if not isinstance(level, str) or not (match := _SPAN.fullmatch(level)):
        return -1
    ends = (labels.as_number(end) for end in (match[1] or match[3], match[2]))
    low, high = (end if end is None else _tidy_cut(end, cuts[0]) for end in ends)
    spans = list(pairwise([None, *_tidy(cuts), None]))
    return spans.index((low, high)) if (low, high) in spans else -1


def read_number(level: Any, column: Hashable, among: Iterable[Any] = ()) -> float:
    """Read a level of a column that has bins. Advice covers all it is `among`."""
    if (number := labels.as_number(level)) is not None:
        return number
    plain = "Write numbers with a decimal point and no separators or units"
    advice = f"{plain}, and leave unknown values blank."
    if level == column:
        advice = "That is its name: remove the rows that repeat the header."
    elif labels.is_limit(level):
        limits = [*filter(labels.is_limit, among)] or [level]
        advice = f"{plain}. {labels.advice_on_limits(limits)}"
    elif cause := labels.why_not_numbers([level]):
        advice += f" {cause}"
    raise ValueError(
        f"Column {column!r} has bins, but {listed([level])} is not a plain number. "
        f"{advice}"
    )

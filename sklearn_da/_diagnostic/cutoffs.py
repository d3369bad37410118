"""A positive result that is a cut-off of a measurement, such as ">=4" for a PSA."""

import operator
import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_da._core.study import AnyStudy
from sklearn_da._diagnostic.results import for_test, named_column
from sklearn_da._table.bins.grid import ROUNDING
from sklearn_da._table.bins.means import ONLY_BINS
from sklearn_da._table.bins.requests import bin_names
from sklearn_da._table.column import Column
from sklearn_da._table.rules.labels import as_number, clean, number_key, why_not_numbers
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import warn
from sklearn_da._utils.typing import Array
from sklearn_da.exceptions import BinnedWarning

_CUTOFF = re.compile(r"\s*([<>]=?)\s*(\S+)\s*")
_SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def at_cutoffs(
    study: AnyStudy, tests: Iterable[Any], positive: Any, negative: Any
) -> AnyStudy:
    """Return the study in which each test with a cut-off has that as a level.

    Its table is the finest one, so a profile can have several rows.
    """
    tally, divided = study.tally, {}
    for test in tests:
        column = named_column(tally, test, "test")
        first = for_test(tally, column, positive, "positive")
        second = for_test(tally, column, negative, "negative")
        is_measured = column.name in tally.bins or column.is_numeric
        if (
            is_measured
            and read_cutoff(first)
            and (second is None or read_cutoff(second))
        ):
            divided[column.name] = _divided(tally, column.name, first, second)
        else:
            _refuse_near_miss(tally, column, first)
    if not divided:
        return study
    finest = tally.finest
    columns = [divided.get(column.name, column) for column in finest.columns]
    bins = {name: cuts for name, cuts in finest.bins.items() if name not in divided}
    return replace(study, tally=replace(finest, columns=columns, bins=bins))


def _refuse_near_miss(tally: Tally, column: Column, positive: Any) -> None:
    """Name the cause if a number was meant as a cut-off, or text as numbers."""
    if not np.isscalar(positive) or positive in column.present:
        return
    is_measured = column.name in tally.bins or column.is_uncut
    if is_measured and (number := as_number(clean(positive, "positive"))) is not None:
        if column.name in tally.bins or number not in map(number_key, column.present):
            raise ValueError(
                f"positive={positive!r} is not among the values of the test "
                f"{column.name!r}. For a cut-off, write its sign too, as in "
                f"positive='>={number:.15g}'."
            )
    elif read_cutoff(positive) and (why := why_not_numbers(column.present)):
        raise ValueError(
            f"The cut-off {positive!r} needs numbers, but the test {column.name!r} is "
            f"not numeric. {why}"
        )


def read_cutoff(result: Any) -> tuple[str, str, float] | None:
    """Return the sign of a cut-off, its number as written, and that number."""
    text = str(result).replace("\N{GREATER-THAN OR EQUAL TO}", ">=")
    match = _CUTOFF.fullmatch(text.replace("\N{LESS-THAN OR EQUAL TO}", "<="))
    if match is None or (number := as_number(match[2])) is None:
        return None
    return match[1], match[2], number


def _divided(
    tally: Tally, name: Hashable, positive: str, negative: str | None
) -> Column:
    """Return a column of results: positive, negative, between the two, or missing."""
    column = tally.finest.column(name)
    if name not in tally.bins:
        tally.check_order(column)
    is_positive = _passes(tally, name, positive)
    lacks = column.codes == len(column.present)
    if negative is None:
        sign, number, _ = read_cutoff(positive) or ("", "", 0)
        negative, is_negative = _OPPOSITES[sign] + number, ~is_positive & ~lacks
    else:
        is_negative = _passes(tally, name, negative)
    if (is_positive & is_negative).any():
        raise ValueError(
            f"Some results of the test {name!r} are both {positive} and {negative}. "
            "Give cut-offs that do not overlap."
        )
    codes = np.select([is_positive, is_negative, lacks], [0, 1, 3], 2)
    # Both sides stay levels, even if no patient is on one of them.
    used = np.union1d([0, 1], codes)
    levels = [positive, negative, "inconclusive", None]
    return Column(name, np.searchsorted(used, codes), [levels[k] for k in used])


def _passes(tally: Tally, name: Hashable, cutoff: str) -> Array:
    """Mark the rows of the finest table that are on the named side of a cut-off."""
    sign, _, number = read_cutoff(cutoff) or ("", "", 0)
    column, cuts = tally.finest.column(name), tally.bins.get(name, [])
    if number in cuts and sign in ("<", ">="):  # The bins were counted exactly.
        starts = dict(zip(bin_names(cuts), [-np.inf, *cuts], strict=True))
        values = np.array([starts.get(v, np.nan) for v in column.values])[column.codes]
        return _SIGNS[sign](values, number)
    if (kept := tally.values_of(name)) is None:
        raise ValueError(
            f"The cut-off {cutoff!r} needs the values of {name!r}. {ONLY_BINS}"
        )
    if name in tally.finest.grids:
        return _passes_on_grid(tally.finest, name, sign, number)
    return _SIGNS[sign](kept, number)


def _passes_on_grid(finest: Tally, name: Hashable, sign: str, number: float) -> Array:
    """Put the cell that holds a cut-off on the side where its mean lies."""
    grid, means = finest.grids[name], finest.means[name]
    (cell,), lows, highs = grid.cells(np.array([number]))
    low, high, starts = lows[cell], highs[cell], grid.cutoffs(means, higher=True)
    inside = np.isclose(starts, low, rtol=1e-12, atol=0)
    patients = finest.counts[inside].sum(axis=1)
    mean = np.average(means[inside], weights=patients) if inside.any() else low
    # If the mean lies on the cell's edge, so do all its values.
    is_at_edge = np.isclose([mean, number], low, rtol=ROUNDING, atol=0)
    if is_at_edge[0] or (is_at_edge[1] and sign in ("<", ">=")):
        return _SIGNS[sign](starts, number)
    side = ">=" if ">" in sign else "<"
    edge = float(f"{low if mean > number else high:.15g}")
    fact = (
        f"The values of {name!r} are kept on a fine grid, so the cut-off "
        f"{sign}{number:.15g} was counted as {side}{edge:.15g}."
    )
    advice = "For exact counts, make it a cut point in bins, and use < or >=."
    warn(f"{fact} {advice}", BinnedWarning, fact)
    return _SIGNS[side](starts, edge)

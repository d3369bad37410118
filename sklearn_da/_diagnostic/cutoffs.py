"""A positive result that is a cut-off of a measurement, such as ">=4" for a PSA."""

import operator
import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_da._core.study import AnyStudy
from sklearn_da._diagnostic.results import for_test, named_column
from sklearn_da._table.bins.means import ONLY_BINS
from sklearn_da._table.bins.requests import bin_names
from sklearn_da._table.column import Column
from sklearn_da._table.rules.labels import as_number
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
    if not divided:
        return study
    finest = tally.finest
    columns = [divided.get(column.name, column) for column in finest.columns]
    bins = {name: cuts for name, cuts in finest.bins.items() if name not in divided}
    return replace(study, tally=replace(finest, columns=columns, bins=bins))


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
    if negative is None:
        sign, number, _ = read_cutoff(positive) or ("", "", 0)
        negative = _OPPOSITES[sign] + number
    column = tally.finest.column(name)
    is_positive, is_negative = (
        _passes(tally, name, side) for side in (positive, negative)
    )
    if (is_positive & is_negative).any():
        raise ValueError(
            f"Some results of the test {name!r} are both {positive} and {negative}. "
            "Give cut-offs that do not overlap."
        )
    lacks = column.codes == len(column.present)
    codes = np.select([is_positive, is_negative, lacks], [0, 1, 3], 2)
    # Both sides stay levels, even if no patient is on one of them.
    used = np.union1d([0, 1], codes)
    levels = [positive, negative, "inconclusive", None]
    return Column(name, np.searchsorted(used, codes), [levels[k] for k in used])


def _passes(tally: Tally, name: Hashable, cutoff: str) -> Array:
    """Mark the rows of the finest table that are on the named side of a cut-off."""
    sign, _, number = read_cutoff(cutoff) or ("", "", 0)
    column, cuts = tally.finest.column(name), tally.bins.get(name, [])
    if (values := tally.values_of(name)) is None:
        if number not in cuts or sign not in ("<", ">="):
            raise ValueError(
                f"The cut-off {cutoff!r} needs the values of {name!r}. {ONLY_BINS}"
            )
        starts = dict(zip(bin_names(cuts), [-np.inf, *cuts], strict=True))
        values = np.array([starts.get(v, np.nan) for v in column.values])[column.codes]
    elif (grid := tally.finest.grids.get(name)) is not None:
        values = grid.cutoffs(values, higher=True)
        if sign not in ("<", ">=") or grid.cutoffs(np.array([number]), True) != number:
            fact = (
                f"The values of {name!r} are kept on a fine grid, so the patients very "
                f"near the cut-off {cutoff!r} can be counted on its wrong side."
            )
            advice = (
                "Use < or >= with a rounder number, or make it a cut point in bins."
            )
            warn(f"{fact} {advice}", BinnedWarning, fact)
    return _SIGNS[sign](values, number)

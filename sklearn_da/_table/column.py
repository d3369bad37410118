"""A column as integer codes into its distinct values, and its levels."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._table.bins.cut_points import MANY_VALUES
from sklearn_da._table.rules import labels
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.messages import listed
from sklearn_da._utils.typing import Array, Floats


@dataclass(frozen=True)
class Column:
    """Row `r` holds `values[codes[r]]`, or is missing where the code is -1.

    `order` lists a categorical's own categories. Unused ones stay in it, because a
    later chunk of patients may use them. `ordered` says that they are also a ranking.
    An `incidental` order, that of an Arrow dictionary, may only follow the rows.
    """

    name: Hashable
    codes: Array
    values: list[Any] | Array
    order: list[Any] | None = None
    ordered: bool = False
    incidental: bool = False

    @cached_property
    def is_numeric(self) -> bool:
        """Whether a column of merged levels holds numbers, and is no categorical."""
        numbers = all(v is None or type(v) in (int, float) for v in self.values)
        return numbers and self.order is None

    @property
    def is_uncut(self) -> bool:
        """Whether a column of merged levels is a measurement that has no bins."""
        return self.is_numeric and len(self.values) > MANY_VALUES

    @property
    def has_missing(self) -> bool:
        """Whether a column of merged levels has the missing one, which comes last."""
        return bool(len(self.values)) and self.values[-1] is None

    @property
    def present(self) -> list[Any]:
        """The levels of a column of merged levels, but for the missing one."""
        return [level for level in self.values if level is not None]

    def take(self, rows: Array) -> "Column":
        """Return the given rows."""
        return replace(self, codes=self.codes[rows])

    def recorded_or_not(self) -> "Column":
        """Return a column of merged levels with all but the missing one as one."""
        lacks = (self.codes == len(self.present)).astype(int)
        return Column(self.name, lacks, [0, None][: 1 + self.has_missing])

    def compact(self) -> "Column":
        """Return the column with each value listed once."""
        return self

    def numbers(self, text: bool = False) -> Floats | None:
        """Return `values` as numbers, with NaN for gaps; None if one is no number.

        Numbers that are held as text count only if `text` is true.
        """
        is_array = (
            isinstance(self.values, np.ndarray) and self.values.dtype.kind in "iuf"
        )
        if is_array or self.is_numeric:
            numbers = np.array(self.values, float)
            return np.where(labels.is_sas_zero(numbers), 0, numbers)
        found = np.full(len(self.values), np.nan)
        for code, level in self.levels().items():
            if level is not None:
                readable = text or type(level) in (int, float)
                if not readable or (number := labels.as_number(level)) is None:
                    return None
                found[code] = number
        return found

    def in_days(self) -> "Column | None":
        """Return a column of durations as numbers of days; None for any other."""
        if not isinstance(self.values, list):
            return None
        given = (value for value in self.values if pd.isna(value) is not True)
        is_duration = (isinstance(v, timedelta | np.timedelta64) for v in given)
        if not (next(is_duration, False) and all(is_duration)):
            return None
        days = np.asarray(pd.to_timedelta(self.values) / pd.Timedelta(days=1))
        return replace(self, values=days)

    def used(self) -> list[int]:
        """Return the codes that occur, in increasing order."""
        rows = np.bincount(self.codes.astype(np.intp) + 1)
        return [place - 1 for place in np.flatnonzero(rows).tolist()]

    def levels(self) -> dict[int, Any]:
        """Return the cleaned value, or None if missing, of each code that occurs."""
        values = self.values
        if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
            values = values.tolist()  # Python's own integers need no cleaning.
        return {
            code: None if code < 0 else labels.clean(values[code], self.name)
            for code in self.used()
        }

    def lookup(self, by_code: dict[int, Any], dtype: Any = np.int32) -> Array:
        """Translate each row's code."""
        table = np.zeros(len(self.values) + 1, dtype)
        table[list(by_code)] = list(by_code.values())
        return table[self.codes]

    def gaps(self, levels: dict[int, Any]) -> Array:
        """Mark the missing rows, given the result of `levels`."""
        return self.lookup({code: v is None for code, v in levels.items()}, bool)

    def clean_order(self) -> list[Any] | None:
        """Return the cleaned categories of a categorical."""
        if self.order is None:
            return None
        cleaned = (labels.clean(value, self.name) for value in self.order)
        return [level for level in cleaned if level is not None]

    def to_categorical(self, ordered: bool = False) -> pd.Categorical:
        """Convert a column of merged levels for pandas."""
        present = self.present
        # Left to infer a type, pandas would round large integers that sit by floats.
        mixed = len({type(level) for level in present}) > 1
        large = mixed and any(isinstance(v, int) and abs(v) > 2**53 for v in present)
        return pd.Categorical.from_codes(
            np.where(self.codes < len(present), self.codes, -1),
            pd.Index(present, dtype=object if large else None),
            ordered=ordered,
        )


class RawNumbers(Column):
    """Numbers as they came, a value for each row, since cutting them needs no codes."""

    def take(self, rows: Array) -> Column:
        """Return the given rows."""
        return self.compact().take(rows)

    def compact(self) -> Column:
        """Return the column with each value listed once."""
        values = np.asarray(self.values)
        codes, distinct = pd.factorize(values)
        return Column(
            self.name, narrow(codes, len(distinct)), distinct.astype(values.dtype)
        )


def narrow(codes: Array, n_values: int) -> Array:
    """Put codes in the smallest type that holds them."""
    return codes.astype(np.min_scalar_type(-n_values - 1), copy=False)


def blank_rows(predictors: Sequence[Column], outcome: Column) -> Array:
    """Mark the rows in which the outcome and every predictor are missing."""
    blank = np.zeros(len(outcome.codes), bool)
    rows = np.flatnonzero(outcome.gaps(outcome.levels()))
    for column in predictors:
        if len(rows):
            part = column.take(rows)
            rows = rows[part.gaps(part.levels())]
    blank[rows] = True
    return blank


def find_column(reference: Any, names: Sequence[Hashable], argument: str) -> int:
    """Return the position of a column given by name or, failing that, by position."""
    if isinstance(reference, Hashable) and reference in names:
        return names.index(reference)
    by_position = all(isinstance(name, str) for name in names)
    if by_position and isinstance(reference, int) and 0 <= reference < len(names):
        return reference
    advice = ""
    if isinstance(reference, str) and list(names) == [
        f"x{j}" for j in range(len(names))
    ]:
        advice = (
            " The model was given an array, without names. In a pipeline, keep them "
            "with set_output(transform='pandas') on the earlier steps."
        )
    raise ValueError(
        f"{argument} names the column {reference!r}, which does not exist. "
        f"Choose from {listed(names, 30)}.{advice}"
    )


def rename(columns: Sequence[Column], names: Sequence[Hashable]) -> list[Column]:
    """Name columns by position."""
    return [replace(c, name=name) for c, name in zip(columns, names, strict=True)]


def concatenate(parts: Sequence[Column], case_sensitive: bool) -> Column:
    """Stack the rows of the same column from several sources."""
    values: list[Any] = []
    codes = []
    for part in parts:
        codes.append(
            np.where(part.codes < 0, -1, part.codes.astype(np.intp) + len(values))
        )
        values.extend(part.values)
    orders = [order for part in parts if (order := part.clean_order()) is not None]
    order = labels.merge_orders(orders, case_sensitive)
    ordered = all(part.ordered for part in parts if part.order is not None)
    ordered &= order is not None
    incidental = any(part.incidental for part in parts)
    stacked = np.concatenate(codes)
    return Column(parts[0].name, stacked, values, order, ordered, incidental)


def spelled_as(column: Column, others: Sequence[Column], is_counted: bool) -> Column:
    """Write a column's numbers as the others write them in text.

    A reader that met only numbers in one chunk of a file has made 0.5 of "0.50".
    """
    with_text = (c for c in others if c is not column and isinstance(c.values, list))
    texts = [level for other in with_text for level in other.levels().values()]
    if not (spellings := labels.spellings_of_numbers(texts)):
        return column
    values, levels = list(column.values), column.levels()
    # If a user gave 1 among objects, "1" is only its twin, and is pointed out as such.
    was_read = isinstance(column.values, np.ndarray) or (
        is_counted and column.is_numeric
    )
    for code, level in levels.items():
        if type(level) not in (int, float) or labels.key(level) not in spellings:
            continue
        text, *more = spellings[labels.key(level)]
        if more:
            labels.warn_ambiguous(column.name, level, [text, *more])
        elif text not in levels.values() and (was_read or labels.key(text) != level):
            values[code] = text
    return replace(column, values=values)


def merge_levels(
    column: Column, levels: dict[int, Any], case_sensitive: bool
) -> tuple[Column, bool]:
    """Recode a column to its sorted levels, the missing one last, as None.

    Also says whether any of the spellings that were joined differ in letter case.
    """
    keys = {code: labels.key(level, case_sensitive) for code, level in levels.items()}
    shown: dict[Hashable, Any] = {}
    twins: dict[Hashable, set[Any]] = {}
    for code, key in keys.items():
        level = levels[code]
        if key in shown:
            twins.setdefault(key, {shown[key]}).add(level)
            level = labels.preferred([shown[key], level])
        shown[key] = level
    groups = [group for group in twins.values() if len(group) > 1]
    if groups:
        labels.warn_twins(column.name, groups)
    folded = any(len({labels.key(s, True) for s in group}) > 1 for group in groups)

    order = column.clean_order()
    declared = dict.fromkeys(labels.key(level, case_sensitive) for level in order or [])
    ordered = [key for key in declared if key in shown] + sorted(
        (key for key in shown if key not in declared),
        key=lambda key: labels.rank(shown[key], None if case_sensitive else key),
    )
    place = {key: position for position, key in enumerate(ordered)}
    codes = column.lookup({code: place[key] for code, key in keys.items()})
    values = [shown[key] for key in ordered]
    flags = column.ordered, column.incidental
    return Column(column.name, codes, values, order, *flags), folded


def match_levels(
    column: Column, fitted: Column, case_sensitive: bool
) -> tuple[Array, list[Any]]:
    """Code new rows by fitted levels; return the unknown values too, coded -1."""
    place = {labels.key(v, case_sensitive): i for i, v in enumerate(fitted.values)}
    # These are numbers, of which the fit may have text.
    if isinstance(column.values, np.ndarray):
        for number, texts in labels.spellings_of_numbers(fitted.values).items():
            if len(texts) == 1:
                place.setdefault(number, place[labels.key(texts[0], case_sensitive)])
    codes, unknown = {}, []
    spellings: dict[int, set[Any]] = {}
    for code, level in column.levels().items():
        codes[code] = position = place.get(labels.key(level, case_sensitive), -1)
        if position < 0:
            unknown.append(level)
            continue
        group = spellings.setdefault(position, set())
        group.add(level)
        # A column that is text now and was numbers in the fit has only changed type.
        if isinstance(level, str) and isinstance(fitted.values[position], str):
            group.add(fitted.values[position])
    if twins := [group for group in spellings.values() if len(group) > 1]:
        labels.warn_twins(fitted.name, twins)
    return column.lookup(codes), list(dict.fromkeys(unknown))

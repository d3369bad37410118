"""Signs, in a counted table, that its rows or columns are not what they seem."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._table.column import Column
from sklearn_da._table.rules import labels
from sklearn_da._table.rules.outcome import footer_message, footer_numbers
from sklearn_da._table.rules.positive_labels import positive_by_meaning
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import listed, warn
from sklearn_da.exceptions import SuspectDataWarning

# What readers call a column without a name, and Excel's line that names the separator.
_UNNAMED = re.compile(r"(Unnamed: |__UNNAMED__)[1-9]\d*|_duplicated_\d+|sep=")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE = re.compile(
    rf"\d\d?[-. ]+{_MONTH}|{_MONTH}[- ]\d\d"
    r"|\d{4}-\d\d-\d\d( 00:00:00)?|\d\d?/\d\d?/\d{4}",
    re.IGNORECASE,
)
_MIN_LEAKED_ROWS = 50  # In fewer, a good test can be right every time.
_MAX_SEARCHED = 1_000  # Levels to look through for dates, so identifiers stay quick.


def check_table(tally: Tally, n_rows: float) -> None:
    """Look over a table that was counted from this many of a user's rows."""
    classes = [labels.clean(label, tally.outcome) for label in tally.classes]
    if headless := [c for c in tally.columns if holds_its_name(c, tally)]:
        warn(
            f"The columns {listed(c.name for c in headless)} have no names, so the "
            "header is probably among the rows, below a title. Read the file again "
            "with header= or skiprows=.",
            SuspectDataWarning,
        )
    if len(classes) > 2:
        _refuse_header(tally)
        _warn_footer(tally, classes)
        _warn_dates(tally.outcome, classes)
    for column in tally.columns:
        if column.values[0] is None:
            warn(
                f"Column {column.name!r} has no value at all. Check how the file was "
                "read and how the column was converted, or leave it out.",
                SuspectDataWarning,
            )
        _warn_dates(column.name, list(column.values[:_MAX_SEARCHED]))
    pure = np.count_nonzero(tally.counts) == len(tally.counts)
    if pure and len(classes) > 1 and n_rows >= _MIN_LEAKED_ROWS:
        for column in tally.columns:
            if column.name != tally.outcome and _is_outcome(column, tally, classes):
                fact = f"Column {column.name!r} equals the outcome in every row."
                advice = "If it is the outcome, leave it out of the predictors."
                warn(f"{fact} {advice}", SuspectDataWarning, fact)


def holds_its_name(column: Column, tally: Tally) -> bool:
    """Tell whether a reader made up the name, and a word occurs in one row alone."""
    if not _UNNAMED.fullmatch(str(column.name)):
        return False
    patients = np.bincount(column.codes, tally.patients.sum(axis=1))
    rare = (column.values[k] for k in np.flatnonzero(patients == 1))
    return any(isinstance(v, str) and labels.as_number(v) is None for v in rare)


def _is_outcome(column: Column, tally: Tally, classes: list[Any]) -> bool:
    if len(column.values) != len(classes):
        return False
    ours = positive_by_meaning(list(column.values))
    theirs = positive_by_meaning(classes)
    if ours is None or theirs is None:
        ours, theirs = (
            np.array([labels.key(v) for v in side], object)
            for side in (column.values, classes)
        )
    return bool((ours[column.codes] == theirs[tally.counts.argmax(axis=1)]).all())


def _refuse_header(tally: Tally) -> None:
    """Refuse a class that occurs only in rows which repeat the names of the columns."""
    header = np.ones(len(tally.counts), bool)
    for column in tally.columns:
        name = labels.key(labels.clean(str(column.name), None))
        header &= np.array([labels.key(v) == name for v in column.values])[column.codes]
        if not header.any():
            return
    found = tally.counts[header].any(axis=0)  # The classes of those rows.
    # The outcome may have come without its name. Then one column is too little proof.
    named = labels.spell(tally.classes[found][0]).strip() == str(tally.outcome).strip()
    alone = found.sum() == 1 and not tally.counts[~header][:, found].any()
    if alone and (named or len(tally.columns) > 1):
        raise ValueError(
            f"Some rows hold {listed([*tally.names, *tally.classes[found]], 30)}, the "
            "names of the columns. They are probably a repeated header, from files "
            "that were joined: remove those rows, and convert numbers again."
        )


def _warn_footer(tally: Tally, classes: list[Any]) -> None:
    numbers, totals = footer_numbers(classes), tally.counts.sum(axis=0)
    counts = totals[[label in numbers for label in classes]]
    # A footer is a row or two, and a small part of the file. More make a real class.
    if numbers and counts.max() <= 2 and 5 * counts.sum() <= totals.sum():
        warn(footer_message(tally.outcome, numbers), SuspectDataWarning)


def _warn_dates(name: Hashable, levels: Sequence[Any]) -> None:
    dates = [
        labels.spell(level)
        for level in levels
        if isinstance(level, pd.Timestamp)
        or (isinstance(level, str) and _DATE.fullmatch(level))
    ]
    if 0 < len(dates) < sum(level is not None for level in levels):
        warn(
            f"Column {name!r} has dates among other values: {listed(dates, 3)}. A "
            "spreadsheet may have made them from text such as '1-2'. Restore the text.",
            SuspectDataWarning,
            f"Column {name!r} has dates among other values, each counted apart.",
        )

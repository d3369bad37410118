"""Columns that look like an uncut measurement, or like an identifier."""

import re

import numpy as np

from sklearn_da._table.bins.cut_points import MANY_VALUES
from sklearn_da._table.column import Column
from sklearn_da._table.rules import labels
from sklearn_da._table.rules.file_accidents import holds_its_name
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import listed, warn
from sklearn_da.exceptions import ManyLevelsWarning

_MEASUREMENT = re.compile(r"[-+<>]?[0-9][-0-9.,:/ ]*")
# "PatientID" is one, and "lipid" and "THYROID" are not.
_IDENTIFIER = re.compile(
    r".*[a-z]I[Dd]|(?i:(.*[_ .])?(id|mrn|seqn)|id[_ .].*|unnamed: 0|index|row[_.]?names"
    r"|(p|pt|pat|patient|u?subj|subject|participant|record|case|study)[_ .]?"
    r"(id|no|nr|num|number)|patient|subject|participant|record)"
)
# A measurement with this many tied pairs to be expected lacks them once in 160,000.
_EXPECTED_TIES = 12
_FIRST_ROWS = 1_000  # Most measurements show a tie or a fraction among these.


def warn_many_levels(tally: Tally, can_shrink: bool) -> None:
    """Give one warning for the cut identifiers, and one for the uncut columns.

    A model that `can_shrink` has a `shrinkage` that is not set.
    """
    signs = {c.name: _sign_of_identifier(c, tally) for c in tally.columns}
    if facts := [
        f"Column {name!r} {sign}, but was cut into bins like a measurement."
        for name, sign in signs.items()
        if sign
    ]:
        fact = " ".join(facts)
        advice = "If it is an identifier, leave it out: it can give the outcome away."
        warn(f"{fact} {advice}", ManyLevelsWarning, fact)
    if not (uncut := [c for c in tally.columns if _has_many_levels(c, tally)]):
        return
    first, values = uncut[0], uncut[0].present
    fact = (
        f"Column {first.name!r} has {len(values):,} distinct values "
        f"({listed(values[:3])}, ...), and each is a level of its own."
    )
    if len(uncut) > 1:
        fact += f" The same holds for {listed((c.name for c in uncut[1:]), 30)}."
    warn(" ".join([fact, *_advice(uncut, can_shrink)]), ManyLevelsWarning)


def _advice(columns: list[Column], can_shrink: bool) -> list[str]:
    """Name a setting for the columns that can be cut, and a remedy for the others."""
    if len(columns) == 1 and re.search("[;\t]", str(columns[0].name)):
        return ["The file may have semicolons or tabs: read it again with sep=."]
    sentences, numbers = [], []
    for column in columns:
        if column.in_days():
            numbers.append(column)
        elif why := labels.why_not_numbers(column.present):
            sentences.append(
                f"Make {column.name!r} numeric, so that it can be cut. {why}"
            )
        elif labels.as_number(column.present[-1]) is not None:
            numbers.append(column)
    if numbers:
        setting = "bins='auto'"  # That passes over numbers in text or in categoricals.
        if any(
            c.order is not None or not (c.is_numeric or c.in_days()) for c in numbers
        ):
            setting = f"bins={dict.fromkeys([c.name for c in numbers], 'auto')}"
        setting += ", and to predict well also shrinkage='auto'" * can_shrink
        sentences.insert(0, f"For a continuous column, set {setting}.")
    return [*sentences, "If one is an identifier, leave it out."]


def _has_many_levels(column: Column, tally: Tally) -> bool:
    values = column.present
    if len(values) <= MANY_VALUES or column.name in tally.bins:
        return False
    if holds_its_name(column, tally):
        return False  # `check_table` has named the cause.
    numerals = sum(bool(_MEASUREMENT.fullmatch(str(v))) for v in values[:21])
    fractions = any(isinstance(level, float) for level in values)
    is_measured = fractions or (
        len(values) > 20 and (numerals > 15 or column.in_days())
    )
    has_limit = any(map(labels.is_limit, values)) and labels.why_not_numbers(values)
    return bool(is_measured or has_limit or len(values) > tally.counts.sum() / 2)


def _sign_of_identifier(column: Column, tally: Tally) -> str | None:
    """Say why a column that was cut may be an identifier, if it may."""
    if column.name not in tally.bins:
        return None
    if _IDENTIFIER.fullmatch(str(column.name)):
        return "is named like an identifier"
    if _lacks_ties(column, tally):
        return "has whole numbers that are all different, as an identifier has"
    return None


def _lacks_ties(column: Column, tally: Tally) -> bool:
    """Tell whether whole numbers have no tie, where a measurement would have many."""
    measured = tally.measured
    if measured is None or column.name not in measured.values or measured.grids:
        return False
    if measured.weights is not None and (measured.weights > 1).any():
        return False  # A row of several patients is a tie.
    for end in (_FIRST_ROWS, None):
        values = measured.values[column.name][:end]
        values = values[np.isfinite(values)]
        if (values % 1).any() or len(np.unique(values)) < len(values):
            return False
    if len(values) < 4:
        return False
    # m values among w whole numbers give at least m (m - 1) / 2w tied pairs on average.
    m, widths = len(values) / 4, np.diff(np.quantile(values, np.linspace(0, 1, 5)))
    return bool(np.sum(m * (m - 1) / (2 * widths)) >= _EXPECTED_TIES)

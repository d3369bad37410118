"""Tables of counts that could be mistaken: for patients, or in their layout."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sklearn_da._table.column import Column
from sklearn_da._table.grouping import count_rows
from sklearn_da._table.rules import labels
from sklearn_da._utils.messages import warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import (
    PositiveLabelWarning,
    UnusedCountsWarning,
    WeightWarning,
)

_COUNT_NAMES = {"count", "counts", "freq", "frequency", "n", "n_patients", "patients"}
_SURVEY_ROWS = 100  # Hardly any survey is smaller.
_SURVEY_WEIGHT = 20  # Nor does it sample more than one person in so many.
_MIN_ROWS = 4  # The cells of the smallest table, 2 x 2.


def warn_unused_counts(
    predictors: Sequence[Column], outcome: Column, weights: Floats | None, remedy: str
) -> None:
    """Point out a predictor that holds the number of patients in each row."""
    if len(outcome.codes) < _MIN_ROWS:
        return
    for column in predictors:
        if weights is not None and _equals(column, weights):
            problem = (
                "equals the weights, but is also a predictor. Leave it out of them."
            )
        elif weights is None and _counts_cells(column, predictors, outcome):
            problem = (
                "was read as a predictor, and each row as one patient. If it holds "
                f"numbers of patients, pass it {remedy.format(column.name)} instead."
            )
        else:
            continue
        note = f"Column {column.name!r} is a predictor, but may count patients."
        warn(f"Column {column.name!r} {problem}", UnusedCountsWarning, note)


def warn_survey_weights(totals: Floats, n_rows: float) -> None:
    """Point out large whole weights on many rows, given their `totals` by cell.

    A table of counts lists each cell once, and a survey each respondent.
    """
    many_rows = n_rows >= max(_SURVEY_ROWS, 2 * len(totals))
    large = many_rows and totals.sum() >= _SURVEY_WEIGHT * n_rows
    if large and not (totals % 1).any():
        warn(
            f"The weights count {n_rows:,.0f} rows as {totals.sum():,.0f} patients, "
            "though many rows have the same profile and outcome. If they are survey "
            "weights, every p-value will be far too small: pass them as survey_weight.",
            WeightWarning,
            "The weights count as numbers of patients, but look like those of a "
            "survey. If they are, every p-value is far too small.",
        )


def _equals(column: Column, weights: Floats) -> bool:
    for row in range(_MIN_ROWS):  # Nearly every column fails here, at no cost.
        code = column.codes[row]
        level = None if code < 0 else labels.clean(column.values[code], column.name)
        if labels.as_number(level) != weights[row]:
            return False
    numbers = _numbers(column)
    return bool((numbers == weights).all() and len(np.unique(weights[weights > 0])) > 1)


def _counts_cells(
    column: Column, predictors: Sequence[Column], outcome: Column
) -> bool:
    """Tell whether a column is named like counts, and the rest list each cell once."""
    name = str(column.name).strip().lower()
    if name not in _COUNT_NAMES or len(predictors) == 1:
        return False
    numbers = _numbers(column)
    # The N of a tumour's TNM stage runs to 3.
    if not (numbers.min() >= 0 and numbers.max() > (3 if name == "n" else 1)):
        return False
    rest = [c.compact() for c in [*predictors, outcome] if c is not column]

    def n_distinct(columns: list[Column]) -> int:
        sizes = [len(c.values) for c in columns]
        return len(count_rows([c.codes for c in columns], sizes, None)[1])

    # A wide cohort has distinct rows too, but hardly a profile with two outcomes.
    repeated = len(numbers) <= 50 or n_distinct(rest[:-1]) < 0.9 * len(numbers)
    return repeated and n_distinct(rest) == len(numbers)


def _numbers(column: Column) -> Floats:
    found = column.numbers(text=True)
    return (
        np.full(1, np.nan) if found is None else np.append(found, np.nan)[column.codes]
    )


def refuse_totals(predictors: list[Column], outcome: Column, cells: Array) -> None:
    """Refuse the margins of a printed table, which would count each patient twice."""
    for column, lines in [(outcome, cells.T), *((c, cells) for c in predictors)]:
        for code, level in column.levels().items():
            if labels.key(level) not in ("all", "total", "sum"):
                continue
            margin = column.codes == code
            totals, rest = lines[margin], lines[~margin]
            if len(rest) > 1 and np.allclose(totals.sum(axis=0), rest.sum(axis=0)):
                raise ValueError(
                    f"{level!r} in {column.name!r} holds the totals of the other "
                    "counts. Remove the margins from the table."
                )


def warn_unlabelled(classes: pd.Index) -> None:
    """Say how a table is read whose columns have only their positions."""
    if isinstance(classes, pd.RangeIndex) and classes.name is None:
        warn(
            "The counts have no labels, so positions are used: the columns are the "
            "classes 0, 1, ..., and the rows are the profiles. Of two columns the "
            "second is the disease, and of two rows the second is a positive test. A "
            "textbook has both the other way round. Give a dataframe with labels.",
            PositiveLabelWarning,
        )

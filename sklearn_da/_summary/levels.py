"""Which level does a reader compare with, and which risks can a figure show?"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._core.thresholds import MAP_RIDGE, SMALL_REFERENCE, SPARSE_COUNT
from sklearn_da._regression.adjusted_risks import Risks, level_risks
from sklearn_da._regression.levels import first_level, told_level
from sklearn_da._regression.missing import blanks_of
from sklearn_da._regression.regression import Regression
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.rules.dummies import tied_columns
from sklearn_da._table.rules.level_order import are_ranges


def reader_reference(study: ShownStudy, j: int) -> int:
    """Take the commonest level, unless an order or the labels give a large one."""
    tally, column, first = study.tally, study.tally.columns[j], first_level(study, j)
    patients = tally.level_patients(j) * ~study.hidden_levels(column.name)
    for blank in blanks_of(study):  # No level could be compared with one of these.
        if blank.owner == column.name:
            patients[list(blank.levels)] = 0
    # Against a small reference, every odds ratio would be imprecise.
    least = np.inf
    if told_level(study, j) is not None:
        least = SPARSE_COUNT
    elif tally.is_ranked(column) or are_ranges(column.present):
        least = max(SPARSE_COUNT, SMALL_REFERENCE * patients.sum())
    if patients[first] >= least:
        return first
    return int(patients[: len(column.present) or 1].argmax())


class ShownRisks(NamedTuple):
    """The `table` of those of some risks that are shown, and how many rows are rare.

    Text also leaves out a risk that is unknown, with an interval from 0 to 1.
    """

    table: pd.DataFrame
    every: Risks
    n_rare: int
    any_unknown: bool


def shown_risks(regression: Regression[ShownStudy], to_map: bool) -> ShownRisks | None:
    """Return the risks that can be shown; None if under two levels have any.

    Those `to_map` are penalised if sparse, which suits a log scale but no sentence.
    """
    study = regression.study
    margins = regression.fit().first.margins if to_map and not study.binary else []
    is_penalised = any(margin.min() < SPARSE_COUNT for margin in margins)
    every = level_risks(regression, MAP_RIDGE if is_penalised else 0.0)
    table = every.table
    is_rare = (table["patients"] < SPARSE_COUNT) | ~study.may_show(table)
    is_unknown = (table["ci_high"] - table["ci_low"] == 1) & (not to_map)
    is_unknown = is_unknown.groupby(level=[0, 1], dropna=False, sort=False).transform(
        "all"
    )
    is_tied = table.index.get_level_values(0).isin(tied_columns(study.tally))
    table = table[~is_rare & ~is_unknown & ~is_tied & table["risk"].notna()]
    if not study.binary:  # Missing values would crowd the map, and tell little.
        table = table[table.index.get_level_values(1).notna()]
    n_classes = 1 if study.binary else len(table.index.levels[2])
    if len(table) < 2 * n_classes:
        return None
    return ShownRisks(
        table, every, int(is_rare.sum()), bool((is_unknown & ~is_rare).any())
    )

"""The cohorts of a validation, and the first table that sets them side by side."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._summary.sections.baseline import MISSING, RARE, level_lines
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, table_of
from sklearn_da._summary.text.privacy import TOTAL, ShownCounts
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.column import Column
from sklearn_da._table.counting import count
from sklearn_da._table.inputs.sampling_design import DesignArguments, read_design
from sklearn_da._table.records import Records
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import amount
from sklearn_da._utils.typing import Array
from sklearn_da._validation.cohorts import Validation
from sklearn_da._validation.predictions import Predictions

DISEASED = np.array([False, True])  # The classes of a cohort's own table.
_LAST = (RARE, MISSING)


class Cohort(NamedTuple):
    """A `validation` with its `performance`, and a `study` that counts its patients.

    It `is_of_fit` if the patients that were given as new are those of the fit.
    """

    validation: Validation
    performance: pd.DataFrame
    study: ShownStudy
    is_of_fit: bool

    @property
    def is_internal(self) -> bool:
        """Whether it is a cross-validation."""
        return self.validation.comparison is not None

    @property
    def name(self) -> str:
        """Its kind and any name, to start a sentence."""
        kind = "Apparent performance" if self.is_of_fit else "External validation"
        kind = "Cross-validation" if self.is_internal else kind
        own = self.validation.name
        return f"{kind} ({own})" if own and own.lower() != kind.lower() else kind

    @property
    def within(self) -> str:
        """The same, within a sentence."""
        return self.name[0].lower() + self.name[1:]


def table_of_rows(
    columns: list[Column], data: Predictions, like: Tally, bins: Any = None
) -> Tally:
    """Count the scored rows as healthy or diseased, with the cuts of another table."""
    design, n_rows = DesignArguments(data.groups, None, None), len(data.y)
    weights, units = read_design(design, data.weights, n_rows, lambda: data.y < 0)
    names = [column.name for column in columns]
    records = Records(
        [column.take(data.rows) for column in columns],
        Column("diseased", data.y.astype(int), [0, 1]),
        weights,
        bins={name: like.bins[name] for name in names if name in like.bins},
        n_rows=n_rows,
        chosen=[name for name in like.chosen if name in names],
        units=units,
        durations=[name for name in like.durations if name in names],
    )
    return count(records, bins, like.case_sensitive)[0].with_classes(np.arange(2))


class Described(NamedTuple):
    """One column of the first table: the cell of each level, by predictor."""

    patients: float
    cases: str
    cells: dict[Hashable, list[list[str]]]

    @classmethod
    def of(cls, study: ShownStudy, diseased: Array) -> "Described":
        """Describe the patients of a study, of all classes together."""
        shown, totals = ShownCounts.of_classes(study), study.tally.counts.sum(axis=0)
        share = shown.share(0, diseased, totals @ diseased / totals.sum())
        study = replace(study, tally=study.tally.against_rest(diseased | True))
        everyone = ShownCounts.of_classes(study)
        cells = {
            column.name: level_lines(study, column, everyone, [TOTAL])
            for column in study.tally.columns
        }
        return cls(
            study.tally.patients.sum(), f"{shown.count(0, diseased)} ({share})", cells
        )


def first_table(
    study: ShownStudy, described: dict[str, Described], note: str
) -> Captioned:
    """Set some cohorts side by side. The `note` is on the first one's column."""
    rows = [[phrases.outcome(study), "", *(one.cases for one in described.values())]]
    key = str if study.tally.case_sensitive else str.casefold
    for name in study.tally.names:
        lines = [one.cells[name] for one in described.values()]
        cells = [{key(level): cell for level, cell in part} for part in lines]
        levels = {key(level): level for part in lines[::-1] for level, _ in part}
        order = sorted(dict.fromkeys(k for part in cells for k in part), key=_place)
        for k, level in enumerate(order):
            found = [part.get(level, "0" * (level == MISSING)) for part in cells]
            rows.append([phrases.name(study, name) * (k == 0), levels[level], *found])
    sizes = [
        heading + f" (n = {amount(one.patients or 0)})" * bool(one.patients)
        for heading, one in described.items()
    ]
    has_blank = any("" in row[2:] for row in rows)
    caption = [
        "Characteristics of the patients. Entries are numbers, with percentages of "
        "those who have a value, unless stated.",
        *[note] * bool(note),
        *["A blank is a count of none, or one that is not shown."] * has_blank,
    ]
    return Captioned(
        " ".join(caption), table_of(["Variable", "Level", *sizes], rows, 2)
    )


def _place(level: str) -> int:
    return _LAST.index(level) if level in _LAST else -1

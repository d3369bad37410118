"""Do the risks do as well in each subgroup of a cohort?"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._summary.prediction.cohorts import DISEASED, Cohort, table_of_rows
from sklearn_da._summary.prediction.performance import MEASURES, measure_cell
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, Section, table_of
from sklearn_da._summary.text.privacy import level_counts
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.column import find_column
from sklearn_da._table.inputs.arguments import read_predictors
from sklearn_da._table.matching import Unseen, match
from sklearn_da._table.rules.level_order import natural_order
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import silently
from sklearn_da._validation.measures import performance

_SHOWN = ("auc", "observed_expected", "calibration_slope")


class Subgroups(NamedTuple):
    """The performance at each level of a column that may be shown, by its code."""

    cohort: Cohort
    study: ShownStudy
    tables: dict[int, pd.DataFrame]

    def label(self, code: Any) -> str:
        """Name a subgroup."""
        (column,) = self.study.tally.columns
        return self.study.spell(column.name, column.values[code])

    @property
    def heading(self) -> str:
        """What is printed for the column."""
        return phrases.name(self.study, self.study.tally.names[0])


def subgroups_of(
    cohorts: list[Cohort], by: Any, fitted: Tally, shown: Callable[[Tally], ShownStudy]
) -> list[Subgroups]:
    """Divide each cohort that has a column, which need not be a predictor.

    A measurement keeps a user's own cuts. Otherwise it is cut into about four, at the
    same points in every cohort.
    """
    own = {
        name: cuts for name, cuts in fitted.bins.items() if name not in fitted.chosen
    }
    like, found = replace(fitted, bins=own, chosen=[]), []
    every = [{c.name: c for c in read_predictors(x.validation.X)[0]} for x in cohorts]
    names = [
        *dict.fromkeys([*fitted.names, *(n for columns in every for n in columns)])
    ]
    name: Hashable = names[find_column(by, names, "by")]
    for cohort, columns in zip(cohorts, every, strict=True):
        if name not in columns:
            continue
        data = cohort.validation.data
        with silently():  # A subgroup with too few cases for a measure shows "n/a".
            like = table_of_rows([columns[name]], data, like, "auto")
            rows = match(
                like, [columns[name].take(data.rows)], Unseen(""), "category", None
            )
            study, (column,) = shown(like), like.columns
            codes, hidden = rows.codes[rows.groups, 0], study.hidden_levels(name)
            tables = {
                code: performance(data.take(codes == code), study.alpha)
                for code in natural_order(column, name in like.bins)
                if not hidden[code]
            }
        found.append(Subgroups(cohort, study, tables))
    if not found:
        raise ValueError(
            f"by names the column {by!r}, which no cohort of validation has."
        )
    return found


def subgroup_section(every: list[Subgroups], cohorts: list[Cohort]) -> Section:
    """Give the performance in the subgroups of one column, a table for each cohort."""
    section: Section = []
    for one in every:
        section += [*_ranges(one), _table(one)]
    divided = [one.cohort.name for one in every]
    if lacking := [cohort.within for cohort in cohorts if cohort.name not in divided]:
        section.append(
            f"The columns of {phrases.series(lacking)} lack {every[0].heading}."
        )
    return section


def _table(one: Subgroups) -> Captioned:
    counts = level_counts(one.study, one.study.tally.columns[0])
    rows = [
        [one.label(code), counts.count(code), counts.count(code, DISEASED)]
        + [measure_cell(table, measure) for measure in _SHOWN]
        for code, table in one.tables.items()
    ]
    headings = [
        one.heading,
        "Patients",
        "With the outcome",
        *map(MEASURES.__getitem__, _SHOWN),
    ]
    hidden = " The smallest are not shown." * (len(rows) < len(one.study.tally.counts))
    return Captioned(
        f"{one.cohort.name}: performance within each level of {one.heading}, with "
        f"{phrases.confidence(one.study)} confidence intervals. These do not allow for "
        f"the number of subgroups, which also differ by chance.{hidden}",
        table_of(headings, rows, 1),
    )


def _ranges(one: Subgroups) -> list[str]:
    """Say how far the area and the level of the risks range over the subgroups."""
    # A measure of a handful of cases would nearly always be an extreme.
    tally, parts = one.study.tally, []
    fewest = sum_by(tally.columns[0].codes, tally.patients, tally.sizes[0]).min(axis=1)
    tables = {k: t for k, t in one.tables.items() if fewest[k] >= SPARSE_COUNT}
    for measure, what in (
        ("auc", "the area"),
        ("observed_expected", "observed over expected"),
    ):
        values = pd.Series(
            {k: t["estimate"][measure] for k, t in tables.items()}, dtype=float
        )
        if len(values := values[np.isfinite(values)].sort_values()) > 1:
            ends = (
                f"{v:.2f} for {one.label(k)}" for k, v in values.iloc[[0, -1]].items()
            )
            parts.append(f"{what} ran from {' to '.join(ends)}")
    few = " Subgroups with hardly any cases are left aside." * (
        len(tables) < len(one.tables)
    )
    text = f"By {one.heading}, in {one.cohort.within}, {', and '.join(parts)}.{few}"
    return [text] * bool(parts)

"""A study as its reader sees it: its labels, its style, and what is hidden."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._core.study import Study, estimator_of
from sklearn_da._regression.levels import level_code
from sklearn_da._summary.text.style import Style
from sklearn_da._table.rules import labels
from sklearn_da._utils.parameters import check_whole
from sklearn_da._utils.typing import Array


def largest(patients: Array, limit: int) -> Array:
    """Return the positions of the largest groups, in order; the earlier wins a tie."""
    return np.sort(np.argsort(-patients, kind="stable")[:limit])


@dataclass(frozen=True)
class ShownStudy(Study):
    """A study with what its text and figures need, none of which changes a number.

    No group of fewer than `min_shown` patients is shown. `value_labels` has the text
    for each level's key, by column, and the `style` says who reads it. `case_control`
    is what the user said of the sampling, and a report may have left out `n_unverified`
    patients. If the profiles are strata in new patients, `validated` has their rules
    and what was expected of them. It `is_selected` if the outcomes chose its columns.
    """

    min_shown: float = 0
    value_labels: Mapping[Hashable, dict[Hashable, str]] = field(default_factory=dict)
    style: Style = field(default_factory=Style)
    case_control: bool | None = None
    n_unverified: float = 0
    validated: dict[str, Any] | None = None
    is_selected: bool = False

    @property
    def is_case_control(self) -> bool:
        """Whether patients were chosen by outcome, as stated or as the labels hint."""
        if self.case_control is None:
            return super().is_case_control
        return self.case_control

    def largest(self, limit: int) -> Array:
        """Return the positions of the profiles with the most patients, in order."""
        check_whole("max_profiles", limit)
        patients = self.tally.patients.sum(axis=1)
        rows = largest(patients, limit)
        return rows[~self.hidden(np.arange(len(patients)))[rows]]

    def hidden(self, sets: Array) -> Array:
        """Mark the sets that a report may not show, given each profile's set.

        They have too few patients or, with `groups`, may be one patient's visits.
        """
        patients = np.bincount(sets, self.tally.patients.sum(axis=1))
        hidden = patients < self.min_shown
        if self.min_shown and (design := self.sampling.groups) is not None:
            hidden |= design.merged(sets).units_by_row < 2
        return hidden

    def hidden_levels(self, name: Hashable) -> Array:
        """Mark the levels of a column that a report may not show."""
        return self.hidden(self.tally.column(name).codes)

    def may_show(self, table: pd.DataFrame, by: Hashable | None = None) -> Array:
        """Mark the rows of a table by level, and any subgroup, that may be shown."""
        shown = (table["patients"] >= self.min_shown).to_numpy(copy=True)
        if self.sampling.groups is None or not self.min_shown:
            return shown
        for row, key in enumerate(table.index):
            inside = np.ones(len(self.tally.counts), int)
            for name, level in [key[:2]] if by is None else [(by, key[0]), key[1:]]:
                column = self.tally.column(name)
                if (code := level_code(column, level)) is not None:
                    inside &= column.codes == code
            shown[row] &= not self.hidden(inside)[-1]
        return shown

    def label(self, name: Hashable, level: Any) -> str | None:
        """Return the text that stands for a coded level, if there is any."""
        if texts := self.value_labels.get(name):
            return texts.get(labels.key(level, self.tally.case_sensitive))
        return None

    @property
    def foreign_labels(self) -> set[str]:
        """The names and levels, as they are printed, that are not in ASCII."""
        tally = self.tally
        levels = [(c.name, c.values) for c in tally.columns]
        texts = [str(name) for name in [*tally.names, tally.outcome]]
        for name, values in [*levels, (tally.outcome, tally.classes.tolist())]:
            texts += [self.spell(name, level) for level in values]
        return {text for text in texts if not text.isascii()}

    def spelled(self, rows: Array) -> list[list[str]]:
        """Return the levels of some profiles as text, one list a column."""
        return [
            [self.spell(c.name, c.values[code]) for code in c.codes[rows].tolist()]
            for c in self.tally.columns
        ]

    def profile_labels(self, rows: Array) -> list[str]:
        """Name some profiles."""
        profiles = zip(*self.spelled(rows), strict=True)
        return [
            ", ".join(map(labels.named, self.tally.names, levels))
            for levels in profiles
        ]


def shown_study_of(model: Any) -> ShownStudy:
    """Return the study of a fitted estimator, for a text or a figure."""
    return estimator_of(model)._study()

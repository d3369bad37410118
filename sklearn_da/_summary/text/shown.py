"""A study as its reader sees it: its labels, its style, and what is hidden."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sklearn_da._core.study import Study, estimator_of, remembered
from sklearn_da._core.thresholds import (
    FEW_PROFILES,
    FRAGMENTED,
    FULL_PROFILE,
    LISTED_PROFILES,
)
from sklearn_da._regression.levels import level_code
from sklearn_da._summary.text.style import Style
from sklearn_da._table.rules import labels
from sklearn_da._utils.messages import check_option
from sklearn_da._utils.parameters import check_whole
from sklearn_da._utils.typing import Array

# The fields that say how a study is shown. No remembered answer may depend on them.
_VIEW = ("min_shown", "titles", "value_labels", "style", "case_control")


def largest(patients: Array, limit: int) -> Array:
    """Return the positions of the largest groups, in order; the earlier wins a tie."""
    return np.sort(np.argsort(-patients, kind="stable")[:limit])


@dataclass(frozen=True)
class ShownStudy(Study):
    """A study with what its text and figures need, none of which changes a number.

    No group of fewer than `min_shown` patients is shown. `titles` has the text for each
    column, `value_labels` that for each level's key, and the `style` says who reads it.
    `case_control` is what the user said of the sampling, and a report may have left out
    `n_unverified` patients. If the profiles are strata in new patients, `validated` has
    their rules and what was expected of them. It `is_selected` if the outcomes chose
    its columns.
    """

    min_shown: float = 0
    titles: Mapping[Hashable, Hashable] = field(default_factory=dict)
    value_labels: Mapping[Hashable, dict[Hashable, str]] = field(default_factory=dict)
    style: Style = field(default_factory=Style)
    case_control: bool | None = None
    n_unverified: float = 0
    validated: dict[str, Any] | None = None
    is_selected: bool = False

    def shown(self, **view: Any) -> Self:
        """Return the same study, and so the same answers, but shown in another way."""
        study = replace(self, **view, parent=self.parent and self.parent.shown(**view))
        object.__setattr__(study, "answers", self.answers)
        return study

    def shown_as(self, other: Self) -> Self:
        """Take on another's labels and privacy."""
        return self.shown(**{name: getattr(other, name) for name in _VIEW})

    @property
    @remembered
    def has_few_profiles(self) -> bool:
        """Whether a reader can take in the profiles themselves."""
        if len(patients := self.tally.patients.sum(axis=1)) > LISTED_PROFILES:
            return False
        are_full = bool(np.median(patients) >= FULL_PROFILE)
        return len(patients) <= FEW_PROFILES or are_full

    @property
    def is_fragmented(self) -> bool:
        """Whether nearly every patient is a profile of their own."""
        patients = self.tally.patients.sum(axis=1)
        are_most = np.count_nonzero(patients == 1) >= FRAGMENTED * patients.sum()
        return bool(are_most) and not self.has_few_profiles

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

    def title(self, name: Hashable) -> Hashable:
        """Return what is printed for a column, or for the outcome."""
        return self.titles.get(name, name)

    @property
    def headings(self) -> list[Hashable]:
        """What is printed for each predictor."""
        return [*map(self.title, self.tally.names)]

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
        texts = [str(self.title(name)) for name in [*tally.names, tally.outcome]]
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
            ", ".join(map(labels.named, self.headings, levels)) for levels in profiles
        ]


def as_stated(study: ShownStudy, missing: str, case_control: bool | None) -> ShownStudy:
    """Check the options that summaries and reports share, and note the sampling."""
    check_option("missing", missing, ("auto", "category", "drop", "impute"))
    if not isinstance(case_control, bool | np.bool_ | None):
        raise ValueError(
            f"case_control must be True, False or None; got {case_control!r}."
        )
    return study.shown(case_control=study.sampling.looks_matched or case_control)


def shown_study_of(model: Any) -> ShownStudy:
    """Return the study of a fitted estimator, for a text or a figure."""
    return estimator_of(model)._study()

"""What every question starts from: the observed table and the user's settings."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from sklearn_da._core.sampling import Sampling
from sklearn_da._core.saturated import PAPER_CORRECTION, corrected
from sklearn_da._core.style import Style
from sklearn_da._table.rules import labels
from sklearn_da._table.rules.positive_labels import (
    are_cases_and_controls,
    diseased_classes,
    means_unknown,
    positive_by_meaning,
)
from sklearn_da._table.tally import Tally, profile_label
from sklearn_da._utils.messages import listed, recording_warnings, warn
from sklearn_da._utils.parameters import check_whole
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import PositiveLabelWarning

_P = ParamSpec("_P")
_Answer = TypeVar("_Answer")
_Owner = TypeVar("_Owner")


def largest(patients: Array, limit: int) -> Array:
    """Return the positions of the largest groups, in order; the earlier wins a tie."""
    return np.sort(np.argsort(-patients, kind="stable")[:limit])


@dataclass(frozen=True)
class Study:
    """An observed table with an estimator's settings, or the defaults it lacks.

    Reports show no group of fewer than `min_shown` patients. `fine_for_prediction`
    names the columns for which "auto" stood for many bins, and `markers` those that the
    user called graded tests. Those in `per` get an odds ratio per unit.
    `missing` says how regressions handle missing values, and `case_control` what the
    user said of the sampling. `reference`, `by` and `value_labels` are a report's; the
    last has the text for each level's key, by column.

    The `style` says who reads the text. A report may have left
    out `n_unverified` patients. A study of some classes against the rest has as
    `parent` the one with their names. If the profiles are strata in new patients,
    `validated` has their rules and what was expected of them.
    """

    tally: Tally
    n_dropped: float = 0
    correction: float = PAPER_CORRECTION
    alpha: float = 0.05
    p_adjust: str | None = "holm"
    pos_label: Any = None
    random_state: Any = 0
    min_shown: float = 0
    fine_for_prediction: tuple[Hashable, ...] = ()
    markers: tuple[Hashable, ...] = ()
    per: tuple[tuple[Hashable, float | str], ...] = ()
    missing: str = "category"
    case_control: bool | None = None
    reference: Mapping[Hashable, Any] | None = None
    by: Hashable | None = None
    value_labels: Mapping[Hashable, dict[Hashable, str]] = field(default_factory=dict)
    style: Style = field(default_factory=Style)
    n_unverified: float = 0
    parent: "Study | None" = None
    validated: dict[str, Any] | None = None
    answers: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def binary(self) -> bool:
        """Whether the outcome has two classes."""
        return len(self.tally.classes) == 2

    @property
    def counts(self) -> Floats:
        """The observed counts, corrected if any is zero."""
        return corrected(self.tally.counts, self.correction)

    @cached_property
    def sampling(self) -> Sampling:
        """How the patients were sampled, which decides the methods and caveats."""
        return Sampling(self.tally)

    @cached_property
    def finest(self) -> "Study":
        """The study of the uncut table if that is kept, and otherwise this one."""
        uncut = self.tally.uncut
        return self if uncut is None else replace(self, tally=uncut)

    @property
    def has_log_odds(self) -> bool:
        """Whether every profile has finite log odds, as Wald's tests need."""
        return bool(self.correction > 0 or self.tally.counts.all())

    @property
    def is_case_control(self) -> bool:
        """Whether patients were chosen by outcome, as stated or as the labels hint."""
        if self.case_control is not None:
            return self.case_control
        tally = (self.parent or self).tally
        classes = [self.spell(tally.outcome, c) for c in tally.classes.tolist()]
        return are_cases_and_controls(classes)

    def require_log_odds(self, what: str) -> Floats:
        """Return `counts`, or raise if they hold a zero."""
        return self.tally.require_positive(self.counts, what)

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

    def spell(self, name: Hashable, level: Any) -> str:
        """Write a level of a column, or a class of the outcome, by any label it has."""
        level = None if pd.isna(level) else level  # An index holds missing as NaN.
        own = self.value_labels.get(name)
        label = own and own.get(labels.key(level, self.tally.case_sensitive))
        return label or labels.spell(level)

    def spelled(self, rows: Array) -> list[list[str]]:
        """Return the levels of some profiles as text, one list a column."""
        return [
            [self.spell(c.name, c.values[code]) for code in c.codes[rows].tolist()]
            for c in self.tally.columns
        ]

    def profile_labels(self, rows: Array) -> list[str]:
        """Name some profiles."""
        levels = zip(*self.spelled(rows), strict=True)
        return [profile_label(self.tally.names, own) for own in levels]

    def positive_levels(self, name: Hashable, levels: list[Any]) -> Array | None:
        """Mark the positive level, as any value labels tell or else the levels do."""
        told = positive_by_meaning([self.spell(name, level) for level in levels[:3]])
        return positive_by_meaning(levels) if told is None else told

    def severity(self, counts: Array) -> Floats:
        """Return the risk in each row of counts or, with stages, the mean stage."""
        if self.binary:
            return counts[:, self.disease_column_or_guess()] / counts.sum(axis=1)
        return counts @ self.tally.stages / counts.sum(axis=1)

    def disease_if_stated(self) -> Array | None:
        """Mark the diseased classes, or return None if nothing tells which."""
        tally = self.tally
        classes, owner = tally.classes, f"the outcome {tally.outcome!r}"
        diseased = diseased_classes(
            classes, self.pos_label, owner, tally.case_sensitive
        )
        if diseased is None or self.pos_label is None:
            return diseased
        if diseased.all():
            raise ValueError(
                f"pos_label={self.pos_label!r} names every class. Leave at least one "
                "class as not diseased."
            )
        self._warn_of_rest(classes[~diseased].tolist(), owner)
        return diseased

    def _warn_of_rest(self, rest: list[Any], owner: str) -> None:
        """Name the classes that count as not diseased, unless they are stages."""
        given, classes = self.pos_label, self.tally.classes.tolist()
        one_label = isinstance(given, str | bytes) or not np.iterable(given)
        unknown = any(means_unknown(label, classes) for label in rest)
        if len(rest) > 1 and (one_label or unknown):
            advice = ""
            if one_label:
                advice = " If they are stages, give pos_label as a list."
            fact = f"The classes {listed(rest)} of {owner} all count as not diseased."
            warn(
                f"{fact} If one means that the outcome is unknown, remove those "
                f"patients, or name it in unverified= of diagnostic_accuracy.{advice}",
                PositiveLabelWarning,
                f"Several classes of {owner} all count as not diseased, which is wrong "
                "if one means that the outcome is unknown.",
            )

    def disease_or_raise(self) -> Array:
        """Mark the diseased classes, or raise if they would have to be guessed."""
        tally = self.tally
        diseased = self.disease_if_stated()
        if diseased is None:
            ordinal = (
                " For odds ratios of all stages, set ordinal=True."
                if tally.has_stages
                else ""
            )
            raise ValueError(
                f"The outcome {tally.outcome!r} has the classes "
                f"{listed(tally.classes)}, which do not tell which is the disease. Set "
                "pos_label to the diseased class, or to a list of the stages that "
                f"count as diseased.{ordinal}"
            )
        return diseased

    def disease_or_guess(self) -> Array | None:
        """Mark the diseased classes. Of two it guesses, and warns; of more, None."""
        return (
            np.arange(2) == self.disease_column_or_guess()
            if self.binary
            else self.disease_if_stated()
        )

    def by_risk(self, counts: Array) -> Array:
        """Order rows of counts from the highest risk, or mean stage, down."""
        diseased = self.disease_or_guess()
        if diseased is None:
            return np.argsort(-self.severity(counts), kind="stable")
        return np.argsort(-(counts @ diseased) / counts.sum(axis=1), kind="stable")

    def disease_column_or_guess(self) -> int:
        """Return which of two classes is the disease; warn if it is assumed."""
        diseased = self.disease_if_stated()
        if diseased is not None:
            return int(diseased.argmax())
        classes = self.tally.classes
        warn(
            f"The outcome {self.tally.outcome!r} has the classes {listed(classes)}, "
            f"and {listed(classes[1:])} is taken as the disease because it sorts last. "
            "Set pos_label to the diseased class.",
            PositiveLabelWarning,
        )
        return 1


def remembered(
    question: Callable[Concatenate[_Owner, _P], _Answer],
) -> Callable[Concatenate[_Owner, _P], _Answer]:
    """Work an answer out once, and keep it in the `answers` of the first argument.

    It gives its warnings again each time. Copy it before a user gets it.
    """

    def answer(owner: Any, /, *args: _P.args, **kwargs: _P.kwargs) -> _Answer:
        key = (question, *args, *kwargs.items())
        if key in owner.answers:
            for warning in owner.answers[key][1]:
                warn(*warning)
        else:
            with recording_warnings() as heard:
                owner.answers[key] = question(owner, *args, **kwargs), heard
        return owner.answers[key][0]

    return wraps(question)(answer)


def estimator_of(model: Any) -> Any:
    """Return our own estimator, also from a wrapper such as `FrozenEstimator`."""
    if not hasattr(model, "_unwrapped"):
        raise ValueError(
            f"model must be a fitted estimator of sklearn_da; got "
            f"{type(model).__name__}. From a pipeline pass pipeline[-1], and from a "
            "search its best_estimator_."
        )
    return model._unwrapped()


def study_of(model: Any) -> Study:
    """Return the study of a fitted estimator."""
    return estimator_of(model)._study()

"""What every question starts from: the observed table and the user's settings."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, cast

import numpy as np
import pandas as pd

from sklearn_da._core.sampling import Sampling
from sklearn_da._core.saturated import PAPER_CORRECTION, corrected
from sklearn_da._table.rules import labels
from sklearn_da._table.rules.positive_labels import (
    are_cases_and_controls,
    diseased_classes,
    means_unknown,
    positive_by_meaning,
)
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import listed, recording_warnings, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import PositiveLabelWarning

_P = ParamSpec("_P")
_Answer = TypeVar("_Answer")
_Owner = TypeVar("_Owner")
_Derive = TypeVar("_Derive", bound=Callable[..., Any])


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


def derived(make: _Derive) -> _Derive:
    """Remember a study that is made from another, and show it as that one is shown."""
    made = remembered(make)

    def answer(study: "Study", *args: Any) -> "Study | None":
        if (found := made(study, *args)) is None:
            return None
        return study if found.answers is study.answers else found.shown_as(study)

    return cast(_Derive, wraps(make)(answer))


@dataclass(frozen=True)
class Study:
    """An observed table with an estimator's settings, or the defaults it lacks.

    `fine_for_prediction` names the columns whose many bins only serve to predict. A
    study of some classes against the rest has as `parent` the one with their names.
    """

    tally: Tally
    n_dropped: float = 0
    correction: float = PAPER_CORRECTION
    alpha: float = 0.05
    p_adjust: str | None = "holm"
    pos_label: Any = None
    random_state: Any = 0
    fine_for_prediction: tuple[Hashable, ...] = ()
    parent: Self | None = None
    answers: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def binary(self) -> bool:
        """Whether the outcome has two classes."""
        return len(self.tally.classes) == 2

    @property
    def counts(self) -> Floats:
        """The observed counts, corrected if any is zero."""
        return corrected(self.tally.counts, self.correction)

    @property
    @remembered
    def sampling(self) -> Sampling:
        """How the patients were sampled, which decides the methods and caveats."""
        return Sampling(self.tally)

    @property
    @derived
    def finest(self) -> Self:
        """The study of the uncut table if that is kept, and otherwise this one."""
        uncut = self.tally.uncut
        return self if uncut is None else replace(self, tally=uncut)

    @property
    def has_log_odds(self) -> bool:
        """Whether every profile has finite log odds, as Wald's tests need."""
        return bool(self.correction > 0 or self.tally.counts.all())

    @property
    def is_case_control(self) -> bool:
        """Whether the labels hint that patients were chosen by their outcome."""
        tally = (self.parent or self).tally
        classes = [self.spell(tally.outcome, c) for c in tally.classes.tolist()]
        return are_cases_and_controls(classes)

    def require_log_odds(self, what: str) -> Floats:
        """Return `counts`, or raise if they hold a zero."""
        return self.tally.require_positive(self.counts, what)

    @property
    def has_contrast(self) -> bool:
        """Whether there are two profiles and two classes to compare."""
        counts = self.tally.counts
        return len(counts) > 1 and bool(counts.any(axis=0).sum() > 1)

    def shown_as(self, other: Self) -> Self:
        """Take on another's labels and privacy. Only a report has any."""
        return self

    def title(self, name: Hashable) -> Hashable:
        """Return what is printed for a column or the outcome. A report has labels."""
        return name

    def hidden_levels(self, name: Hashable) -> Array:
        """Mark the levels of a column that may not be named. A report hides some."""
        return np.zeros(len(self.tally.column(name).values), bool)

    def label(self, name: Hashable, level: Any) -> str | None:
        """Return the text that stands for a coded level. A report may have some."""
        return None

    def spell(self, name: Hashable, level: Any) -> str:
        """Write a level of a column, or a class of the outcome, by any label it has."""
        level = None if pd.isna(level) else level  # An index holds missing as NaN.
        return self.label(name, level) or labels.spell(level)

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


AnyStudy = TypeVar("AnyStudy", bound=Study)


def estimator_of(model: Any) -> Any:
    """Return our own estimator, also from a wrapper such as `FrozenEstimator`."""
    if not hasattr(model, "_unwrapped"):
        raise ValueError(
            "model must be a fitted estimator of sklearn_da; got "
            f"{type(model).__name__}.{_where_it_is(model)}"
        )
    return model._unwrapped()


def _where_it_is(wrapper: Any) -> str:
    """Say how to get our estimator out of one of scikit-learn's."""
    if hasattr(wrapper, "steps"):
        return (
            " From a pipeline pass pipeline[-1]. Its values, cut-offs and units in per "
            "are those that the earlier steps give, such as standard deviations after "
            "a scaler. The estimator needs no scaler or encoder, so leave those out."
        )
    for name in "best_estimator_", "estimator_":
        if (inner := getattr(wrapper, name, None)) is not None:
            return f" Pass its {name}.{_where_it_is(inner)}"
    return ""


def study_of(model: Any) -> Study:
    """Return the study of a fitted estimator."""
    return estimator_of(model)._study()

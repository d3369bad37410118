"""What a user asks of any report: its labels, its privacy and its regression."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sklearn.base import clone

from sklearn_da._core.study import derived
from sklearn_da._diagnostic.accuracy import disease_states
from sklearn_da._diagnostic.results import named_column
from sklearn_da._regression.plan import make_plan, subgroup_columns
from sklearn_da._regression.tables import with_bins_joined, with_cuts
from sklearn_da._summary.adjusted import Request
from sklearn_da._summary.text.labels import (
    coded,
    printed_levels,
    printed_names,
    warn_of_labelled_values,
)
from sklearn_da._summary.text.shown import ShownStudy, as_stated, shown_study_of
from sklearn_da._summary.text.style import ReportStyle
from sklearn_da._table.profile_table import ProfileTable
from sklearn_da._utils.messages import silently, warn
from sklearn_da._utils.parameters import check_amount
from sklearn_da.exceptions import DistanceAssociationWarning


@dataclass(frozen=True)
class ReportRequest:
    """The arguments of `write_report` that several questions take, as given."""

    labels: Any
    value_labels: Any
    min_patients: Any
    case_control: Any
    missing: Any
    per: Any
    by: Any
    reference: Any
    unverified: Any

    def refuse(self, question: str, *options: str) -> None:
        """Refuse some options that a question has no use for, if any was given."""
        for option in options:
            value = getattr(self, option)
            if not (value is None or (option == "missing" and value == "auto")):
                raise ValueError(
                    f"A report with {question} has no use for {option}. Leave it out, "
                    "or write a second report."
                )

    def subgroups(self, study: ShownStudy) -> tuple[ShownStudy, list[Hashable]]:
        """Name the predictors in `by`, in a study where each has about four bins."""
        names = subgroup_columns(study.tally, self.by)
        uncut = tuple(name for name in names if study.tally.column(name).is_uncut)
        return with_bins_joined(with_cuts(study, uncut), tuple(names)), names

    def study(self, model: Any) -> ShownStudy:
        """Return a model's study as the report shows it."""
        return self.shown(shown_study_of(model))

    def shown(self, study: ShownStudy) -> ShownStudy:
        """Give a study the labels and the privacy. It keeps the work already done."""
        check_amount("min_patients", self.min_patients)
        tally, names = study.tally, printed_names(study.tally, self.labels)
        study = as_stated(study, self.missing, self.case_control).shown(
            titles=names,
            value_labels=printed_levels(tally, self.value_labels),
            min_shown=self.min_patients if self.min_patients > 1 else 0,
            style=ReportStyle(),
        )
        warn_of_labelled_values(tally, self.value_labels or {}, names)
        if study.pos_label is not None or not study.binary:
            return study
        told = study.positive_levels(tally.outcome, tally.classes.tolist())
        stated = study.disease_if_stated()
        if told is None or (stated is not None and (told == stated).all()):
            return study
        return _with_disease(study, *tally.classes[told].tolist())

    def verified(self, model: Any) -> tuple[Any, ShownStudy]:
        """Return the model and the study of the patients who had the gold standard."""
        study = shown_study_of(model)
        if self.unverified is None:
            return model, self.shown(study)
        if not (lacking := disease_states(study, self.unverified)[2]).any():
            return model, self.shown(study)
        table = ProfileTable._from_tally(study.tally.only_classes(~lacking))
        with silently():  # The user's own fit has given these warnings.
            model = clone(model).fit_table(table)
        verified = replace(
            shown_study_of(model),
            n_dropped=study.n_dropped,
            n_unverified=study.tally.patients[:, lacking].sum(),
        )
        return model, self.shown(verified)

    def regression(self, study: ShownStudy, by: Any = None) -> Request:
        """Check the options of the regression, in the subgroups of any one column."""
        with silently():  # The report's own plan warns.
            plan = make_plan(study, "classes", "category", per=self.per, by=by)
        reference = self.reference
        if isinstance(reference, Mapping):
            names = [named_column(study.tally, n, "reference").name for n in reference]
            reference = {
                name: coded(study, name, level)
                for name, level in zip(names, reference.values(), strict=True)
            }
        lines = {term.name: term.per for term in plan.terms if term.per is not None}
        return Request(self.missing, lines, plan.by, reference)


@derived
def _with_disease(study: ShownStudy, *diseased: Any) -> ShownStudy:
    return replace(study, pos_label=list(diseased))


def warn_unused(options: str, lack: str) -> None:
    """Warn of some options that a report could not use."""
    warn(
        f"This report has {lack}, so {options} had no effect. They need a "
        "DistanceAssociation, and odds ratios need two classes, stages or a pos_label.",
        DistanceAssociationWarning,
    )

"""The predicting model of a report, which is a fitted estimator or a calculator."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sklearn_da._calculator import about
from sklearn_da._calculator.calculator import RiskCalculator
from sklearn_da._calculator.overlap import is_of_fit
from sklearn_da._calculator.reading import columns_by_name
from sklearn_da._core.study import estimator_of
from sklearn_da._summary.prediction.cohorts import Cohort, Described, table_of_rows
from sklearn_da._summary.prediction.effects import Cells
from sklearn_da._summary.prediction.methods import shrunk_methods
from sklearn_da._summary.sections.baseline import MISSING
from sklearn_da._summary.sections.patients import who_was_studied
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.column import Column, rename
from sklearn_da._table.inputs.arguments import read_predictors
from sklearn_da._table.rules.labels import key, spell
from sklearn_da._table.rules.level_order import natural_order
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import amount, listed, silently
from sklearn_da._utils.typing import Array, Floats
from sklearn_da._validation.cohorts import Validation, read_validation
from sklearn_da.report._request import ReportRequest


@dataclass(frozen=True)
class Predicting:
    """A fitted `model`, whose `study` has the patients who developed it."""

    model: Any
    request: ReportRequest
    study: ShownStudy
    diseased: Array

    @classmethod
    def of(cls, model: Any, request: ReportRequest) -> Self:
        """Read a user's model, and refuse it unless it has one risk."""
        study = request.study(model := estimator_of(model))
        if (diseased := study.disease_or_guess()) is None:
            raise ValueError(
                "A validation is of one risk, but the outcome has the classes "
                f"{listed(study.tally.classes)}. Set the model's pos_label to the "
                "diseased class, or to a list of them."
            )
        return cls(model, request, study, diseased)

    @property
    def tally(self) -> Tally:
        """The table by whose cuts and levels new patients are read."""
        return self.study.tally

    def shown(self, tally: Tally) -> ShownStudy:
        """Return the study of a cohort's own table, with the labels of the report."""
        study = self.request.shown(
            ShownStudy(tally, alpha=self.study.alpha, pos_label=1)
        )
        return study.shown(
            titles={**study.titles, **self.study.titles},
            value_labels={**self.study.value_labels, **study.value_labels},
        )

    def cohort(self, name: str | None, given: Any) -> Cohort:
        """Score one cohort of `validation`, and count its patients."""
        tally = self.tally

        def proba_of(X: Any) -> Floats:
            return self.model.predict_proba(columns_by_name(X, tally))

        found = read_validation(name, given, proba_of, tally, self.diseased)
        is_seen = self._has_seen(found)
        # The patients of a cross-validation are those of the fit, and only counted.
        columns = [Column("", np.zeros(found.data.n_given, int), [0])]
        if found.comparison is None:
            columns = rename(
                read_predictors(columns_by_name(found.X, tally))[0], tally.names
            )
        study = self.shown(table_of_rows(columns, found.data, tally))
        return Cohort(found, found.performance(study.alpha), study, is_seen)

    def _has_seen(self, found: Validation) -> bool:
        return found.comparison is None and is_of_fit(found, self.model, self.diseased)

    def mismatch(self, cohort: Cohort) -> list[str]:
        """Say so if a cross-validation is not of this model and these patients."""
        if (result := cohort.validation.comparison) is None:
            return []
        assert result.patients is not None
        assert result.predictors is not None
        weights, tally = result.patients["weight"], self.tally
        given = tally.patients.sum() + self.study.n_dropped - tally.n_blank
        others = {
            "settings": result.estimator != repr(self.model),
            "predictors": set(result.predictors.columns) != set(tally.names),
            "patients": not np.isclose(
                [weights.sum(), (weights > 0).sum()], given
            ).any(),
        }
        if not (what := [name for name, differs in others.items() if differs]):
            return []
        return [
            f"{cohort.name} had other {phrases.series(what)} than the model that is "
            "shown here, so its results may not be this model's."
        ]

    def origin(self) -> list[str]:
        """Say in whom the model was developed."""
        return [who_was_studied(self.study, "The model was developed in")]

    def development(self) -> tuple[Described, str]:
        """Return the first table's column of those patients, and any note on it."""
        note = "Those of the development patients use the survey weights."
        return Described.of(
            self.study, self.diseased
        ), note * self.study.sampling.is_weighted

    def cells(self, cohorts: list[Cohort]) -> list[Cells] | None:
        """Return the values at which to show each predictor; None without a formula."""
        if not getattr(self.model, "shrinkage_", 0):
            return None
        knots, tally, found = self.model._predictor.logistic.knots, self.tally, []
        for j, column in enumerate(tally.columns):
            if j in knots:
                found.append(Cells.of_values(column, knots[j], tally))
                continue
            patients = tally.level_patients(j)
            hidden = self.study.hidden_levels(column.name)
            order = [
                k
                for k in natural_order(column, column.name in tally.bins)
                if not hidden[k]
            ]
            found.append(Cells.of_levels(column, order, int(patients.argmax())))
        return found

    def importances(self, cohorts: list[Cohort]) -> tuple[Floats, str]:
        """Return each predictor's share of the spread of the log odds, and in whom."""
        return self.model.feature_importances_, "the development patients"

    def formula_methods(self) -> list[str]:
        """Say how the formula was fitted."""
        n_pairs = len(self.model._predictor.logistic.pairs)
        return shrunk_methods(self.model.shrinkage_, n_pairs)


class Calculating(Predicting):
    """The same for a calculator, whose `study` has its columns but no patient."""

    @classmethod
    def of(cls, model: RiskCalculator, request: ReportRequest) -> Self:
        """Take the calculator's own labels, unless the report is given others."""
        document, tally = model._fields(), model._tally
        disease = tally.classes[model._diseased].tolist()
        study = request.shown(ShownStudy(tally, alpha=model._alpha, pos_label=disease))
        outcome = document["outcome"]
        outcome = outcome | {
            "levels": outcome["classes"],
            "level_labels": outcome["class_labels"],
        }
        titles: dict[Hashable, Hashable] = {}
        labels: dict[Hashable, dict[Hashable, str]] = {}
        for part in (*document["predictors"], outcome):
            is_given = study.title(name := part["name"]) != name
            titles[name] = study.title(name) if is_given else part["label"]
            texts = zip(part["levels"], part["level_labels"], strict=True)
            own = {key(v, tally.case_sensitive): t for v, t in texts if t != spell(v)}
            if own := own | study.value_labels.get(name, {}):
                labels[name] = own
        return cls(
            model,
            request,
            study.shown(titles=titles, value_labels=labels),
            model._diseased,
        )

    @property
    def tally(self) -> Tally:
        """The calculator's table, which also tells the cuts that the package chose."""
        curved = [p["name"] for p in self.model._document["predictors"] if p["knots"]]
        return replace(self.study.tally, chosen=curved)

    def _has_seen(self, found: Validation) -> bool:
        self.model._check_new(found)  # It has no patients to be sure by, so it warns.
        return False

    def origin(self) -> list[str]:
        """Say what the calculator records of itself."""
        document = self.model._document
        about_it = [f"The calculator gives the risk of {phrases.outcome(self.study)}."]
        about_it += [*about.origin(document), document["study"]["description"] or ""]
        earlier = (
            about.validations(document) if document["study"]["validations"] else []
        )
        return [
            " ".join(about_it).strip(),
            *(f"Its authors' {s[0].lower()}{s[1:]}" for s in earlier),
        ]

    def development(self) -> tuple[Described, str]:
        """Return the few counts that a calculator keeps, and a note that says so."""
        study, predictors = (self.model._document[k] for k in ("study", "predictors"))
        cases, cells = "", {}
        if study["patients"]:
            cases = phrases.shown_count(self.study, study["cases"])
            if study["cases"] >= self.study.min_shown:
                cases += f" ({phrases.percent(study['cases'] / study['patients'])})"
        for p in predictors:
            missing = "" if p["missing"] is None else amount(p["missing"])
            cells[p["name"]] = [[MISSING, missing]] * (missing != "0")
        note = "Of the development patients, a calculator keeps only these counts."
        return Described(study["patients"], cases, cells), note

    def cells(self, cohorts: list[Cohort]) -> list[Cells] | None:
        """Return where to show each predictor. Percentiles are of the first cohort."""
        parts = zip(self.tally.columns, self.model._document["predictors"], strict=True)
        return [
            Cells.of_values(column, np.array(p["knots"], float), cohorts[0].study.tally)
            if p["knots"]
            else Cells.of_levels(column, p["order"], p["typical"])
            for column, p in parts
        ]

    def importances(self, cohorts: list[Cohort]) -> tuple[Floats, str]:
        """Return each predictor's share of the spread of the log odds, and in whom."""
        with silently():  # Scoring these patients has given the warnings.
            parts = pd.concat([self.model.explain(c.validation.X) for c in cohorts])
        spreads = parts.to_numpy()[:, 1:-1].std(axis=0)
        return spreads / (spreads.sum() or 1), "the new patients"

    def formula_methods(self) -> list[str]:
        """Say how the formula was fitted, as far as a calculator records that."""
        document = self.model._document
        sentences = shrunk_methods(None, len(document["pairs"]))
        adapted = "It was then adapted to other patients, by Bayesian updating."
        return sentences + [adapted] * bool(document["study"]["updates"])

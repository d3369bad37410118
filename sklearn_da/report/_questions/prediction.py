"""How well does this model predict? The report of `validation`."""

from typing import Any

from sklearn_da._calculator.calculator import RiskCalculator
from sklearn_da._estimators.latent import LatentClassAssociation
from sklearn_da._estimators.strata import RiskStrata
from sklearn_da._regression.plan import as_columns
from sklearn_da._summary import methods
from sklearn_da._summary.findings.opening import caveats
from sklearn_da._summary.prediction import effects, performance, subgroups
from sklearn_da._summary.prediction import methods as fitting
from sklearn_da._summary.prediction.cohorts import (
    DISEASED,
    Cohort,
    Described,
    first_table,
)
from sklearn_da._summary.sections.clusters import clusters_section
from sklearn_da._summary.sections.profiles import profiles_section
from sklearn_da._summary.sections.strata import strata_section
from sklearn_da._summary.text import titles
from sklearn_da._summary.text.privacy import privacy_note
from sklearn_da._utils.messages import taking_notes
from sklearn_da._validation.cohorts import named_cohorts
from sklearn_da.report._contents import Contents
from sklearn_da.report._model import Calculating, Predicting
from sklearn_da.report._model_figures import effect_figures, validation_figures
from sklearn_da.report._request import ReportRequest

_ALL = 10**6  # Of rules, and of their letters.
_MAX_PROFILES = 30


def contents(model: Any, request: ReportRequest, validation: Any) -> Contents:
    """Return the performance in each cohort and subgroup, and then the model."""
    request.refuse("validation", "missing", "per", "reference", "unverified")
    kind = Calculating if isinstance(model, RiskCalculator) else Predicting
    predicting = kind.of(model, request)
    study = predicting.study
    found = Contents(study, "A model to predict the outcome")
    origin, *earlier = predicting.origin()
    found.add_findings([origin])

    cohorts = []
    for name, given in named_cohorts(validation):
        with taking_notes() as notes:
            cohorts.append(cohort := predicting.cohort(name, given))
        doubts = predicting.mismatch(cohort) + performance.cohort_caveats(cohort)
        found.add_findings(performance.cohort_findings(cohort), doubts)
        found.notes += [f"In {cohort.within}: {note}" for note in notes]
        found.figures += validation_figures(study, cohort)
    if not cohorts:
        raise ValueError("validation is empty. Give it at least one cohort.")
    found.add_findings(earlier)
    if all(cohort.is_internal or cohort.is_of_fit for cohort in cohorts):
        found.add_findings([], ["The model was not tried in any other patients."])

    development, note = predicting.development()
    described = [("Development", development)]
    described += [
        (c.name, Described.of(c.study, DISEASED)) for c in cohorts if not c.is_internal
    ]
    found.sections[titles.PATIENTS] = [
        *privacy_note(study),
        first_table(study, dict(described), note),
    ]
    found.sections[titles.PERFORMANCE] = performance.performance_section(study, cohorts)
    for by in as_columns(study.tally, request.by):
        divided = subgroups.subgroups_of(
            cohorts, by, predicting.tally, predicting.shown
        )
        found.add(titles.SUBGROUPS, subgroups.subgroup_section(divided, cohorts))
    how = _show_model(found, predicting, cohorts)
    found.add_findings([], caveats(study))

    model = predicting.model
    what = fitting.predictor_methods(study, model._by_value, model.handle_missing)
    found.methods += [
        [*methods.outcome_methods(study), *what, *how],
        performance.validation_methods(cohorts),
    ]
    return found


def _show_model(
    found: Contents, predicting: Predicting, cohorts: list[Cohort]
) -> list[str]:
    """Add what predicts: a formula, rules, clusters or profiles. Return its methods."""
    model, study, sections = predicting.model, predicting.study, found.sections
    if (cells := predicting.cells(cohorts)) is not None:
        every = effects.effects_of(model, cells, predicting.diseased)
        importances, among = predicting.importances(cohorts)
        sections[titles.MODEL] = [
            effects.effects_table(study, every, importances, among)
        ]
        found.add_findings(effects.importance_finding(study, importances))
        found.figures += effect_figures(study, every, importances)
        return predicting.formula_methods()
    if isinstance(model, RiskStrata):
        sections[titles.MODEL] = strata_section(study, model._strata(), _ALL, _ALL)
        return methods.strata_methods(study, model._strata(), False, True)
    if isinstance(model, LatentClassAssociation):
        sections[titles.MODEL] = clusters_section(study, model._clusters(), 3)
        return [methods.CLUSTER_METHODS]
    sections[titles.MODEL] = profiles_section(study, study.largest(_MAX_PROFILES))
    found.add_findings([], [fitting.UNSHRUNK] * (not study.has_few_profiles))
    return fitting.unshrunk_methods(study)

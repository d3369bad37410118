"""How good are these tests, and in whom? The report of `tests`."""

import sys
from collections.abc import Hashable
from typing import Any

import numpy as np

from sklearn_da._core.sampling import MATCHED
from sklearn_da._estimators.distance import DistanceAssociation
from sklearn_da._profiles.pairs import can_test_all
from sklearn_da._regression.tables import of_disease
from sklearn_da._summary import methods
from sklearn_da._summary.adjusted import Adjusted
from sklearn_da._summary.diagnostic import accuracy, areas, comparisons, subgroups
from sklearn_da._summary.diagnostic import methods as test_methods
from sklearn_da._summary.diagnostic.accuracy import SHARES, Requests
from sklearn_da._summary.findings.extremes import extreme_profiles, risk_groups
from sklearn_da._summary.findings.opening import caveats, regression_caveats
from sklearn_da._summary.sections.baseline import baseline_section
from sklearn_da._summary.sections.patients import patients_section, who_was_studied
from sklearn_da._summary.sections.predictors import (
    predictors_section,
    subgroups_section,
    why_crude,
)
from sklearn_da._summary.sections.profiles import profiles_section
from sklearn_da._summary.text import phrases, titles
from sklearn_da._summary.text.layout import Captioned, TextColumn
from sklearn_da._summary.text.privacy import privacy_note
from sklearn_da.report._contents import Contents
from sklearn_da.report._figures import accuracy_figure, map_figure, roc_figure
from sklearn_da.report._request import ReportRequest, warn_unused
from sklearn_da.report._tests import Tests

_SPECTRUM = (
    "The accuracy holds for patients like these. Clear cases beside healthy controls "
    "flatter a test, as does a diagnosis that was made with its help."
)


def contents(model: Any, request: ReportRequest, tests: Tests) -> Contents:
    """Return each test's accuracy, which is better, in whom, and what each adds."""
    everyone, by = request.subgroups(request.study(model))
    names, requests, directions = tests.read(everyone, request.unverified)
    model, study = request.verified(model)
    found = Contents(study, "Accuracy of diagnostic tests for the outcome")
    found.add_findings([who_was_studied(study)])
    found.add(
        titles.PATIENTS,
        [*patients_section(study), *privacy_note(study), *baseline_section(study)],
    )
    found.methods.append(
        methods.outcome_methods(study) + methods.sampling_methods(study)
    )

    graded = areas.GradedTests.of(study, directions) if directions else None
    _accuracy(found, names, requests, graded)
    _comparisons(found, requests, graded)
    if by:
        _in_whom(found, request, by, requests, graded)
    if study.sampling.looks_matched:
        found.add_findings([], [MATCHED])
    else:
        if study.has_few_profiles and study.has_contrast and len(study.largest(2)) > 1:
            _profiles(found, model, names, requests)
        if len(names) > 1 or request.per or request.reference or by:
            _regression(found, request, names, tuple(directions), by)
    found.add_findings([], [_SPECTRUM, *caveats(study, "Predictive values and risks")])
    return found


def _accuracy(
    found: Contents,
    names: list[Hashable],
    requests: Requests,
    graded: areas.GradedTests | None,
) -> None:
    study, stated = found.study, {r.results.column.name: r for r in requests}
    of_areas = {} if graded is None else areas.area_findings(graded, stated)
    for name in names:
        if (one := stated.get(name)) is not None:
            found.add_findings([f"{accuracy.name_of(one)} has {accuracy.quoted(one)}."])
        found.add_findings([of_areas[name]] if name in of_areas else [])
    if requests:
        found.add(titles.ACCURACY, accuracy.accuracy_section(requests))
        found.add_findings([], accuracy.CORRECTED * (len(requests[0].states) > 2))
        found.methods.append(test_methods.accuracy_methods(requests))
    if len(requests) > 1:
        text = "Sensitivity and specificity of each test, in the patients who had it."
        labels = [TextColumn("Test", [*map(accuracy.name_of, requests)], "left")]
        values = {m: np.array([r.table.loc[m] for r in requests]) for m in SHARES}
        found.figures.append(
            accuracy_figure(study, titles.ACCURACY, text, labels, values)
        )
    if graded is not None:
        found.add(titles.GRADED, areas.area_section(graded, stated))
        found.add_findings([], areas.area_caveats(graded, stated))
        found.figures.append(roc_figure(study, graded.higher, graded.areas["estimate"]))
        chosen = test_methods.cutoff_methods(study) * bool(graded.chosen)
        found.methods.append(
            test_methods.area_methods(study, len(graded.higher)) + chosen
        )
    found.add_findings([], accuracy.left_out_caveats(study, names, stated))


def _comparisons(
    found: Contents, requests: Requests, graded: areas.GradedTests | None
) -> None:
    section, contrasts = comparisons.paired_section(requests)
    of_areas, more = ([], []) if graded is None else areas.area_differences(graded)
    found.add(titles.PAIRED, section + of_areas)
    found.add_findings(comparisons.better_findings(found.study, contrasts + more))
    section, claims = comparisons.combined_section(requests)
    found.add(titles.COMBINED, section)
    found.add_findings(claims)


def _in_whom(
    found: Contents,
    request: ReportRequest,
    by: list[Hashable],
    requests: Requests,
    graded: areas.GradedTests | None,
) -> None:
    study, divided = request.subgroups(found.study)[0], {}
    higher = {} if graded is None else graded.higher
    for name in by:
        others = [r for r in requests if r.results.column.name != name]
        kinds = (
            [subgroups.divided_results(one, name) for one in others],
            [
                subgroups.divided_areas(study, *t, name)
                for t in higher.items()
                if t[0] != name
            ],
        )
        divided[name] = [*kinds[0], *kinds[1]]
        for every in (kind for kind in kinds if any(one.labels for one in kind)):
            text = subgroups.subgroup_caption(study, name, every)
            table = subgroups.stacked(study, name, every)
            values = {
                m: np.vstack([one.values[m] for one in every]) for m in every[0].values
            }
            found.add(titles.IN_WHOM, [Captioned(text, table)])
            found.figures.append(
                accuracy_figure(study, titles.IN_WHOM, text, table[:2], values)
            )
    section, claims = subgroups.heterogeneity_section(study, divided)
    found.add(titles.IN_WHOM, section)
    found.add_findings(claims)
    tested = {m for every in divided.values() for one in every for m in one.pvalues}
    found.methods.append(test_methods.heterogeneity_methods(study, tested))


def _profiles(
    found: Contents, model: Any, names: list[Hashable], requests: Requests
) -> None:
    """Add the analysis of Vera and Roldán-Nofuentes: groups, map and patterns."""
    study, how = found.study, []
    found.add(
        titles.PROFILES, profiles_section(study, study.largest(len(study.tally.counts)))
    )
    found.add_findings(risk_groups(study) + extreme_profiles(of_disease(study), True))
    if isinstance(model, DistanceAssociation):
        found.figures.append(map_figure(model, study, titles.PROFILES, []))
        how.append(model._map_methods())
    if can_test_all(study):
        how.append(f"Profiles were compared in pairs by {phrases.pair_rule(study)}.")
    found.methods.append(how)
    if covariates := [name for name in study.tally.names if name not in names]:
        for one in requests:
            found.add(titles.PATTERNS, subgroups.patterns_section(one, covariates))


def _regression(
    found: Contents,
    request: ReportRequest,
    names: list[Hashable],
    graded: tuple[Hashable, ...],
    by: list[Hashable],
) -> None:
    """Say what each test adds to the rest, and give the odds ratios that were asked."""
    study = found.study
    asked = request.regression(study)._replace(markers=(*graded, *by))
    adjusted, title = Adjusted(study, asked), titles.ADDING
    found.add(title, predictors_section(adjusted, sys.maxsize, sys.maxsize, False))
    if len(names) > 1:
        found.add_findings(
            comparisons.adding_findings(adjusted, names), regression_caveats(adjusted)
        )
    else:
        found.add(title, [*why_crude(adjusted), *regression_caveats(adjusted)])
    if adjusted.levels is None and (request.per or request.reference):
        warn_unused("per and reference", "no odds ratios")
    how = methods.adjusted_methods(adjusted)
    for name in by:
        ratios = Adjusted(study, asked._replace(by=name)).subgroups
        found.add(title, subgroups_section(adjusted.analysed, ratios))
        how += methods.subgroup_methods(study, ratios)
    found.methods.append(how)

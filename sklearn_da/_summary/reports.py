"""Which sections each estimator's summary has, and in how much detail."""

import sys
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from sklearn_da._core.sampling import MATCHED
from sklearn_da._strata.strata import Strata
from sklearn_da._summary.ahead import work_ahead
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.findings.extremes import extreme_clusters
from sklearn_da._summary.findings.opening import (
    caveats,
    findings,
    listed_findings,
    strata_findings,
)
from sklearn_da._summary.sections.clusters import (
    Clusters,
    clusters_section,
    selection_section,
)
from sklearn_da._summary.sections.independence import (
    independence_section,
    opening_method,
)
from sklearn_da._summary.sections.notes import describe_columns, describe_corrections
from sklearn_da._summary.sections.patients import patients_section
from sklearn_da._summary.sections.predictors import (
    interactions_section,
    predictors_section,
)
from sklearn_da._summary.sections.profiles import pairs_section, profiles_section
from sklearn_da._summary.sections.strata import (
    holds_up,
    no_rule,
    strata_section,
    worth_section,
)
from sklearn_da._summary.sections.validated import validated_section
from sklearn_da._summary.text import titles
from sklearn_da._summary.text.layout import Section, text_lines
from sklearn_da._summary.text.shown import ShownStudy

MAX_LINES = 130  # Two screens.


class _Detail(NamedTuple):
    """How many of each thing to list, and how long a rule may be."""

    profiles: int
    pairs: int
    levels: int
    levels_that_matter: int
    rules: int
    longest: int = 300


_DETAILS = [
    _Detail(30, 25, 30, 60, 6),
    _Detail(30, 15, 24, 60, 3),
    _Detail(30, 8, 20, 60, 2),
    _Detail(20, 4, 20, 60, 1),
    _Detail(10, 2, 12, 40, 1, 160),
    _Detail(10, 2, 12, 20, 1, 160),
    _Detail(4, 1, 6, 6, 1, 60),
    _Detail(2, 1, 4, 4, 0, 40),
]
_EVERYTHING = _Detail(*[sys.maxsize] * 6)


def _fitted(
    study: ShownStudy, write: Callable[[_Detail], dict[str, Section]]
) -> dict[str, Section]:
    """Write the sections in as much detail as the lines allow."""
    for detail in study.style.choose(_DETAILS, [_EVERYTHING]):
        sections = {title: part for title, part in write(detail).items() if part}
        if len(text_lines(sections)) <= study.style.room(MAX_LINES):
            break
    return sections


def distance_report(
    evidence: Evidence,
    model_notes: list[str],
    max_profiles: int | None,
    max_pairs: int | None,
) -> dict[str, Section]:
    """Write the summary of a `DistanceAssociation`."""
    study, asked = evidence.study, bool(max_profiles or max_pairs)
    work_ahead(evidence)
    opening, listed = findings(evidence), study.has_few_profiles or asked
    notes = describe_columns(study)
    notes += study.style.choose(opening_method(evidence), [])
    if listed:
        notes += describe_corrections(study)

    def write(detail: _Detail) -> dict[str, Section]:
        detail = _DETAILS[0] if asked else detail
        rows = study.largest(max_profiles or detail.profiles)
        n_pairs = max_pairs or detail.pairs
        profiles = profiles_section(study, rows) if listed else []
        if study.validated is not None and len(rows):
            profiles = validated_section(
                study, study.validated, rows, detail.rules, detail.longest
            )
        return {
            titles.FINDINGS: opening,
            titles.PATIENTS: patients_section(study),
            titles.PROFILES: profiles,
            titles.INDEPENDENCE: independence_section(evidence),
            titles.PAIRS: pairs_section(evidence, rows, n_pairs) if listed else [],
            titles.PREDICTORS: _predictors(evidence, detail),
            **_strata_sections(evidence, detail),
            titles.NOTES: [*notes, *model_notes],
        }

    return _fitted(study, write)


def _predictors(evidence: Evidence, detail: _Detail) -> Section:
    sizes = (detail.levels, detail.levels_that_matter)
    only_leads = not evidence.has_association
    section = predictors_section(evidence.adjusted, *sizes, only_leads)
    return section + interactions_section(evidence)


def listed_strata(evidence: Evidence) -> Strata | None:
    """Return the strata that the summary of a `DistanceAssociation` stands by."""
    if evidence.study.has_few_profiles or not evidence.has_association:
        return None
    strata = evidence.strata
    if strata is None or len(strata.counts) == 1:
        return None
    return strata if holds_up(evidence.stratified, strata) else None


def _strata_sections(evidence: Evidence, detail: _Detail) -> dict[str, Section]:
    study = evidence.stratified
    if evidence.study.has_few_profiles or not evidence.study.has_contrast:
        return {}
    if (strata := evidence.strata) is None:
        remedy = study.style.advice("Use RiskStrata.")
        return {
            titles.STRATA: [
                " ".join(["Not searched here, as the table is too large.", *remedy])
            ]
        }
    if len(strata.counts) > 1 and not evidence.has_association:
        return {titles.STRATA: ["None are listed, as no association is shown overall."]}
    worth = worth_section(study, strata.settings) if len(strata.counts) > 1 else []
    if worth and listed_strata(evidence) is None:
        return {titles.STRATA: [no_rule(study)], titles.WORTH: worth}
    section = strata_section(study, strata, detail.rules, detail.longest)
    return {titles.STRATA: section, titles.WORTH: worth}


def falls_back_on_predictors(study: ShownStudy, strata: Strata) -> bool:
    """Tell whether the summary of a `RiskStrata` gives the predictors' effects."""
    return len(strata.counts) > 1 and not holds_up(study, strata)


def strata_report(evidence: Evidence, strata: Strata) -> dict[str, Section]:
    """Write the summary of a `RiskStrata`."""
    study = evidence.study
    opening = strata_findings(evidence, strata)
    has_predictors = falls_back_on_predictors(study, strata)

    def write(detail: _Detail) -> dict[str, Section]:
        sections: dict[str, Section] = {
            titles.FINDINGS: opening,
            titles.PATIENTS: patients_section(study),
            titles.STRATA: strata_section(study, strata, detail.rules, detail.longest),
            titles.WORTH: worth_section(study, strata.settings),
        }
        if has_predictors:
            sections[titles.PREDICTORS] = _predictors(evidence, detail)
        return sections

    return _fitted(study, write)


def clusters_report(
    study: ShownStudy, clusters: Clusters, selection: pd.DataFrame
) -> dict[str, Section]:
    """Write the summary of a `LatentClassAssociation`."""
    claims, warnings = ["No clusters of profiles were told apart."], []
    if len(used := clusters.used) > 1:
        how = "fall" if len(selection) > 1 else "were sorted"
        claims = [
            f"The profiles {how} into {len(used)} clusters by their outcomes.",
            *extreme_clusters(study, clusters.expected, used),
        ]
        warnings = [
            "The outcomes chose the clusters, so this is a description and no test.",
            *caveats(study),
        ]
    opening = listed_findings(study, claims, warnings)
    return _fitted(
        study,
        lambda detail: {
            titles.FINDINGS: opening,
            titles.PATIENTS: patients_section(study),
            titles.CLUSTERS: clusters_section(study, clusters, min(detail.rules, 3)),
            titles.SELECTION: selection_section(selection),
        },
    )


def matched_report(study: ShownStudy) -> dict[str, Section]:
    """Describe the patients of matched sets, and conclude nothing."""
    return {
        titles.FINDINGS: listed_findings(
            study, ["No conclusion on predictors or risks is drawn here."], [MATCHED]
        ),
        titles.PATIENTS: patients_section(study),
    }

"""Which sections each estimator's summary has, and in how much detail."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from sklearn_da._results.evidence import Evidence, evidence_of
from sklearn_da._results.strata import Strata
from sklearn_da._results.study import Study
from sklearn_da._summary import titles
from sklearn_da._summary.clusters import Clusters, clusters_section, selection_section
from sklearn_da._summary.findings import cautions, extreme_strata, extremes, findings
from sklearn_da._summary.layout import Section, text_lines
from sklearn_da._summary.notes import describe_corrections
from sklearn_da._summary.patients import patients_section
from sklearn_da._summary.predictors import predictors_section
from sklearn_da._summary.profiles import (
    independence_section,
    pairs_section,
    profiles_section,
)
from sklearn_da._summary.strata import strata_section, worth_caveat, worth_section

MAX_LINES = 130  # Two screens.


class _Detail(NamedTuple):
    """How many of each thing to list, and how long a rule may be."""

    profiles: int
    pairs: int
    levels: int
    rules: int
    longest: int = 300


_DETAILS = [
    _Detail(30, 25, 30, 6),
    _Detail(30, 15, 24, 3),
    _Detail(30, 8, 20, 2),
    _Detail(20, 4, 20, 1),
    _Detail(10, 2, 12, 1, 160),
    _Detail(4, 1, 6, 1, 60),
]


def _fitted(write: Callable[[_Detail], dict[str, Section]]) -> dict[str, Section]:
    """Write the sections in as much detail as the lines allow."""
    for detail in _DETAILS:
        sections = {title: part for title, part in write(detail).items() if part}
        if len(text_lines(sections)) <= MAX_LINES:
            break
    return sections


def distance_report(
    study: Study,
    model_notes: list[str],
    max_profiles: int | None,
    max_pairs: int | None,
) -> dict[str, Section]:
    """Write the summary of a `DistanceAssociation`."""
    evidence = evidence_of(study)
    few, asked = evidence.has_few_profiles, bool(max_profiles or max_pairs)
    opening = findings(evidence)
    notes = [note for note in cautions(evidence) if note not in opening]
    notes += describe_corrections(study) if few or asked else []

    def write(detail: _Detail) -> dict[str, Section]:
        rows = study.largest(max_profiles or detail.profiles)
        listed = few or asked
        return {
            titles.FINDINGS: [" ".join(opening)],
            titles.PATIENTS: patients_section(study),
            titles.PROFILES: profiles_section(study, rows) if listed else [],
            titles.INDEPENDENCE: independence_section(evidence),
            titles.PAIRS: pairs_section(study, rows, max_pairs or detail.pairs)
            if listed
            else [],
            titles.PREDICTORS: predictors_section(evidence, detail.levels),
            **({} if few else _strata_sections(evidence, detail)),
            titles.NOTES: [*notes, *model_notes],
        }

    return _fitted((lambda _: write(_DETAILS[0])) if asked else write)


def _strata_sections(evidence: Evidence, detail: _Detail) -> dict[str, Section]:
    study, strata = evidence.study, evidence.strata
    if not evidence.has_contrast:
        return {}
    if strata is None:
        return {
            titles.STRATA: [
                "Not searched here, as the table is too large. Use RiskStrata."
            ]
        }
    tree = strata.tree
    found = len(tree.counts()) > 1
    return {
        titles.STRATA: strata_section(study, strata, detail.rules, detail.longest),
        titles.WORTH: worth_section(study, evidence.strata_settings) if found else [],
    }


def strata_report(study: Study, strata: Strata) -> dict[str, Section]:
    """Write the summary of a `RiskStrata`."""
    tree, settings = strata.tree, strata.settings
    opening = extreme_strata(study, strata)
    if len(tree.counts()) > 1:
        opening += worth_caveat(study, settings)
    return _fitted(
        lambda detail: {
            titles.FINDINGS: [" ".join(opening)],
            titles.PATIENTS: patients_section(study),
            titles.STRATA: strata_section(study, strata, detail.rules, detail.longest),
            titles.WORTH: worth_section(study, settings),
        }
    )


def clusters_report(
    study: Study, clusters: Clusters, selection: pd.DataFrame
) -> dict[str, Section]:
    """Write the summary of a `LatentClassAssociation`."""
    opening = ["No clusters of profiles were told apart."]
    if len(expected := clusters.expected) > 1:
        ends = study.by_risk(expected)[[0, -1]]
        opening = [
            f"The profiles fall into {len(expected)} clusters by their outcomes.",
            *extremes(
                study,
                expected[ends],
                expected[ends].sum(axis=1),
                [f"of cluster {end}" for end in ends],
            ),
        ]
    return _fitted(
        lambda detail: {
            titles.FINDINGS: [" ".join(opening)],
            titles.PATIENTS: patients_section(study),
            titles.CLUSTERS: clusters_section(study, clusters, min(detail.rules, 3)),
            titles.SELECTION: selection_section(selection),
        }
    )

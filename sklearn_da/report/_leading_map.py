"""The few predictors whose map leads the report of a cohort with many profiles."""

from collections.abc import Hashable
from dataclasses import replace

from sklearn_da._estimators.distance import DistanceAssociation
from sklearn_da._regression.tables import with_bins_joined
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.grouping import group_rows
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import silently

MAX_PROFILES = 20  # More lines are not taken in at a glance.
_MAX_COLUMNS = 4
# A readable profile has so many patients. Such profiles must hold this share of each
# class, or a rare disease would be broken up among those that are not drawn.
_READABLE_PATIENTS, _READABLE_SHARE = 10, 0.75


def leading_map(evidence: Evidence) -> tuple[DistanceAssociation, ShownStudy] | None:
    """Fit the map of the clearest predictors, as many as leave readable profiles."""
    tests = evidence.adjusted.predictors
    if evidence.study.has_few_profiles or tests is None or not evidence.has_association:
        return None
    study = evidence.stratified
    study = with_bins_joined(study, tuple(study.tally.curved))
    clear = tests.table[tests.table["p_value"] <= study.alpha]
    clear = clear.sort_values(["p_value", "statistic"], ascending=[True, False])
    names: list[Hashable] = []
    for name in clear.index:
        if len(names) < _MAX_COLUMNS and _is_readable(study, [*names, name]):
            names.append(name)
    if not names:
        return None
    model = DistanceAssociation(
        zero_correction=study.correction or 0.5,
        case_sensitive=study.tally.case_sensitive,
    )
    with silently():  # The user's own fit has given these warnings.
        model._fit(study.tally.records().of_columns(names), study.tally.classes)
    tally: Tally = model.table_._tally
    study = replace(
        study, tally=tally, correction=model.zero_correction, is_selected=True
    )
    return (model, study) if len(study.largest(MAX_PROFILES)) > 1 else None


def _is_readable(study: ShownStudy, names: list[Hashable]) -> bool:
    columns = [study.tally.column(name) for name in names]
    rows, _ = group_rows([c.codes for c in columns], [len(c.values) for c in columns])
    counts = sum_by(rows, study.tally.patients, int(rows.max()) + 1)
    drawn = counts[counts.sum(axis=1) >= max(_READABLE_PATIENTS, study.min_shown)]
    holds_most = drawn.sum(axis=0) >= _READABLE_SHARE * counts.sum(axis=0)
    return 1 < len(drawn) <= MAX_PROFILES and bool(holds_most.all())

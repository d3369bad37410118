"""A sample with a row for each incomplete patient, in an order of its own.

The order depends on what the rows hold alone. So the same patients get the same random
numbers, however they were sorted, named or counted.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sklearn_da._core.survey import SurveyDesign
from sklearn_da._regression.model.sample import Sample
from sklearn_da._utils.arrays import sum_by, whole_if_possible
from sklearn_da._utils.typing import Array, Floats

_MAX_PIECES = 100_000  # Beyond so many incomplete patients, some are drawn together.


class Patients(NamedTuple):
    """A `sample` in which each row has one class, and any one of the `clusters`.

    The `covariates` are the outcome's indicators and what a design adds to them.
    """

    sample: Sample
    covariates: Floats
    clusters: Array | None


class _Entries(NamedTuple):
    """Some `patients` of one row and class, who each have a `weight`.

    They are in one `group`: a cluster or, if each patient is a cluster, a stratum.
    """

    row: Array
    outcome: Array
    patients: Array
    weight: Floats
    group: Array

    def take(self, positions: Array) -> "_Entries":
        return _Entries(*(part[positions] for part in self))


def separate_patients(sample: Sample, incomplete: Array) -> Patients:
    """Give a row to each patient of the rows that are marked as incomplete."""
    design, n_classes = sample.design, sample.counts.shape[1]
    is_clustered = design is not None and design.patients.sum(axis=1).max() > 1
    entries, group_ranks = _in_order(_entries(sample, is_clustered), sample)
    entries = _divided(entries, incomplete[entries.row])
    predictors = [predictor.take(entries.row) for predictor in sample.predictors]
    indicators = np.eye(n_classes, dtype=int)[entries.outcome]
    counts, covariates = indicators * entries.patients[:, None], [indicators[:, 1:]]
    if design is not None:
        design = _design_of(entries, design, is_clustered)
        covariates.append(np.log(entries.weight)[:, None].round(6))
    if is_clustered:  # Patients of one cluster are alike, which its outcomes tell.
        totals = sum_by(entries.group, counts, len(group_ranks))[entries.group]
        covariates.append(totals[:, 1:] / totals.sum(axis=1, keepdims=True))
    return Patients(
        Sample(predictors, counts if design is None else design.counts, design),
        np.hstack(covariates, dtype=float),
        group_ranks[entries.group] if is_clustered else None,
    )


def _entries(sample: Sample, is_clustered: bool) -> _Entries:
    design, n_classes = sample.design, sample.counts.shape[1]
    table = sample.counts.reshape(1, -1) if design is None else design.patients
    table = sparse.coo_array(table)
    (group, cell), patients = table.coords, table.data
    weight = np.ones(len(cell))
    if design is not None:
        weight = design.totals[group, cell] / patients
        if not is_clustered:
            group, patients = design.strata[group], patients * design.repeats[group]
    row, outcome = np.divmod(cell, n_classes)
    return _Entries(row, outcome, whole_if_possible(patients), weight, group)


def _in_order(entries: _Entries, sample: Sample) -> tuple[_Entries, Array]:
    """Sort the entries, and join those that are alike. Also rank their groups."""
    # Single precision hides the rounding by which sums in another order differ.
    keys = [entries.outcome, entries.weight.astype(np.float32)]
    for predictor in sample.predictors:
        keys.append(predictor.codes[entries.row])
        if predictor.values is not None:
            keys.append(np.nan_to_num(predictor.values[entries.row]).astype(np.float32))
    ranked = np.lexsort(keys)
    entries, is_new = entries.take(ranked), np.zeros(len(ranked), bool)
    for key in keys:
        is_new[1:] |= np.diff(key[ranked]) != 0
    kinds = is_new.cumsum()
    # A group is known by a checksum of its patients, and not by its name.
    marks = np.random.default_rng(0).integers(2**20, size=kinds[-1] + 1)[kinds]
    group_ranks = (
        np.bincount(entries.group, marks * entries.patients).argsort().argsort()
    )
    _, examples, joined = np.unique(
        kinds * len(group_ranks) + group_ranks[entries.group],
        return_index=True,
        return_inverse=True,
    )
    patients = sum_by(joined, entries.patients, len(examples))
    return entries.take(examples)._replace(patients=patients), group_ranks


def _divided(entries: _Entries, incomplete: Array) -> _Entries:
    """Divide the incomplete entries into single patients, or else into small pieces."""
    share = min(_MAX_PIECES / entries.patients[incomplete].sum(), 1)
    n_pieces = np.where(incomplete, np.ceil(entries.patients * share), 1).astype(int)
    pieces = entries.take(np.arange(len(n_pieces)).repeat(n_pieces))
    n = n_pieces.repeat(n_pieces)
    if pieces.patients.dtype.kind != "i":
        return pieces._replace(patients=pieces.patients / n)
    # Whole patients stay whole: 7 in three pieces are 7 // 3, 8 // 3 and 9 // 3.
    place = np.arange(len(n)) - (n_pieces.cumsum() - n_pieces).repeat(n_pieces)
    return pieces._replace(patients=(pieces.patients + place) // n)


def _design_of(
    entries: _Entries, design: SurveyDesign, is_clustered: bool
) -> SurveyDesign:
    """Return the design of the table that has a row for each entry."""
    rows, unit, patients = np.arange(len(entries.row)), entries.group, entries.patients
    if not is_clustered:
        # Each entry is a unit, repeated for its patients. Units outside a subpopulation
        # hold no patient, but still count in their strata.
        empty = design.patients.sum(axis=1) == 0
        strata = np.append(entries.group, design.strata[empty])
        repeats = np.append(patients, design.repeats[empty])
        design = replace(design, strata=strata, repeats=repeats)
        unit, patients = rows, np.ones(len(rows))
    places = unit, rows * design.n_classes + entries.outcome
    shape = len(design.strata), len(rows) * design.n_classes
    return replace(
        design,
        totals=sparse.csr_array((patients * entries.weight, places), shape),
        patients=sparse.csr_array((patients.astype(float), places), shape),
    )

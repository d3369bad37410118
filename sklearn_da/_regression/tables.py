"""The tables to which a regression can be fitted, each made from the user's own."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from sklearn_da._core.study import AnyStudy, derived
from sklearn_da._table.bins.joining import coarsened
from sklearn_da._table.counting import count
from sklearn_da._utils.messages import silently


@derived
def of_disease(study: AnyStudy) -> AnyStudy:
    """Return the study of the diseased classes against the rest, or itself.

    It is itself if it has two classes, or none are named, or one side has no patients.
    """
    diseased = None if study.binary else study.disease_if_stated()
    if diseased is None or len(set(diseased[study.tally.counts.any(axis=0)])) < 2:
        return study
    tally = study.tally.against_rest(diseased)
    return replace(study, tally=tally, pos_label=None, parent=study)


@derived
def with_cuts(study: AnyStudy, names: tuple[Hashable, ...]) -> AnyStudy:
    """Return the study as if `bins="auto"` had cut those named columns that are not."""
    tally = study.tally
    if not (uncut := [name for name in names if name not in tally.bins]):
        return study
    with silently():  # The user's own fit has given these warnings.
        bins = dict.fromkeys(uncut, "auto")
        cut, _ = count(tally.records(), bins, tally.case_sensitive)
    return replace(study, tally=cut.with_classes(tally.classes))


@derived
def with_bins_joined(study: AnyStudy, names: tuple[Hashable, ...]) -> AnyStudy:
    """Return the study with the fine bins of some measurements joined, or itself."""
    tally = coarsened(study.tally, [n for n in study.tally.curved if n in names])
    return study if tally is study.tally else replace(study, tally=tally)


@derived
def complete_cases(study: AnyStudy, columns: tuple[int, ...]) -> AnyStudy | None:
    """Keep the patients with a value in some columns; None if under two classes do."""
    if not columns:
        return study
    tally, records = study.tally, study.tally.records()
    lacks = [records.predictors[j].codes == tally.sizes[j] - 1 for j in columns]
    kept = ~np.any(lacks, axis=0)
    if len(np.unique(records.outcome.codes[kept])) < 2:
        return None
    with silently():  # The user's own fit has given these warnings.
        left, _ = count(records.take(kept), None, tally.case_sensitive)
    return replace(study, tally=left.with_classes(tally.classes))

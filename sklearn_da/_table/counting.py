"""The one function that turns records into a table, by the input rules."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_da._table.bins.cut_points import READABLE, AutoBins
from sklearn_da._table.bins.grid import MAX_GRID_ROWS
from sklearn_da._table.bins.means import means_by
from sklearn_da._table.column import Column, blank_rows, merge_levels
from sklearn_da._table.grouping import group_rows
from sklearn_da._table.records import Records
from sklearn_da._table.rules import labels
from sklearn_da._table.rules.file_accidents import check_table
from sklearn_da._table.rules.outcome import read_classes
from sklearn_da._table.tally import MAX_CELLS, Tally, add_up, check_cells
from sklearn_da._utils.messages import counted, listed, warn
from sklearn_da._utils.typing import Array
from sklearn_da.exceptions import LeftOutWarning


def count(
    records: Records,
    bins: Any = None,
    case_sensitive: bool = False,
    handle_missing: str = "category",
    auto: AutoBins = READABLE,
    all_means: bool = True,
) -> tuple[Tally, float]:
    """Apply the input rules and count; also return the number of patients dropped.

    A table keeps `all_means`, as it may be pooled with one whose cuts were chosen.
    """
    if not isinstance(case_sensitive, bool | np.bool_):
        raise ValueError(
            f"case_sensitive must be True or False; got {case_sensitive!r}."
        )
    if case_sensitive and records.folded:
        raise ValueError(
            "case_sensitive=True, but this table has already merged upper and lower "
            f"case in column {listed(records.folded)}. Count it again with "
            "case_sensitive=True."
        )
    records = _drop_blank(records.condense(bins, auto, all_means))
    predictors, outcome = records.predictors, records.outcome
    weights, patients = np.asarray(records.weights), records.patients
    if not len(weights):
        raise ValueError(
            "There are no patients to count: every weight is zero. At least one row "
            "needs a positive weight."
        )
    classes, class_codes = read_classes(outcome, patients, case_sensitive)
    if len(weights) * len(classes) > MAX_CELLS:  # Ask before the slow work on levels.
        sizes = [len(column.values) for column in predictors]
        _, distinct = group_rows([column.codes for column in predictors], sizes)
        check_cells(len(distinct[0]), len(classes))
    levels = [column.levels() for column in predictors]

    dropped = 0.0
    if handle_missing != "category":
        kept = _complete_rows(predictors, levels, patients, handle_missing)
        dropped, records = patients[~kept].sum(), records.take(kept)
        predictors, weights = records.predictors, weights[kept]
        levels = [column.levels() for column in predictors]
        classes, class_codes = read_classes(records.outcome, weights, case_sensitive)

    merged = [
        merge_levels(column, found, case_sensitive)
        for column, found in zip(predictors, levels, strict=True)
    ]
    for column, _ in merged:
        labels.warn_lookalikes(column.name, list(column.values), case_sensitive)
    labels.warn_lookalikes(outcome.name, list(classes), case_sensitive)
    rows, profiles = group_rows(
        [column.codes for column, _ in merged],
        [len(column.values) for column, _ in merged],
    )
    cells = rows.astype(np.intp) * len(classes) + class_codes
    shape = len(profiles[0]), len(classes)
    counts, units = add_up(cells, shape, weights, records.units, records.patients.sum())
    tally = Tally(
        columns=[
            replace(column, codes=codes)
            for (column, _), codes in zip(merged, profiles, strict=True)
        ],
        outcome=outcome.name,
        classes=classes,
        class_order=outcome.clean_order(),
        counts=counts,
        named=records.named,
        bins=records.bins,
        case_sensitive=bool(case_sensitive),
        folded=[c.name for c, folded in merged if folded or c.name in records.folded],
        n_blank=records.n_blank,
        chosen=records.chosen,
        means=means_by(rows, records.means, weights),
        units=units,
        class_ordered=outcome.ordered,
        measured=records.measured and records.measured.moved(cells),
        extremes=records.extremes,
        durations=records.durations,
    )
    if records.n_rows:
        check_table(tally, records.n_rows)
    if tally.measured and len(tally.measured.place) > MAX_GRID_ROWS:
        tally = tally.with_uncut(tally.finest)  # So many values take too much memory.
    return tally, float(dropped)


def _drop_blank(records: Records) -> Records:
    """Leave out the rows that hold nothing, as a spreadsheet's last ones often do."""
    blank = blank_rows(records.predictors, records.outcome)
    if not blank.any() or blank.all():
        return records
    n_blank = float(records.patients[blank].sum())
    warn(
        f"Left out {counted(n_blank, 'row')} with a blank in every column and in the "
        "outcome. They are counted in n_dropped_.",
        LeftOutWarning,
    )
    return replace(records.take(~blank), n_blank=records.n_blank + n_blank)


def _complete_rows(
    predictors: list[Column], levels: list[dict[int, Any]], weights: Array, rule: str
) -> Array:
    kept = np.ones(len(weights), bool)
    names = []
    for column, found in zip(predictors, levels, strict=True):
        gaps = column.gaps(found)
        if gaps.any():
            if rule == "error":
                raise missing_error(column.name, weights[gaps].sum())
            names.append(column.name)
            kept &= ~gaps
    if not kept.any():
        raise ValueError(
            f"No rows are left: every patient has a missing value in {listed(names)}. "
            "Leave out those columns, or set handle_missing='category'."
        )
    return kept


def missing_error(column: Hashable, n_patients: float) -> ValueError:
    """Return the error of `handle_missing="error"`."""
    return ValueError(
        f"Column {column!r} is missing for {counted(n_patients, 'patient')}. Fill it "
        "in, or set handle_missing to 'category' or 'drop'."
    )

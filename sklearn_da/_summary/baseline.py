"""Who were the patients? The first table of a paper."""

import numpy as np
import pandas as pd

from sklearn_da._core.study import Study
from sklearn_da._regression.levels import (
    by_level,
    level_index,
    level_keys,
    terms_of,
)
from sklearn_da._regression.terms import joined
from sklearn_da._summary import phrases
from sklearn_da._summary.layout import Section, table_of
from sklearn_da._summary.predictors import level_names
from sklearn_da._table.tally import Tally
from sklearn_da._utils.typing import Array, Floats

_MAX_CLASSES = 7  # More columns do not fit on paper.


def baseline_section(study: Study) -> Section:
    """Give each level's patients by class, and the quartiles of measurements."""
    tally = joined(study, tuple(study.tally.curved)).tally
    table, order = characteristics(tally), tally.stage_order()
    names = [*(phrases.class_names(study)[j] for j in order), "All"]
    members = [np.arange(len(order)) == j for j in order] + [np.ones(len(order), bool)]
    shown = list(range(len(names))) if len(order) <= _MAX_CLASSES else [len(order)]
    rows: list[list[str]] = []
    for j, column in enumerate(tally.columns):
        own = table[table.index.codes[0] == j]
        lines = []
        if column.is_uncut:
            own = own[own.index.get_level_values(1).isna()]
        is_measured = column.is_uncut or column.name in tally.bins
        if is_measured and (values := tally.values_of(column.name)) is not None:
            cells = [_quartiles(study, tally.finest, values, members[k]) for k in shown]
            lines.append(["median (quartiles)", *cells])
        is_rare = own.iloc[:, -2].to_numpy() < study.min_shown
        levels = level_names(study, own[~is_rare])
        numbers = list(own[~is_rare].to_numpy())
        if is_rare.any():  # Together, so that the column still adds up.
            levels.append("(rare levels)")
            numbers.append(own[is_rare].to_numpy().sum(axis=0))
        for level, row in zip(levels, numbers, strict=True):
            cells = [_cell(study, *row[2 * k : 2 * k + 2]) for k in shown]
            lines.append([level, *cells])
        name = phrases.name(study, column.name)
        rows += [[name if k == 0 else "", *line] for k, line in enumerate(lines)]
    if not rows:
        return []
    headings = ["Predictor", "Level"]
    for k in shown:
        total = phrases.shown_count(study, tally.patients.sum(axis=0) @ members[k])
        size = f"n {total}" if total.startswith("<") else f"n = {total}"
        headings.append(f"{names[k]} ({size})")
    share = "weighted share" if study.sampling.is_weighted else "share"
    return [
        f"The table counts the {study.sampling.noun}s at each level, with their "
        f"{share} of the column.",
        table_of(headings, rows, n_left=2),
    ]


def _cell(study: Study, patients: float, share: float) -> str:
    count = phrases.shown_count(study, patients)
    if not patients or patients < study.min_shown:
        return count
    return f"{count} ({phrases.percent(share)})"


def _quartiles(study: Study, tally: Tally, values: Floats, member: Array) -> str:
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    values, weights = values[order], tally.counts[order] @ member
    patients = tally.patients[order] @ member
    if not patients.any() or patients.sum() < study.min_shown:
        return "n/a"
    # Where a quartile falls between two values, it is their mean.
    reached = weights.cumsum() / weights.sum()
    low, median, high = np.mean(
        [
            values[np.searchsorted(reached, np.array([0.25, 0.5, 0.75]) + nudge)]
            for nudge in (-1e-12, 1e-12)
        ],
        axis=0,
    )
    return f"{median:.6g} ({low:.6g} to {high:.6g})"


def characteristics(tally: Tally) -> pd.DataFrame:
    """Return the table of `report.baseline_table`."""
    order = tally.stage_order()

    terms, codes = terms_of(tally), [column.codes for column in tally.columns]
    patients, weighted = (
        by_level(terms, codes, np.column_stack([counts[:, order], counts.sum(axis=1)]))
        for counts in (tally.patients, tally.counts)
    )
    totals = np.append(tally.counts.sum(axis=0)[order], tally.counts.sum())
    shares = weighted / np.where(totals > 0, totals, np.nan)
    classes, everyone = tally.classes[order].tolist(), "all"
    while everyone in classes:
        everyone = f"({everyone})"
    table = pd.DataFrame(
        dict(
            enumerate(
                part[:, j] for j in range(len(totals)) for part in (patients, shares)
            )
        ),
        level_index(level_keys(terms)),
    )
    table.columns = pd.MultiIndex(
        [pd.Index([*classes, everyone], dtype=object), ["patients", "share"]],
        np.divmod(np.arange(2 * len(totals)), 2),
        names=["class", None],
    )
    return table

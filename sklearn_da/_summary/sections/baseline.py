"""Who were the patients? The first table of a paper."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._regression.levels import by_level, level_index, level_keys, rows_of
from sklearn_da._regression.tables import with_bins_joined
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, Section, table_of
from sklearn_da._summary.text.privacy import TOTAL, ShownCounts, level_counts
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.column import Column
from sklearn_da._table.rules.level_order import natural_order
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import counted
from sklearn_da._utils.typing import Floats

MAX_CLASSES = 7  # More columns do not fit on paper.
MEDIAN, RARE, MISSING = "median (quartiles)", "(rare levels)", "(missing)"


def baseline_section(study: ShownStudy) -> Section:
    """Give each level's patients by class, and the quartiles of measurements."""
    study = with_bins_joined(study, tuple(study.tally.curved))
    tally, totals = study.tally, ShownCounts.of_classes(study)
    classes = tally.stage_order() if len(tally.classes) <= MAX_CLASSES else []
    places, names = [*classes, TOTAL], [*phrases.class_names(study), "All"]
    rows: list[list[str]] = []
    for column in tally.columns:
        lines = level_lines(study, column, totals, places)
        name = phrases.name(study, column.name)
        rows += [[name if k == 0 else "", *line] for k, line in enumerate(lines)]
    if not rows:
        return []
    headings = ["Predictor", "Level"]
    for j in places:
        size = f"n = {totals.count(0, j)}".replace("= <", "<")
        headings.append(f"{names[j]} ({size})")
    weighted = "weighted " * study.sampling.is_weighted
    caption = (
        f"Characteristics of the {counted(tally.patients.sum(), study.sampling.noun)}, "
        f"by {phrases.name(study, tally.outcome)}. Entries are numbers, with {weighted}"
        "percentages of those who have a value, unless stated."
    )
    return [Captioned(caption, table_of(headings, rows, n_left=2))]


def level_lines(
    study: ShownStudy, column: Column, totals: ShownCounts, places: list[int]
) -> list[list[str]]:
    """Return the rows of one predictor: any quartiles, its levels, and the missing."""
    tally, lines = study.tally, []
    if (values := measured_values(tally, column)) is not None:
        cells = [_quartiles(study, values, j) for j in places]
        lines.append([MEDIAN, *cells])
    # Bins that we chose tell a reader nothing beyond the quartiles.
    if values is not None and (column.is_uncut or column.name in tally.chosen):
        column, order = column.recorded_or_not(), []
    else:
        order = natural_order(column, column.name in tally.bins)
    shown, size = level_counts(study, column), len(column.present)
    is_rare = study.hidden(column.codes)[:size]
    weighted = sum_by(column.codes, tally.counts, len(column.values))[:size]
    weighted = np.column_stack([weighted, weighted.sum(axis=1)])
    shares = weighted / np.where(weighted.any(axis=0), weighted.sum(axis=0), np.nan)
    least, most = totals.low[0], totals.high[0]
    if column.has_missing:
        least, most = least - shown.high[size], most - shown.low[size]

    def cell(row: int, j: int, share: float) -> str:
        part = shown.low[row, j], shown.high[row, j]
        if shown.under[row, j] or not share > 0:
            return shown.count(row, j)
        percent = shown.percent(part, (least[j], most[j]), share)
        return f"{shown.count(row, j)} ({percent})"

    if size == 2 and shown.under[:size].any() and not is_rare.any():
        # The other level is the rest, and would be all ranges.
        order = [k for k in order if k < size and shown.under[k].any()]
    for k in (k for k in order if k < size and not is_rare[k]):
        level = study.spell(column.name, column.values[k])
        lines.append([level, *(cell(k, j, shares[k, j]) for j in places)])
    if order and is_rare.any():  # Together, so that the column still adds up.
        rest = shares[is_rare].sum(axis=0)
        lines.append([RARE, *(cell(-1, j, rest[j]) for j in places)])
    if column.has_missing:
        lines.append([MISSING, *(shown.count(size, j) for j in places)])
    return lines


def measured_values(tally: Tally, column: Column) -> Floats | None:
    """Return a measurement's value in each row of the finest table, if it has any."""
    is_measured = column.is_uncut or column.name in tally.bins
    return tally.values_of(column.name) if is_measured else None


def _quartiles(study: ShownStudy, values: Floats, place: int) -> str:
    tally = study.tally.finest
    member = (np.arange(len(tally.classes)) == place) | (place == TOTAL)
    patients = (tally.patients @ member)[~np.isnan(values)].sum()
    if not patients or patients < study.min_shown:
        return "n/a"
    found = quantiles(values, tally.counts @ member)
    return "{} ({} to {})".format(*phrases.values(found.tolist()))


def quantiles(
    values: Floats, weights: Floats, shares: Sequence[float] = (0.5, 0.25, 0.75)
) -> Floats:
    """Return by default the median and the two quartiles; NaN of nobody."""
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    if not (total := weights[order].sum()):
        return np.full(len(shares), np.nan)
    # Where a quantile falls between two values, it is their mean.
    reached = weights[order].cumsum() / total
    sides = [
        np.searchsorted(reached, np.add(shares, nudge)) for nudge in (-1e-12, 1e-12)
    ]
    return values[order][sides].mean(axis=0)


def characteristics(tally: Tally, order: list[int], classes: list[Any]) -> pd.DataFrame:
    """Return the table of `report.baseline_table`, for some named classes in order."""
    rows = [rows_of(tally, column) for column in tally.columns]
    codes = [column.codes for column in tally.columns]
    patients, weighted = (
        by_level(rows, codes, np.column_stack([counts[:, order], counts.sum(axis=1)]))
        for counts in (tally.patients, tally.counts)
    )
    totals = np.append(tally.counts.sum(axis=0)[order], tally.counts.sum())
    shares = weighted / np.where(totals > 0, totals, np.nan)
    everyone = "all"
    while everyone in classes:
        everyone = f"({everyone})"
    table = pd.DataFrame(
        dict(
            enumerate(
                part[:, j] for j in range(len(totals)) for part in (patients, shares)
            )
        ),
        level_index(level_keys(rows)),
    )
    table.columns = pd.MultiIndex(
        [pd.Index([*classes, everyone], dtype=object), ["patients", "share"]],
        np.divmod(np.arange(2 * len(totals)), 2),
        names=["class", None],
    )
    return table

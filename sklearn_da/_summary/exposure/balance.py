"""How do the exposed differ from the unexposed? The first table, by exposure.

A standardised difference is that between two means, over the root of the mean of the
two variances (Austin 2009, Statistics in Medicine 28, 3083-3107).
"""

from collections.abc import Hashable
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from sklearn_da._regression.levels import level_index, rows_of
from sklearn_da._regression.tables import with_bins_joined, with_cuts
from sklearn_da._summary.sections.baseline import (
    MAX_CLASSES,
    MEDIAN,
    MISSING,
    characteristics,
    level_lines,
    measured_values,
    quantiles,
)
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, Section, table_of
from sklearn_da._summary.text.privacy import TOTAL, ShownCounts, level_counts
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.column import Column
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import counted
from sklearn_da._utils.typing import Floats

_SHORT_NAME = 12  # Letters.
_QUARTILES = ["median", "lower_quartile", "upper_quartile"]


def by_exposure(study: ShownStudy, name: Hashable) -> ShownStudy:
    """Return the study whose classes are the levels of an exposure."""
    return replace(
        study, tally=study.tally.by_levels(name), pos_label=None, parent=None
    )


@np.errstate(divide="ignore", invalid="ignore")
def _difference(means: Floats, variances: Floats) -> float:
    """Standardise the second group's lead or, among more, the largest difference."""
    found = [
        0
        if means[b] == means[a]
        else (means[b] - means[a]) / np.sqrt(variances[[a, b]].mean())
        for a, b in combinations(np.flatnonzero(~np.isnan(variances)), 2)
    ]
    if not found:
        return np.nan
    return float(found[0] if len(means) == 2 else np.abs(found).max())


@np.errstate(divide="ignore", invalid="ignore")
def _of_levels(tally: Tally, column: Column, groups: list[int]) -> list[float]:
    """Compare each level's share of those with a value, and the share without one."""
    counts = sum_by(column.codes, tally.counts, len(column.values))[:, groups]
    shares = counts / counts[: len(column.present)].sum(axis=0)
    if column.has_missing:
        shares[-1] = counts[-1] / counts.sum(axis=0)
    return [_difference(share, share * (1 - share)) for share in shares]


@np.errstate(divide="ignore", invalid="ignore")
def _of_means(tally: Tally, values: Floats, groups: list[int]) -> float:
    finest, known = tally.finest, ~np.isnan(values)
    weights, values = finest.counts[known][:, groups], values[known]
    shares = weights / weights.sum(axis=0)
    n = finest.patients[known].sum(axis=0)[groups]
    means = values @ shares
    variances = (shares * (values[:, None] - means) ** 2).sum(axis=0) * n / (n - 1)
    return _difference(means, variances)


def balance_table(study: ShownStudy, name: Hashable) -> pd.DataFrame:
    """Return the table of `report.baseline_table`, by the levels of a predictor."""
    uncut = study.tally.needing_bins
    tally = with_bins_joined(with_cuts(study, uncut), (name,)).tally.by_levels(name)
    if len(tally.names) < 2:
        raise ValueError(f"by needs another predictor beside {name!r}, to describe.")
    levels = rows_of(tally, tally.column(name)).rows
    order, labels = [row.level for row in levels], [row.label for row in levels]
    groups = [row.level for row in levels if row.label is not None]
    counted_levels = characteristics(tally, order, labels)
    weights = [*tally.finest.counts.T[order], tally.finest.counts.sum(axis=1)]

    # By row and group: the patients and their share, and then the quartiles.
    keys, cells, differences = [], [], []
    counts = iter(counted_levels.to_numpy().reshape(-1, len(weights), 2))
    for column in tally.columns:
        rows = [(row, next(counts)) for row in rows_of(tally, column).rows]
        if column.name == name:
            continue
        if (values := measured_values(tally, column)) is not None:
            keys.append((column.name, "median"))
            cells.append([[np.nan, np.nan, *quantiles(values, w)] for w in weights])
            differences.append(_of_means(tally, values, groups))
        of_levels = _of_levels(tally, column, groups)
        for row, numbers in rows:
            keys.append((column.name, row.label))
            cells.append([[*pair, np.nan, np.nan, np.nan] for pair in numbers])
            differences.append(of_levels[row.level])
    groups_and_all = counted_levels.columns.get_level_values(0)[::2]
    headings = [
        (g, k) for g in groups_and_all for k in ("patients", "share", *_QUARTILES)
    ]
    return pd.DataFrame(
        np.column_stack([np.reshape(cells, (len(keys), -1)), differences]),
        level_index(keys),
        level_index([*headings, ("standardised_difference", "")], [name, None]),
    )


def balance_section(
    study: ShownStudy, name: Hashable, reference: int | None
) -> Section:
    """Give the first table of a report. Any `reference` level comes first."""
    study = by_exposure(with_bins_joined(study, tuple(study.tally.curved)), name)
    tally, exposure = study.tally, study.tally.column(name)
    totals, hidden = ShownCounts.of_classes(study), study.hidden_levels(name)
    order = [
        row.level for row in rows_of(tally, exposure).rows if not hidden[row.level]
    ]
    if len(exposure.present) == 2:
        order.sort(key=lambda level: level != reference)
    groups = [level for level in order if level < len(exposure.present)]
    places = [*(order if len(order) <= MAX_CLASSES else []), TOTAL]
    rows: list[list[str]] = []
    for column in tally.columns:
        if column.name != name:
            cells = _difference_cells(study, column, groups)
            for k, line in enumerate(level_lines(study, column, totals, places)):
                title = phrases.name(study, column.name) * (k == 0)
                rows.append([title, *line, cells.get(line[0], "")])
    if not rows:
        return []
    names = [*(level_heading(study, name, level) for level in exposure.values), "All"]
    sizes = [
        f"{names[j]} (n = {totals.count(0, j)})".replace("= <", "<") for j in places
    ]
    which = "the largest between any two groups, whatever its sign"
    if len(groups) == 2:
        first, second = (level_name(study, name, exposure.values[k]) for k in groups)
        which = f"that of {second} less {first}"
    caption = (
        f"Characteristics of the {counted(tally.patients.sum(), study.sampling.noun)}, "
        f"by {phrases.name(study, name)}. "
        "Entries are numbers, with "
        f"{'weighted ' * study.sampling.is_weighted}percentages of those who have a "
        "value, unless stated. "
        f"The standardised difference, of means or of shares, is {which}. One beyond "
        "0.1 is commonly taken as imbalance."
    )
    headings = ["Variable", "Level", *sizes, "Standardised difference"]
    return [Captioned(caption, table_of(headings, rows, n_left=2))]


def level_name(study: ShownStudy, name: Hashable, level: object) -> str:
    """Name the patients at one level: "smoker = yes", or "age <50"."""
    title, text = phrases.name(study, name), study.spell(name, level)
    if pd.isna(level):
        return f"{title} missing"
    return f"{title} {'= ' * (name not in study.tally.bins)}{text}"


def level_heading(study: ShownStudy, name: Hashable, level: object) -> str:
    """Head their column. A long name of the exposure is left to the caption."""
    title, heading = phrases.name(study, name), level_name(study, name, level)
    if len(title) <= _SHORT_NAME:
        return heading
    return phrases.labels_for(study, ["Exposure" + heading.removeprefix(title)], 43)[0]


def _difference_cells(
    study: ShownStudy, column: Column, groups: list[int]
) -> dict[str, str]:
    """Write the standardised differences by line, but none of a hidden count."""
    tally, hidden = study.tally, level_counts(study, column).under[:-1].sum(axis=1) > 0
    found = {
        MISSING if level is None else study.spell(column.name, level): difference
        for level, difference, is_hidden in zip(
            column.values, _of_levels(tally, column, groups), hidden, strict=True
        )
        if not is_hidden
    }
    if (values := measured_values(tally, column)) is not None:
        found[MEDIAN] = _of_means(tally, values, groups)
    return {line: f"{d:z.2f}" for line, d in found.items() if np.isfinite(d)}

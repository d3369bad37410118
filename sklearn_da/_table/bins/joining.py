"""Joining fine bins, which suit prediction, into the few that suit a reader."""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np

from sklearn_da._table.bins.cut_points import READABLE_BINS
from sklearn_da._table.bins.means import means_by
from sklearn_da._table.bins.requests import bin_names
from sklearn_da._table.column import Column
from sklearn_da._table.grouping import group_rows
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import sum_by

_MAX_KEPT = 8  # More bins than this make a table of odds ratios hard to read.


def coarsened(tally: Tally, names: Collection[Hashable]) -> Tally:
    """Join into about four the bins of those named columns that have over eight."""
    columns, bins = list(tally.columns), dict(tally.bins)
    for j, (column, n_ranks) in enumerate(zip(columns, tally.ranked, strict=True)):
        if column.name in names and n_ranks > _MAX_KEPT:
            cuts = bins[column.name]
            patients = np.bincount(column.codes, tally.counts.sum(axis=1))[:n_ranks]
            # A very common value fills one bin, and leaves the others to the rest.
            rest = (patients.sum() - patients) / (READABLE_BINS - 1)
            patients = np.minimum(patients, rest)
            shares = np.cumsum(patients)[:-1] / patients.sum()
            targets = np.arange(1, READABLE_BINS) / READABLE_BINS
            starts = np.unique(np.abs(shares - targets[:, None]).argmin(axis=1)) + 1
            places = [bin_names(cuts).index(column.values[start]) for start in starts]
            bins[column.name] = [cuts[place - 1] for place in places]
            joined = bin_names(bins[column.name])
            values = [*joined, *column.values[n_ranks:]]
            codes = np.searchsorted([*starts, n_ranks], column.codes, "right")
            columns[j] = Column(column.name, codes, values, joined)
    if bins == tally.bins:
        return tally
    rows, distinct = group_rows(
        [c.codes for c in columns], [len(c.values) for c in columns]
    )
    counts = sum_by(rows, tally.counts, len(distinct[0]))
    columns = [
        replace(c, codes=codes) for c, codes in zip(columns, distinct, strict=True)
    ]
    means = means_by(rows, tally.means, tally.counts.sum(axis=1))
    cells = rows[:, None].astype(np.intp) * counts.shape[1] + np.arange(counts.shape[1])
    return tally.moved(cells, counts, columns=columns, bins=bins, means=means)

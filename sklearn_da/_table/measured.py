"""The values of the cut columns, which a table keeps beside its bins."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from sklearn_da._table.bins.grid import (
    COARSEST,
    MAX_EXACT_ROWS,
    MAX_GRID_ROWS,
    ROWS_A_PROFILE,
    Grid,
)
from sklearn_da._table.bins.means import MIN_CURVED_BINS, means_by
from sklearn_da._table.bins.requests import Bins
from sklearn_da._table.grouping import group_rows
from sklearn_da._table.rules.labels import as_written
from sklearn_da._table.units import Units
from sklearn_da._utils.threads import map_in_threads
from sklearn_da._utils.typing import Array, Floats


@dataclass(frozen=True)
class Measured:
    """Entry `e` has the `values[name][e]`, and weighs `weights[e]`, or else 1.

    It is in the `place[e]`: a row of some records or, in a table, a cell numbered row
    by row. At -1 it is left out. Any `units` have entries as their places. Once there
    are `grids`, a value may be the mean of a cell of its grid.

    Counting only moves the places, which is quick. The entries are sorted out when an
    analysis first needs them, so a model that only predicts never pays for that.
    """

    place: Array
    values: dict[Hashable, Floats]
    weights: Floats | None = None
    units: Units | None = None
    grids: dict[Hashable, Grid] = field(default_factory=dict)

    def moved(self, new_places: Array) -> Self:
        """Give each place its new number, or -1."""
        numbers = np.append(new_places, -1).astype(np.int32)
        return replace(self, place=numbers.take(self.place, mode="wrap"))

    def filled(self) -> Self:
        """Keep the entries that have a place and some weight."""
        kept = self.place >= 0
        if self.weights is not None:
            kept &= self.weights > 0
        if kept.all():
            return self
        return replace(
            self,
            place=self.place[kept],
            values={name: values[kept] for name, values in self.values.items()},
            weights=None if self.weights is None else self.weights[kept],
            units=self.units
            and self.units.moved(np.where(kept, kept.cumsum() - 1, -1)),
        )

    def divide(
        self, profiles: Array, bins: Bins
    ) -> tuple[Array, dict[Hashable, Floats], dict[Hashable, Grid]]:
        """Divide the entries' profiles into rows, by their values or else on grids.

        Returns each entry's row, each row's values, and any grids. The rows are sorted,
        so they do not depend on the order of the patients.
        """
        if not self.grids and len(profiles) <= MAX_EXACT_ROWS:
            exact = {name: as_written(values) for name, values in self.values.items()}
            rows, examples = _divide_by_values(profiles, list(exact.values()))
            return rows, {name: values[examples] for name, values in exact.items()}, {}
        n_profiles = int(profiles.max()) + 1
        names, is_long = list(self.values), len(profiles) > MAX_EXACT_ROWS
        for_columns = partial(
            map_in_threads, items=names, what="Grid", is_large=is_long
        )
        found = for_columns(lambda name: self.grids.get(name) or self._grid(name, bins))
        grids = dict(zip(names, found, strict=True))
        # An entry that is alone in its profile is a row whatever its cells.
        shared = np.flatnonzero(np.bincount(profiles)[profiles] > 1)
        within = np.zeros(len(profiles), np.intp)
        while True:
            if len(shared):
                cells = for_columns(partial(self._cells, grids, shared))
                sizes = [int(column.max()) + 1 for column in cells]
                within[shared], _ = group_rows(cells, sizes)
            rows, _ = group_rows(
                [profiles, within], [n_profiles, int(within.max()) + 1]
            )
            fits = rows.max() < max(MAX_GRID_ROWS, ROWS_A_PROFILE * n_profiles)
            if fits or min(grid.doubled for grid in grids.values()) >= COARSEST:
                # The mean is of all classes together. Means by class would draw the
                # diseased and the healthy apart, and overstate every effect.
                return rows, means_by(rows, self.values, self.weights), grids
            grids = {n: g._replace(doubled=g.doubled + 1) for n, g in grids.items()}

    def _cells(
        self, grids: Mapping[Hashable, Grid], entries: Array, name: Hashable
    ) -> Array:
        return grids[name].cells(self.values[name][entries])[0]

    def _grid(self, name: Hashable, bins: Bins) -> Grid:
        known = np.isfinite(self.values[name])
        values = self.values[name][known].astype(float)
        if self.weights is None:
            values.sort()  # Sorted values find their cells far quicker.

        def histogram(grid: Grid) -> Floats:
            cells, high, low = grid.cells(values)  # Each edge moves in to the values.
            np.minimum.at(low, cells, values)
            np.maximum.at(high, cells, values)
            weights = None if self.weights is None else self.weights[known]
            return np.array([low, high, np.bincount(cells, weights)])

        return Grid.of(bins[name], histogram) if len(values) else Grid(bins[name])


def measured_columns(
    cuts: Bins, chosen: list[Hashable], all_means: bool
) -> tuple[list[Hashable], list[Hashable]]:
    """Name the columns whose means are kept, and those whose values are.

    Means serve curves, which the `chosen` columns get. A table keeps `all_means`, as it
    may be added to one whose cuts were chosen. Beside a chosen column every cut one
    keeps its values, for ROC curves and odds ratios per unit.
    """
    wanted = cuts if all_means else chosen
    curved = [name for name in wanted if len(cuts[name]) + 1 >= MIN_CURVED_BINS]
    return curved, list(cuts) if chosen else curved


def stacked(parts: Sequence[Measured], sizes: Sequence[int]) -> Measured | None:
    """Join the entries of some records of these sizes, in the columns that all have."""
    names = [name for name in parts[0].values if all(name in p.values for p in parts)]
    starts = np.cumsum([0, *sizes])
    parts = [
        part.moved(np.arange(start, end))
        for part, start, end in zip(parts, starts, starts[1:], strict=False)
    ]
    columns = {name: [part.values[name] for part in parts] for name in names}
    for name, chunks in columns.items():
        if len({chunk.dtype for chunk in chunks}) > 1:
            columns[name] = [*map(as_written, chunks)]
    grids = [item for part in parts for item in part.grids.items()]
    weights = [np.ones(len(p.place)) if p.weights is None else p.weights for p in parts]
    joined = Measured(
        np.concatenate([part.place for part in parts]),
        {name: np.concatenate(chunks) for name, chunks in columns.items()},
        np.concatenate(weights),
        grids=dict(
            sorted(grids, key=lambda item: item[1].doubled - item[1].halved)
        ),  # The coarsest wins.
    )
    return joined if names else None


def _divide_by_values(groups: Array, columns: Sequence[Floats]) -> tuple[Array, Array]:
    """Divide groups of rows by value; return each row's part, and a row of each."""
    keys = np.array([groups, *columns])
    keys[np.isnan(keys)] = 0  # The group already tells that a value is missing.
    for n_keys in (2, len(keys)):  # Often one measurement tells all rows apart.
        order = np.lexsort(keys[:n_keys][::-1])
        ranked = keys[:n_keys, order]
        is_new = np.append(True, (ranked[:, 1:] != ranked[:, :-1]).any(axis=0))
        if is_new.all():
            break
    parts = np.empty(len(order), np.intp)
    parts[order] = is_new.cumsum() - 1
    return parts, order[is_new]

"""The table of profiles by outcome."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sklearn_da._table.bins.grid import Grid
from sklearn_da._table.bins.requests import Bins
from sklearn_da._table.column import Column
from sklearn_da._table.grouping import group_rows
from sklearn_da._table.measured import Measured
from sklearn_da._table.records import Records
from sklearn_da._table.rules import labels
from sklearn_da._table.rules.stray_values import warn_if_stray
from sklearn_da._table.units import Units
from sklearn_da._utils.arrays import whole_if_possible
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import BinnedWarning

MAX_CELLS = 25_000_000  # A fit holds several copies, of 200 MB each.


@dataclass(frozen=True)
class Tally:
    """What a `ProfileTable` holds: `columns` have one row a profile.

    `class_order` is a categorical outcome's own order, and `class_ordered` says that
    it is a ranking. For `named`, `bins`, `folded`, `n_blank`, `chosen`, `extremes` and
    `durations`, see `Records`. `means` has each profile's mean of a cut column, where
    that is kept. With `units`, the `counts` are weighted, and scaled to sum to the
    `patients`.

    From the `measured` values comes the `uncut` table, which alone can have `grids`.
    """

    columns: list[Column]
    outcome: Hashable
    classes: Array
    class_order: list[Any] | None
    counts: Array
    named: bool
    bins: Bins
    case_sensitive: bool
    folded: list[Hashable]
    n_blank: float = 0
    chosen: list[Hashable] = field(default_factory=list)
    means: dict[Hashable, Floats] = field(default_factory=dict)
    units: Units | None = None
    class_ordered: bool = False
    measured: Measured | None = None
    grids: dict[Hashable, Grid] = field(default_factory=dict)
    extremes: dict[Hashable, Floats] = field(default_factory=dict)
    durations: list[Hashable] = field(default_factory=list)

    def __post_init__(self) -> None:
        # Class by class in memory, either margin of a long table is summed far quicker.
        object.__setattr__(self, "counts", np.asfortranarray(self.counts))
        self.counts.flags.writeable = False

    @property
    def names(self) -> list[Hashable]:
        """Names of the predictors."""
        return [column.name for column in self.columns]

    def column(self, name: Hashable) -> Column:
        """Return the predictor of that name."""
        return self.columns[self.names.index(name)]

    @property
    def incomplete(self) -> tuple[int, ...]:
        """Positions of the predictors that are missing for some patients."""
        return tuple(j for j, column in enumerate(self.columns) if column.has_missing)

    @property
    def patients(self) -> Array:
        """The patients by profile and class, without survey weights."""
        if self.units is None or not self.units.weighted:
            return self.counts
        patients = self.units.patients_by_place(self.counts.size)
        return whole_if_possible(patients.reshape(self.counts.shape))

    @property
    def codes(self) -> Array:
        """Level of each profile in each column, as an array of profiles by columns."""
        return np.transpose([column.codes for column in self.columns])

    @property
    def sizes(self) -> list[int]:
        """Number of levels in each column."""
        return [len(column.values) for column in self.columns]

    @property
    def ranked(self) -> list[int]:
        """Number of levels in a ranking, by column: bins or ordered categories, or 0.

        They are the first levels, since the missing one comes last.
        """
        return [
            len(c.values) - c.has_missing if c.ordered or c.name in self.bins else 0
            for c in self.columns
        ]

    @property
    def ranked_or_numeric(self) -> list[int]:
        """As `ranked`, but with plain numbers ranked too, as in rules and trends."""
        return [len(c.present) if self.is_ranked(c) else 0 for c in self.columns]

    def is_ranked(self, column: Column) -> bool:
        """Tell whether a column's levels have an order: bins, grades or numbers."""
        return column.ordered or column.name in self.bins or column.is_numeric

    def check_order(self, column: Column | None = None) -> None:
        """Warn if a value stands apart in a ranked column, or else in the stages."""
        if column is None and self.has_stages:
            filled = self.classes[self.counts.any(axis=0)]
            warn_if_stray(self.outcome, [labels.clean(c, self.outcome) for c in filled])
        elif column is not None and self.is_ranked(column):
            warn_if_stray(column.name, column.present)

    @property
    def needing_bins(self) -> tuple[Hashable, ...]:
        """The measurements that have no bins, so that each value is a level."""
        return tuple(column.name for column in self.columns if column.is_uncut)

    @property
    def curved(self) -> list[Hashable]:
        """The columns that a regression takes as a curve through their `means`."""
        return [name for name in self.chosen if name in self.means]

    @cached_property
    def uncut(self) -> "Tally | None":
        """The table that divides each profile by its values, if those are kept.

        Its `means` are the values of each row. On `grids` they are a narrow cell's.
        """
        if self.measured is None:
            return None
        measured, n_classes = self.measured.filled(), len(self.classes)
        profiles, classes = np.divmod(measured.place, n_classes)
        rows, values, grids = measured.divide(profiles, self.bins)
        of_row = np.empty(int(rows.max()) + 1, np.intp)
        of_row[rows] = profiles
        counts, units = add_up(
            rows.astype(np.intp) * n_classes + classes,
            (len(of_row), n_classes),
            measured.weights,
            measured.units,
            self.counts.sum(),
        )
        return replace(
            self,
            columns=[column.take(of_row) for column in self.columns],
            counts=counts,
            means=values,
            units=units,
            measured=None,
            grids=grids,
        )

    def with_uncut(self, uncut: "Tally") -> Self:
        """Return this table with the values of its uncut one, an entry a cell."""
        profiles, _ = group_rows(
            [column.codes for column in uncut.columns], uncut.sizes
        )
        records, (rows, classes) = uncut.records(), np.nonzero(uncut.counts)
        cells = profiles[rows].astype(np.intp) * len(self.classes) + classes
        parts = records.means, records.weights, records.units, uncut.grids
        return replace(self, measured=Measured(cells, *parts))

    def warn_if_coarse(self) -> None:
        """Warn if the grid had to be so coarse that it can bias a result."""
        if any(grid.doubled > 1 for grid in self.finest.grids.values()):
            fact = (
                "With so many patients and measurements, the values were kept on a "
                "coarse grid. Effects and areas can be slightly too small, and "
                "adjustment for a measurement incomplete."
            )
            advice = "Use fewer columns, or a random million of the patients."
            warn(f"{fact} {advice}", BinnedWarning, fact)

    @property
    def finest(self) -> "Tally":
        """The uncut table if it is kept, and otherwise this one."""
        return self.uncut or self

    def values_of(self, name: Hashable) -> Floats | None:
        """Return a column's number in each row of the `finest` table; NaN if missing.

        The result is None for a column of text, or one of which only bins are kept.
        """
        if name in self.bins:
            return None if self.uncut is None else self.uncut.means.get(name)
        column = self.finest.column(name)
        numbers = column.numbers()
        return None if numbers is None else labels.as_written(numbers)[column.codes]

    @property
    def has_stages(self) -> bool:
        """Whether three or more classes are ordered categories, or whole numbers."""
        numbers = self.class_order is None and self.classes.dtype != object
        n_filled = np.count_nonzero(self.counts.any(axis=0))
        return bool(n_filled > 2 and (self.class_ordered or numbers))

    @property
    def stages(self) -> Array:
        """The rank of each class as a stage. Of two, the last one is the higher."""
        return (
            np.arange(2) if len(self.classes) == 2 else np.argsort(self.stage_order())
        )

    def profiles(self) -> pd.DataFrame:
        """Return the profiles as a frame of categoricals."""
        return pd.DataFrame({c.name: c.to_categorical() for c in self.columns})

    def level_patients(self, j: int) -> Array:
        """Return the patients at each level of a column."""
        return np.bincount(self.columns[j].codes, self.patients.sum(axis=1))

    def labels(self, rows: Array) -> list[str]:
        """Name the given profiles."""
        levels = [
            [labels.spell(column.values[code]) for code in column.codes[rows].tolist()]
            for column in self.columns
        ]
        return [profile_label(self.names, row) for row in zip(*levels, strict=True)]

    def stage_order(self) -> list[int]:
        """Return the positions of the classes in the order to show them in."""
        order = [labels.key(v, self.case_sensitive) for v in self.class_order or []]
        keys = [
            labels.key(labels.clean(label, self.outcome), self.case_sensitive)
            for label in self.classes
        ]
        places = [order.index(key) if key in order else len(order) for key in keys]
        return sorted(range(len(keys)), key=places.__getitem__)

    def require_positive(self, counts: Floats, what: str) -> Floats:
        """Return counts shaped like ours, unless a zero leaves them without a log."""
        if counts.all():
            return counts
        row, column = np.argwhere(counts == 0)[:1].T
        raise ValueError(
            f"{what} needs a count above zero in every cell, but the profile "
            f"({self.labels(row)[0]}) has no patient of class "
            f"{listed(self.classes[column])}. Set zero_correction=0.5, or merge levels."
        )

    def records(self) -> Records:
        """Return one weighted row for each cell that has patients."""
        rows, classes = np.nonzero(self.counts)
        places = np.cumsum(self.counts != 0) - 1
        return Records(
            [column.take(rows) for column in self.columns],
            Column(
                self.outcome,
                classes,
                self.classes.tolist(),
                self.class_order,
                self.class_ordered,
            ),
            self.counts[rows, classes].astype(float),
            self.named,
            self.bins,
            self.folded,
            self.n_blank,
            chosen=self.chosen,
            means={name: values[rows] for name, values in self.means.items()},
            units=self.units and self.units.moved(places),
            measured=self.measured and self.measured.moved(places),
            extremes=self.extremes,
            durations=self.durations,
        )

    def moved(self, cells: Array, counts: Array, **changes: Any) -> Self:
        """Return the table of new `counts`, given each cell's place in it, or -1."""
        cells = cells.ravel()
        return replace(
            self,
            counts=counts,
            units=self.units and self.units.moved(cells).added_up(counts.size, 1.0),
            measured=self.measured and self.measured.moved(cells),
            **changes,
        )

    def against_rest(self, diseased: Array) -> Self:
        """Return the table of two classes: the others as 0, and those marked as 1."""
        counts = np.column_stack([self.counts @ ~diseased, self.counts @ diseased])
        cells = 2 * np.arange(len(counts))[:, None] + diseased
        return self.moved(
            cells, counts, classes=np.arange(2), class_order=None, class_ordered=False
        )

    def by_levels(self, name: Hashable) -> Self:
        """Return the table whose classes are the numbers of one predictor's levels."""
        column, n_rows = self.column(name), len(self.counts)
        counts = np.zeros((n_rows, len(column.values)), self.counts.dtype)
        counts[np.arange(n_rows), column.codes] = self.counts.sum(axis=1)
        cells = counts.shape[1] * np.arange(n_rows) + column.codes
        return self.moved(
            cells.repeat(len(self.classes)),
            counts,
            classes=np.arange(counts.shape[1]),
            class_order=None,
            class_ordered=False,
        )

    def only_classes(self, kept: Array) -> Self:
        """Return the table of the marked classes, in which a profile may be empty."""
        is_kept = np.tile(kept, len(self.counts))
        cells = np.where(is_kept, is_kept.cumsum() - 1, -1)
        return self.moved(cells, self.counts[:, kept], classes=self.classes[kept])

    def with_classes(self, classes: Array) -> Self:
        """Widen the table to the declared classes, with zeros for those yet to come."""
        declared = classes.tolist()
        if extra := [label for label in self.classes.tolist() if label not in declared]:
            raise ValueError(
                f"The outcome {self.outcome!r} holds {listed(extra)}, which is not in "
                f"classes ({listed(declared)}). List every class in the first call "
                "to partial_fit."
            )
        check_cells(len(self.counts), len(classes))
        counts = np.zeros((len(self.counts), len(classes)), self.counts.dtype)
        places = [declared.index(c) for c in self.classes.tolist()]
        counts[:, places] = self.counts
        cells = np.arange(counts.size).reshape(counts.shape)[:, places]
        return self.moved(cells, counts, classes=classes)


def add_up(
    cells: Array,
    shape: tuple[int, int],
    weights: Floats | None,
    units: Units | None,
    total: float,
) -> tuple[Array, Units | None]:
    """Count some rows into their cells. Survey weights are scaled to sum to a total."""
    counts = np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)
    if units is not None:
        scale = total / counts.sum()
        counts, units = counts * scale, units.moved(cells).added_up(counts.size, scale)
    return whole_if_possible(counts), units


def profile_label(names: Sequence[Hashable], levels: Sequence[str]) -> str:
    """Name a profile, as in "sex=man, test=positive"."""
    return ", ".join(f"{n}={level}" for n, level in zip(names, levels, strict=True))


def check_cells(n_profiles: int, n_classes: int) -> None:
    """Refuse a table that would take gigabytes to fit."""
    if n_profiles * n_classes > MAX_CELLS:
        raise ValueError(
            f"The table would have {n_profiles:,} profiles by {n_classes} classes; the "
            f"limit is {MAX_CELLS:,} cells. Leave out identifiers, set bins for "
            "continuous columns, or merge classes."
        )

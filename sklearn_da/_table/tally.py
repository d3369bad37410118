"""The table of profiles by outcome."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sklearn_da._table.bins.requests import Bins
from sklearn_da._table.column import Column
from sklearn_da._table.records import Records
from sklearn_da._table.rules import labels
from sklearn_da._table.rules.stray_values import warn_if_stray
from sklearn_da._table.units import Units
from sklearn_da._utils.arrays import whole_if_possible
from sklearn_da._utils.messages import listed
from sklearn_da._utils.typing import Array, Floats

MAX_CELLS = 25_000_000  # A fit holds several copies, of 200 MB each.


@dataclass(frozen=True)
class Tally:
    """What a `ProfileTable` holds: `columns` have one row a profile.

    `class_order` is a categorical outcome's own order, and `class_ordered` says that
    it is a ranking. For `named`, `bins`, `folded`, `n_blank` and `chosen`, see
    `Records`. `means` has each profile's mean of a cut column, where that is kept. With
    `units`, the `counts` are weighted, and scaled to sum to the `patients`.

    The `uncut` table, where it is kept, divides each profile further: it has a row for
    each combination of values, and its `means` are those values themselves.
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
    uncut: "Tally | None" = None

    def __post_init__(self) -> None:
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
    def curved(self) -> list[Hashable]:
        """The columns that a regression takes as a curve through their `means`."""
        return [name for name in self.chosen if name in self.means]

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
        return None if (numbers := column.numbers()) is None else numbers[column.codes]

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
        if self.uncut is not None:
            records = self.uncut.records()
            return replace(records, means={}, values=records.means)
        rows, classes = np.nonzero(self.counts)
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
            units=self.units and self.units.moved(np.cumsum(self.counts != 0) - 1),
        )

    def against_rest(self, diseased: Array) -> Self:
        """Return the table of two classes: the others as 0, and those marked as 1."""
        counts = np.column_stack([self.counts @ ~diseased, self.counts @ diseased])
        units = self.units
        if units is not None:
            cells = 2 * np.arange(len(counts))[:, None] + diseased
            units = units.moved(cells.ravel()).added_up(counts.size, 1.0)
        return replace(
            self,
            classes=np.arange(2),
            class_order=None,
            class_ordered=False,
            counts=counts,
            units=units,
            uncut=self.uncut and self.uncut.against_rest(diseased),
        )

    def only_classes(self, kept: Array) -> Self:
        """Return the table of the marked classes, in which a profile may be empty."""
        cells = np.tile(kept, len(self.counts))
        units = self.units and self.units.moved(np.where(cells, cells.cumsum() - 1, -1))
        return replace(
            self,
            classes=self.classes[kept],
            counts=self.counts[:, kept],
            units=units,
            uncut=self.uncut and self.uncut.only_classes(kept),
        )

    def renamed(self, names: Mapping[Hashable, Hashable]) -> Self:
        """Give every column, and the outcome, its new name."""
        return replace(
            self,
            columns=[replace(c, name=names[c.name]) for c in self.columns],
            outcome=names[self.outcome],
            bins={names[name]: cuts for name, cuts in self.bins.items()},
            means={names[name]: means for name, means in self.means.items()},
            folded=[names[name] for name in self.folded],
            chosen=[names[name] for name in self.chosen],
            uncut=self.uncut and self.uncut.renamed(names),
        )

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
        units = self.units and self.units.moved(cells.ravel())
        uncut = self.uncut and self.uncut.with_classes(classes)
        return replace(self, classes=classes, counts=counts, units=units, uncut=uncut)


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

"""The table of profiles by outcome, and the one function that makes it."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sklearn_da._table import labels
from sklearn_da._table.bins import Bins
from sklearn_da._table.column import Column, merge_levels
from sklearn_da._table.cuts import MANY_VALUES, READABLE_BINS
from sklearn_da._table.grouping import group_rows
from sklearn_da._table.outcome import read_classes
from sklearn_da._table.records import Records
from sklearn_da._utils.messages import counted, listed, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import ManyLevelsWarning

_MEASUREMENT = re.compile(r"[-+<>]?[0-9][-0-9.,:/ ]*")


@dataclass(frozen=True)
class Tally:
    """What a `ProfileTable` holds: `columns` have one row a profile.

    `class_order` is a categorical outcome's own order. For `named`, `bins` and
    `folded`, see `Records`.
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

    def __post_init__(self) -> None:
        self.counts.flags.writeable = False

    @property
    def names(self) -> list[Hashable]:
        """Names of the predictors."""
        return [column.name for column in self.columns]

    @property
    def codes(self) -> Array:
        """Level of each profile in each column, as an array of profiles by columns."""
        return np.column_stack([column.codes for column in self.columns])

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
            len(c.values) - (c.values[-1] is None)
            if c.ordered or c.name in self.bins
            else 0
            for c in self.columns
        ]

    def profiles(self) -> pd.DataFrame:
        """Return the profiles as a frame of categoricals."""
        return pd.DataFrame({c.name: c.to_categorical() for c in self.columns})

    def spelled(self, rows: Array) -> list[list[str]]:
        """Return the levels of the given profiles as text, one list a column."""
        return [
            [labels.spell(column.values[code]) for code in column.codes[rows].tolist()]
            for column in self.columns
        ]

    def labels(self, rows: Array) -> list[str]:
        """Name the given profiles."""
        names = self.names
        return [
            profile_label(names, row) for row in zip(*self.spelled(rows), strict=True)
        ]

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
        return Records(
            [column.take(rows) for column in self.columns],
            Column(self.outcome, classes, self.classes.tolist(), self.class_order),
            self.counts[rows, classes].astype(float),
            self.named,
            self.bins,
            self.folded,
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
        counts = np.zeros((len(self.counts), len(classes)), self.counts.dtype)
        counts[:, [declared.index(c) for c in self.classes.tolist()]] = self.counts
        return replace(self, classes=classes, counts=counts)


def profile_label(names: Sequence[Hashable], levels: Sequence[str]) -> str:
    """Name a profile, as in "sex=man, test=positive"."""
    return ", ".join(f"{n}={level}" for n, level in zip(names, levels, strict=True))


def count(
    records: Records,
    bins: Any = None,
    case_sensitive: bool = False,
    handle_missing: str = "category",
    n_auto: int = READABLE_BINS,
) -> tuple[Tally, float]:
    """Apply the input rules and count; also return the number of patients dropped."""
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
    records = records.condense(bins, n_auto)
    predictors, outcome = records.predictors, records.outcome
    weights = np.asarray(records.weights)
    if not len(weights):
        raise ValueError(
            "There are no patients to count: every weight is zero. At least one row "
            "needs a positive weight."
        )
    classes, class_codes = read_classes(outcome, weights, case_sensitive)
    levels = [column.levels() for column in predictors]

    dropped = 0.0
    if handle_missing != "category":
        kept = _complete_rows(predictors, levels, weights, handle_missing)
        dropped, weights = weights[~kept].sum(), weights[kept]
        predictors = [column.take(kept) for column in predictors]
        levels = [column.levels() for column in predictors]
        classes, class_codes = read_classes(outcome.take(kept), weights, case_sensitive)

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
    shape = (len(profiles[0]), len(classes))
    cells = np.ravel_multi_index((rows, class_codes), shape)
    counts = np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)
    tally = Tally(
        columns=[
            replace(column, codes=codes.astype(np.int32))
            for (column, _), codes in zip(merged, profiles, strict=True)
        ],
        outcome=outcome.name,
        classes=classes,
        class_order=outcome.clean_order(),
        counts=_whole_if_possible(counts),
        named=records.named,
        bins=records.bins,
        case_sensitive=bool(case_sensitive),
        folded=[c.name for c, folded in merged if folded or c.name in records.folded],
    )
    return tally, float(dropped)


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


def _whole_if_possible(counts: Array) -> Array:
    whole = np.rint(counts)
    # The tolerance forgives rounding, as in ten weights of 0.1.
    if whole.sum() < 2**62 and (np.abs(counts - whole) <= 1e-13 * whole).all():
        return whole.astype(np.int64)
    return counts


def warn_many_levels(tally: Tally) -> None:
    """Point out columns that look continuous or like identifiers."""
    for column in tally.columns:
        values = [level for level in column.values if level is not None]
        if len(values) <= MANY_VALUES or column.name in tally.bins:
            continue
        numerals = sum(bool(_MEASUREMENT.fullmatch(str(v))) for v in values[:21])
        fractions = any(isinstance(level, float) for level in values)
        measured = fractions or (len(values) > 20 and numerals > 15)
        if measured or len(values) > tally.counts.sum() / 2:
            warn(
                f"Column {column.name!r} has {len(values):,} distinct values "
                f"({listed(values[:3])}, ...), and each is a level of its own. If it "
                f"is continuous, set bins='auto', or bins={{{column.name!r}: 'auto'}} "
                "or cut points if it is text or categorical. If it is an identifier, "
                "leave it out.",
                ManyLevelsWarning,
            )

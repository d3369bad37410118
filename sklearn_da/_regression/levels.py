"""How are the levels of the predictors listed, and with which are they compared?"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._core.study import Study
from sklearn_da._table.column import Column
from sklearn_da._table.rules.labels import named, spell
from sklearn_da._table.rules.level_order import natural_order
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import listed
from sklearn_da._utils.typing import Array


def told_level(study: Study, j: int) -> int | None:
    """Return the negative level of a column, if its labels tell, as no and yes do."""
    column = study.tally.columns[j]
    positive = study.positive_levels(column.name, column.present)
    return None if positive is None or positive.all() else int(np.argmin(positive))


def first_level(study: Study, j: int) -> int:
    """Return the default reference: the negative level, or else the first listed."""
    if (negative := told_level(study, j)) is not None:
        return negative
    column = study.tally.columns[j]
    return int(natural_order(column, column.name in study.tally.bins)[0])


class Row(NamedTuple):
    """A row of a table of levels.

    It shows `factor` times the coefficient of one `level`, and counts the patients of
    the levels in `counted`.
    """

    label: Any
    level: int
    counted: tuple[int, ...]
    factor: float = 1.0


class Rows(NamedTuple):
    """A predictor's name, and its rows in the order in which they are listed."""

    name: Hashable
    rows: list[Row]


def rows_of(tally: Tally, column: Column) -> Rows:
    """Return a row for each level of a column."""
    order = natural_order(column, column.name in tally.bins)
    return Rows(column.name, [Row(column.values[k], k, (k,)) for k in order])


def level_keys(every: Sequence[Rows]) -> list[tuple[Any, Any]]:
    """Return the predictor and the label of each row."""
    return [(name, row.label) for name, rows in every for row in rows]


def by_level(every: Sequence[Rows], codes: Sequence[Array], counts: Array) -> Array:
    """Add up some counts for each row, given the `codes` of each predictor."""
    sums = []
    for (_, rows), levels in zip(every, codes, strict=True):
        size = max([levels.max(initial=0), *(row.level for row in rows)]) + 1
        margin = sum_by(levels, counts, size)
        sums += [margin[list(row.counted)].sum(axis=0) for row in rows]
    return np.array(sums, counts.dtype)


class _Code(int):
    """A 0 or a 1 that is not False or True, which an index would make one label."""

    __hash__ = int.__hash__

    def __eq__(self, other: object) -> Any:
        return not isinstance(other, bool | np.bool_) and int(self) == other


def level_index(
    keys: list[Any], names: Sequence[Hashable] = ("predictor", "level")
) -> pd.MultiIndex:
    """Index by predictor and level. Codes that rise let `.loc` slice it."""
    codes, levels = zip(*map(_factorized, zip(*keys, strict=True)), strict=True)
    return pd.MultiIndex(levels, codes, names=names)


def _factorized(labels: Sequence[Any]) -> tuple[Array, pd.Index]:
    """Code some labels, keeping one column's True apart from another's 1."""
    truths = {label for label in labels if isinstance(label, bool)}
    twins = {
        v: _Code(v) for v in labels if type(v) in (int, _Code) and int(v) in truths
    }
    labels = [v if isinstance(v, bool) else twins.get(v, v) for v in labels]
    # pandas asks the label that came first whether a later one equals it.
    every = pd.Index([*twins.values(), *labels], dtype=object, tupleize_cols=False)
    codes, distinct = pd.factorize(every)
    return codes[len(twins) :], distinct


def named_levels(keys: list[tuple[Any, ...]]) -> str:
    """Quote some levels for a warning."""
    return listed(named(name, spell(level)) for *_, name, level in keys)


def level_code(column: Column, label: Any) -> int | None:
    """Return the position of the level in a table's index; None for "per 10"."""
    levels, label = list(column.values), None if pd.isna(label) else label
    return levels.index(label) if label in levels else None

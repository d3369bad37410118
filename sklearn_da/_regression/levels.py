"""How are the levels of the predictors listed, and with which are they compared?"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._core.study import Study
from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._table.column import Column, find_column
from sklearn_da._table.rules.labels import spell
from sklearn_da._table.rules.level_order import natural_order
from sklearn_da._table.rules.positive_labels import positive_by_meaning, select
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import listed
from sklearn_da._utils.typing import Array


def choose_references(
    study: Study, reference: Any = None, spare_rare: bool = False
) -> tuple[int, ...]:
    """Return the level of each column that the others are compared with.

    With `spare_rare`, a default of very few patients gives way to the commonest level.
    """
    tally = study.tally
    if not isinstance(reference, Mapping | None):
        raise ValueError(
            "reference must map columns to levels, as in {'sex': 'woman'}; got "
            f"{reference!r}."
        )
    chosen = [_default_reference(c, c.name in tally.bins) for c in tally.columns]
    for j in range(len(chosen) if spare_rare else 0):
        patients = tally.level_patients(j)
        if patients[chosen[j]] < max(study.min_shown, SPARSE_COUNT):
            chosen[j] = patients[: len(tally.columns[j].present) or 1].argmax()
    for name, level in (reference or {}).items():
        j = find_column(name, tally.names, "reference")
        column, owner = tally.columns[j], f"the column {name!r}"
        levels = list(column.values) if study.missing == "category" else column.present
        chosen[j] = select(
            levels, [level], "reference", owner, tally.case_sensitive
        ).argmax()
    return tuple(map(int, chosen))


def _default_reference(column: Column, binned: bool) -> Any:
    positive = positive_by_meaning(column.present)
    if positive is not None and not positive.all():
        return positive.argmin()
    return natural_order(column, binned)[0]


class Row(NamedTuple):
    """A row of a table of levels.

    It shows `factor` times the coefficient of one `level`, and counts the patients of
    the levels in `counted`.
    """

    label: Any
    level: int
    counted: tuple[int, ...]
    factor: float = 1.0


class Term(NamedTuple):
    """A predictor's name, and its rows in the order in which they are listed."""

    name: Hashable
    rows: list[Row]


def terms_of(tally: Tally) -> list[Term]:
    """Return a row for each level of each column."""
    return [
        Term(
            c.name,
            [Row(c.values[k], k, (k,)) for k in natural_order(c, c.name in tally.bins)],
        )
        for c in tally.columns
    ]


def level_keys(terms: Sequence[Term]) -> list[tuple[Any, Any]]:
    """Return the predictor and the label of each row."""
    return [(term.name, row.label) for term in terms for row in term.rows]


def by_level(terms: Sequence[Term], codes: Sequence[Array], counts: Array) -> Array:
    """Add up some counts for each row, given the `codes` of each predictor."""
    sums = []
    for term, own in zip(terms, codes, strict=True):
        size = max([own.max(initial=0), *(row.level for row in term.rows)]) + 1
        margin = sum_by(own, counts, size)
        sums += [margin[list(row.counted)].sum(axis=0) for row in term.rows]
    return np.array(sums, counts.dtype)


def level_index(keys: list[Any], *more_names: str) -> pd.MultiIndex:
    """Index by predictor and level. Codes that rise let `.loc` slice it."""
    parts = [
        pd.factorize(pd.Index(part, dtype=object, tupleize_cols=False))
        for part in zip(*keys, strict=True)
    ]
    codes, levels = zip(*parts, strict=True)
    return pd.MultiIndex(levels, codes, names=["predictor", "level", *more_names])


def named_levels(keys: list[tuple[Any, Any]]) -> str:
    """Quote some levels for a warning."""
    return listed(f"{name}={spell(level)}" for name, level in keys)

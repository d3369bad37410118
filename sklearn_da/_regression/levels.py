"""How are the levels of the predictors listed, and with which are they compared?"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._core.study import Study
from sklearn_da._core.thresholds import SMALL_REFERENCE, SPARSE_COUNT
from sklearn_da._table.column import Column, find_column
from sklearn_da._table.rules.labels import spell
from sklearn_da._table.rules.level_order import are_ranges, natural_order
from sklearn_da._table.rules.positive_labels import select
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import listed
from sklearn_da._utils.typing import Array


def choose_references(
    study: Study,
    reference: Any = None,
    for_reader: bool = False,
    lines: Sequence[tuple[Hashable, Any]] = (),
) -> tuple[int, ...]:
    """Return the level of each column that the others are compared with.

    `for_reader` takes the commonest level, unless an order or the labels give one that
    has enough patients. The columns in `lines` have no level to choose.
    """
    tally = study.tally
    if not isinstance(reference, Mapping | None):
        raise ValueError(
            "reference must map columns to levels, as in {'sex': 'woman'}; got "
            f"{reference!r}."
        )
    chosen = [_default_reference(study, j, for_reader) for j in range(len(tally.names))]
    for name, level in (reference or {}).items():
        j = find_column(name, tally.names, "reference")
        column, owner = tally.columns[j], f"the column {name!r}"
        if column.name in dict(lines):
            raise ValueError(
                f"The column {column.name!r} is in per, and so has no reference level. "
                "Leave it out of one of the two."
            )
        levels = list(column.values) if study.missing == "category" else column.present
        chosen[j] = select(
            levels, [level], "reference", owner, tally.case_sensitive
        ).argmax()
    for name, _ in lines:
        chosen[tally.names.index(name)] = 0
    return tuple(map(int, chosen))


def _default_reference(study: Study, j: int, for_reader: bool) -> Any:
    tally, column = study.tally, study.tally.columns[j]
    first = natural_order(column, column.name in tally.bins)[0]
    has_order = tally.is_ranked(column) or are_ranges(column.present)
    positive = study.positive_levels(column.name, column.present)
    if is_told := positive is not None and not positive.all():
        first = int(np.argmin(positive))
    if not for_reader:
        return first
    patients = tally.level_patients(j) * ~study.hidden_levels(column.name)
    # Against a small reference, every odds ratio would be imprecise.
    least = (
        SPARSE_COUNT if is_told else max(SPARSE_COUNT, SMALL_REFERENCE * patients.sum())
    )
    if (is_told or has_order) and patients[first] >= least:
        return first
    return patients[: len(column.present) or 1].argmax()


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


def level_index(
    keys: list[Any], names: Sequence[Hashable] = ("predictor", "level")
) -> pd.MultiIndex:
    """Index by predictor and level. Codes that rise let `.loc` slice it."""
    parts = [
        pd.factorize(pd.Index(part, dtype=object, tupleize_cols=False))
        for part in zip(*keys, strict=True)
    ]
    codes, levels = zip(*parts, strict=True)
    return pd.MultiIndex(levels, codes, names=names)


def named_levels(keys: list[tuple[Any, ...]]) -> str:
    """Quote some levels for a warning."""
    return listed(f"{name}={spell(level)}" for *_, name, level in keys)


def is_shown(study: Study, table: pd.DataFrame) -> Array:
    """Mark the rows of a table by level, and any subgroup, that a report may show."""
    shown = (table["patients"] >= study.min_shown).to_numpy(copy=True)
    if study.sampling.groups is None or not study.min_shown:
        return shown
    columns = {column.name: column for column in study.tally.columns}
    by = table.attrs.get("by")
    for row, key in enumerate(table.index):
        parts = [key[:2]] if by is None else [(by, key[0]), key[1:]]
        inside = np.ones(len(study.tally.counts), int)
        for name, level in parts:
            if (code := level_code(columns[name], level)) is not None:
                inside &= columns[name].codes == code
        shown[row] &= not study.hidden(inside)[-1]
    return shown


def level_code(column: Column, label: Any) -> int | None:
    """Return the position of the level in a table's index; None for "per 10"."""
    levels, label = list(column.values), None if pd.isna(label) else label
    return levels.index(label) if label in levels else None

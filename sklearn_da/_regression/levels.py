"""How are the levels of the predictors listed, and with which are they compared?"""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sklearn_da._core.study import Study
from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._table.column import Column, find_column
from sklearn_da._table.rules.labels import spell
from sklearn_da._table.rules.level_order import natural_order
from sklearn_da._table.rules.positive_labels import positive_by_meaning, select
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import listed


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
            chosen[j] = patients.argmax()
    for name, level in (reference or {}).items():
        j = find_column(name, tally.names, "reference")
        owner, levels = f"the column {name!r}", list(tally.columns[j].values)
        chosen[j] = select(
            levels, [level], "reference", owner, tally.case_sensitive
        ).argmax()
    return tuple(map(int, chosen))


def _default_reference(column: Column, binned: bool) -> Any:
    positive = positive_by_meaning(column.present)
    if positive is not None and not positive.all():
        return positive.argmin()
    return natural_order(column, binned)[0]


def listed_levels(tally: Tally) -> list[tuple[int, int]]:
    """Return the column and the level of each row of a table of levels."""
    return [
        (j, place)
        for j, column in enumerate(tally.columns)
        for place in natural_order(column, column.name in tally.bins)
    ]


def level_keys(tally: Tally) -> list[tuple[Any, Any]]:
    """Return the predictor and the level of each such row."""
    return [
        (tally.names[j], tally.columns[j].values[k]) for j, k in listed_levels(tally)
    ]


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

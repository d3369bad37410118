"""Reading `groups`, `survey_weight` and `survey_strata` into sampling units."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._table.column import Column
from sklearn_da._table.grouping import group_rows
from sklearn_da._table.inputs.arguments import read_vector, read_weights
from sklearn_da._table.rules import labels
from sklearn_da._table.units import Units
from sklearn_da._utils.messages import counted, listed
from sklearn_da._utils.typing import Array, Floats


class DesignArguments(NamedTuple):
    """A user's three arguments: a value a row, or the names of columns."""

    groups: Any = None
    survey_weight: Any = None
    survey_strata: Any = None

    @property
    def given(self) -> dict[str, Any]:
        """Those that are not None, by name."""
        return {name: v for name, v in self._asdict().items() if v is not None}


# The columns that `to_frame` writes for them, and `from_frame` knows again.
STORED_COLUMNS = DesignArguments(
    *(f"{name} (design)" for name in DesignArguments._fields)
)
INDEPENDENT = DesignArguments()


def read_design(
    design: DesignArguments,
    frequencies: Floats | None,
    n_rows: int,
    blank: Callable[[], Array],
) -> tuple[Floats | None, Units | None]:
    """Return the weight of each row in the table, and the units if there are any."""
    if not design.given:
        return frequencies, None
    survey = read_weights(design.survey_weight, n_rows, "survey_weight", blank)
    groups, strata = (
        None if values is None else read_vector(values, n_rows, name)
        for name, values in (
            ("groups", design.groups),
            ("survey_strata", design.survey_strata),
        )
    )
    rows = np.broadcast_to(1, n_rows)
    return make_units(groups, survey, strata, frequencies, rows, blank)


def read_groups(groups: Any, n_rows: int) -> Array:
    """Return the number of each row's group, where no table is counted."""
    codes, _ = _number(read_vector(groups, n_rows, "groups"))
    _refuse_missing("groups", (codes < 0).sum())
    _refuse_single_unit(len(np.unique(codes)))
    return codes


def make_units(
    groups: Column | None,
    survey: Floats | None,
    strata: Column | None,
    frequencies: Floats | None,
    repeated: Array,
    blank: Callable[[], Array],
) -> tuple[Floats | None, Units]:
    """Do the work of `read_design` on coded rows, each so often `repeated`."""
    n_rows = len(repeated)
    patients = np.ones(n_rows) if frequencies is None else frequencies
    weights = patients if survey is None else patients * survey
    sampled = patients > 0
    numbered = {}
    for name, column in (("survey_strata", strata), ("groups", groups)):
        if column is not None:
            codes, _ = numbered[name] = _number(column)
            if (gaps := codes < 0).any():
                _refuse_missing(name, repeated[gaps & (weights > 0) & ~blank()].sum())
                sampled &= ~gaps
    if groups is None:
        sampled &= ~blank()
    rows = np.arange(n_rows, dtype=np.min_scalar_type(-n_rows))
    kept = slice(None) if sampled.all() else sampled

    stratum, names = numbered.get("survey_strata", (np.zeros(n_rows, np.int8), [None]))
    if groups is None:
        unit, of_unit, repeats = rows[: sampled.sum()], stratum[kept], patients[kept]
        own_patients = np.ones(len(unit))
        own_weights = own_patients if survey is None else survey[kept]
    else:
        codes, identifiers = numbered["groups"]
        keys, sizes = [stratum[kept], codes[kept]], [len(names), len(identifiers)]
        if strata is None and np.bincount(codes[kept], minlength=sizes[1]).all():
            unit, of_unit = codes[kept], np.zeros(sizes[1], int)
        else:
            unit, (of_unit, _) = group_rows(keys, sizes)
        repeats, own_patients = np.ones(len(of_unit)), patients[kept]
        own_weights = own_patients if survey is None else weights[kept]
    n_units = np.bincount(of_unit, repeats, len(names))
    _refuse_single_unit(n_units.sum())
    lone = np.flatnonzero((n_units > 0) & (n_units < 2))
    units = Units(
        unit,
        rows[kept],
        own_patients,
        own_weights,
        np.unique(of_unit, return_inverse=True)[1],
        repeats,
        grouped=groups is not None,
        stratified=strata is not None,
        lone=listed(names[place] for place in lone),
    )
    if survey is None:
        return frequencies, units
    return weights, units.take(own_weights > 0)


def _number(column: Column) -> tuple[Array, Any]:
    """Return each row's number, or -1 for a gap, and the identifiers.

    Identifiers that differ in letter case stay apart.
    """
    if isinstance(column.values, np.ndarray) and column.values.dtype.kind in "iuf":
        return column.codes, column.values
    levels = column.levels()
    keys = np.array([labels.key(level, True) for level in levels.values()], object)
    numbers, identifiers = pd.factorize(keys)
    return column.lookup(dict(zip(levels, numbers, strict=True))), identifiers


def _refuse_missing(name: str, n_rows: float) -> None:
    if n_rows:
        raise ValueError(
            f"{name} is missing in {counted(n_rows, 'row')}. Fill it in, or remove "
            "those rows. A patient who is in no group needs a value of their own."
        )


def _refuse_single_unit(n_units: float) -> None:
    if 0 < n_units < 2:
        raise ValueError(
            "There is a single sampling unit, and a variance needs at least two. If "
            "the patients of one centre are independent, leave out groups."
        )

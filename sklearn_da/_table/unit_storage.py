"""A table's units in long form, and in a form that can be compared."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from sklearn_da._table.inputs.sampling_design import STORED_COLUMNS
from sklearn_da._table.units import Units
from sklearn_da._utils.arrays import whole_if_possible
from sklearn_da._utils.typing import Array


def unit_columns(units: Units) -> tuple[Array, dict[str, Array]]:
    """Return the cell of each row of the long form, with its count and its design.

    A unit without patients gets a row of weight 0, which keeps it.
    """
    empty = np.setdiff1d(np.arange(len(units.strata)), units.unit)
    unit = np.append(units.unit, empty)
    patients = np.append(units.patients, np.ones(len(empty)))
    columns = {"count": whole_if_possible(patients * units.repeats[unit])}
    if units.grouped:
        columns[STORED_COLUMNS.groups] = unit
    if units.weighted or len(empty) or not units.grouped:
        weights = np.append(units.weights, np.zeros(len(empty)))
        columns[STORED_COLUMNS.survey_weight] = weights / patients
    if units.stratified:
        columns[STORED_COLUMNS.survey_strata] = units.strata[unit]
    return np.append(units.place, np.zeros(len(empty), int)), columns


def unit_content(units: Units, profiles: list[Any], n_classes: int) -> Counter[Any]:
    """Describe the units in a way that does not depend on their numbers."""
    entries: list[set[Any]] = [set() for _ in units.strata]
    columns = units.unit, *np.divmod(units.place, n_classes), units.patients
    weights = units.weights.astype(np.float32)  # Their sums differ by rounding.
    for unit, row, *rest in zip(
        *(c.tolist() for c in (*columns, weights)), strict=True
    ):
        entries[unit].add((profiles[row], *rest))
    strata: defaultdict[int, Counter[Any]] = defaultdict(Counter)
    for stratum, cells, repeats in zip(
        units.strata, entries, units.repeats, strict=True
    ):
        strata[stratum][frozenset(cells)] += repeats
    return Counter(frozenset(stratum.items()) for stratum in strata.values())

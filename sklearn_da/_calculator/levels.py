"""What may be published of a predictor: its levels, its cut points and its range."""

import math
from typing import Any, NamedTuple

import numpy as np

from sklearn_da._calculator.document import Document, plain
from sklearn_da._table.bins.extremes import Range
from sklearn_da._table.bins.requests import bin_names
from sklearn_da._table.column import Column
from sklearn_da._table.rules.labels import as_number, why_not_numbers
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import LeftOutWarning

FEWEST = 5  # The patients that a level needs to be named, as in a report.
_MANY_LEFT_OUT = 0.1  # A share of the patients that is worth a warning.


class Levels(NamedTuple):
    """The published `values` of a column, and any `cuts`.

    Each level of the model has `patients`, one of the `names` once bins are joined, and
    a place among those values, or -1.
    """

    values: list[Any]
    cuts: list[float] | None
    names: list[Any]
    places: Array
    patients: Floats

    @property
    def means(self) -> Floats:
        """The matrix that averages the model's levels into the published ones."""
        weights = (self.places == np.arange(len(self.values))[:, None]) * self.patients
        return weights / weights.sum(axis=1, keepdims=True)


def how_to_shorten(column: Column) -> str:
    """Say how a column of many rare levels can get fewer."""
    if column.is_numeric or column.in_days():
        return "Set bins='auto', leave it out if it is an identifier, and fit again."
    if why := why_not_numbers(column.present):
        return f"Make it numeric, so that it can be cut, and fit again. {why}"
    if as_number(column.present[-1]) is not None:  # 'auto' passes over text.
        setting = {column.name: "auto"}
        return f"If it is a measurement, set bins={setting}, and fit again."
    return "Merge rare levels, or leave it out if it is an identifier, and fit again."


def published_levels(tally: Tally, j: int) -> Levels:
    """Leave out the rare levels of a column, and the cuts that were chosen by few."""
    column, patients = tally.columns[j], tally.level_patients(j)
    names, cuts = list(column.values), tally.bins.get(column.name)
    if cuts is not None and column.name in tally.chosen:
        bins = [bin_names(cuts).index(name) for name in column.present]
        cuts, joined = _joined(cuts, bins, patients[: len(bins)].tolist())
        names[: len(bins)] = joined
    totals = dict.fromkeys(names, 0.0)
    for name, number in zip(names, patients, strict=True):
        totals[name] += number
    values = [name for name, total in totals.items() if total >= FEWEST]
    places = np.array([values.index(n) if n in values else -1 for n in names])
    if (share := patients[places < 0].sum() / patients.sum()) > _MANY_LEFT_OUT:
        warn(
            f"For {share:.0%} of the patients, the level of {column.name!r} has under "
            f"{FEWEST} patients and is left out, so the calculator can differ much "
            f"from the model. {how_to_shorten(column)}",
            LeftOutWarning,
        )
    if math.inf in values or -math.inf in values:
        raise ValueError(
            f"Column {column.name!r} has an infinite level, which JSON cannot hold. "
            "Make it a blank or a label, and fit again."
        )
    cuts = cuts and [*map(float, cuts)]
    return Levels([*map(plain, values)], cuts, names, places, patients)


def _joined(
    cuts: list[float], bins: list[int], patients: list[float]
) -> tuple[list[float], list[str]]:
    """Return the cuts that are left, and the new name of each bin that has patients.

    The cuts around a few patients would nearly give their values. So the smallest bin
    joins its smaller neighbour, until none is rare. Cut k lies above bin k.
    """
    groups, sizes = [[k] for k in bins], list(patients)
    while len(groups) > 1 and min(sizes) < FEWEST:
        rare = int(np.argmin(sizes))
        beside = [k for k in (rare - 1, rare + 1) if 0 <= k < len(groups)]
        first = min(rare, min(beside, key=sizes.__getitem__))
        groups[first] += groups.pop(first + 1)
        sizes[first] += sizes.pop(first + 1)
    gone = {k for group in groups for k in range(group[0], group[-1])}
    kept = [k for k in range(len(cuts)) if k not in gone]
    left = [cuts[k] for k in kept]
    return left, [bin_names(left)[np.searchsorted(kept, k)] for k in bins]


def published_range(tally: Tally, j: int) -> Document:
    """Return the usual `range` and the far `limits`, each widened to round numbers."""
    column, patients = tally.columns[j], tally.level_patients(j)
    extremes = tally.extremes.get(column.name, np.empty((2, 0)))
    if (found := Range.of(extremes, patients[: len(column.present)].sum())) is None:
        return {"range": None, "limits": None}
    low, high = found.low, found.high
    # The step is 1 or 5 times a power of ten, and at most an eighth of the range.
    most = (high - low or abs(high) or 1) / 8
    step = 10.0 ** math.floor(math.log10(most))
    step *= 5 if 5 * step <= most else 1
    ends = []
    for side, value, extreme in zip((-1, 1), (low, high), extremes[:, 0], strict=True):
        steps = math.floor(side * value / step) + 1
        steps += math.isclose(steps * step, side * extreme)
        ends.append(float(f"{side * steps * step:.12g}"))
    if low >= 0 >= ends[0]:  # At 0, a value in far too large a unit would seem usual.
        ends[0] = _one_digit(0.9 * low, -1)
    least, most = min(found.least, ends[0]), max(found.most, ends[1])
    return {"range": ends, "limits": [_one_digit(least, -1), _one_digit(most, 1)]}


def _one_digit(value: float, side: int) -> float:
    """Round down or up to one significant digit."""
    if not value:
        return 0.0
    step = 10.0 ** math.floor(math.log10(abs(value)))
    return float(f"{side * math.ceil(side * value / step - 1e-9) * step:.12g}")

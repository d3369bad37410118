"""Values that stand apart from the rest of a scale, as 99 for unknown does."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from sklearn_da._table.bins.cut_points import MANY_VALUES
from sklearn_da._table.column import Column
from sklearn_da._table.rules.labels import MISSING_CODES
from sklearn_da._table.rules.positive_labels import means_unknown
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import BinnedWarning, SuspectDataWarning

# On a short scale, surveys also code "refused" and "unknown" as 7, 8 and 9.
_SHORT_CODES = (7, 8, 9, *MISSING_CODES)
_CHANCE = 1e-4  # That a chunk like the earlier ones would so crowd an outer bin.


def warn_odd_numbers(name: Hashable, values: Array, cuts: Sequence[float]) -> None:
    """Point out numbers that are no measurement, and would vanish into an outer bin."""
    if odd := _far_codes(values, cuts):
        fact = (
            f"Column {name!r} holds {listed(odd)}, far outside its other values, and "
            "counted in an outer bin."
        )
        advice = "If that stands for missing, make it a blank."
        warn(f"{fact} {advice}", SuspectDataWarning, f"{fact} It may mean missing.")


def warn_if_stray(name: Hashable, levels: Sequence[Any]) -> None:
    """Point out the levels of a ranking that may be no part of its order."""
    if not all(type(level) in (int, float) for level in levels):
        stray = [level for level in levels if means_unknown(level, levels)]
    elif len(levels) > MANY_VALUES + 3:  # A scale from 0 to 10 may have two codes.
        stray = _far_codes(np.array(levels, float), [])
    else:
        stray = _beyond_scale(sorted(levels))
    if stray:
        warn(
            f"The values of {name!r} are taken as an order, but {listed(stray)} stands "
            "apart from the rest. If that means unknown, make it a blank, or leave out "
            "those patients. If the values have no order, use an unordered "
            "categorical.",
            SuspectDataWarning,
            f"The values of {name!r} were taken as an order, but some stand apart from "
            "the rest, and may mean unknown.",
        )


def warn_of_cut_grades(column: Column) -> None:
    """Point out a 7, 8 or 9 beyond a short scale, before a bin hides it."""
    if not isinstance(column.values, np.ndarray):
        return
    if np.fmax.reduce(column.values, initial=0) in (7, 8, 9):
        grades = [v for v in column.compact().levels().values() if v is not None]
        if len(grades) <= MANY_VALUES and min(grades, default=0) >= 0:
            warn_if_stray(column.name, grades)


def warn_if_elsewhere(name: Hashable, by_bin: Sequence[Floats]) -> None:
    """Point out later patients who lie mostly beyond the cuts that the first chose."""
    first, later = by_bin[0], np.sum(by_bin[1:], axis=0)
    if not (first.any() and later.any()):
        return
    shares, outer, total = first[[0, -1]] / first.sum(), later[[0, -1]], later.sum()
    is_crowded = (outer > total / 2) & (outer / total > 2 * shares)
    if (is_crowded & (stats.binom.sf(outer - 1, round(total), shares) < _CHANCE)).any():
        fact = (
            f"The cut points of {name!r} were chosen from the first patients, and most "
            "later ones lie beyond them, in one outer bin."
        )
        advice = (
            "If the file is sorted, shuffle it, or count it whole with "
            "ProfileTable.from_frame. Otherwise check the units."
        )
        warn(f"{fact} {advice}", BinnedWarning, fact)


def _far_codes(values: Array, cuts: Sequence[float]) -> list[float]:
    """Return a measurement's infinities, and usual codes that lie far from the rest."""
    if not len(values):
        return []
    ends = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if not any(end in MISSING_CODES or np.isinf(end) for end in ends):
        return []
    values = np.unique(values[~np.isnan(values)]).astype(float)
    suspect = np.isin(values, MISSING_CODES) | np.isinf(values)
    rest = values[~suspect]
    if len(rest) < MANY_VALUES:  # Then the cut points must show what is usual.
        rest = np.append(rest, cuts)
    if not len(rest):
        return []
    low, high = rest.min(), rest.max()
    # Below a scale that starts at zero, a code need not be far to be out of place.
    floor = low - (high - low) if low < 0 else -1.0 if 4 * low < high - low else 0.0
    odd = values[suspect & ((values < floor) | (values > 2 * max(high, 0)))]
    return [int(value) if np.isfinite(value) else value for value in odd]


def _beyond_scale(values: list[float]) -> list[float]:
    """Return the sorted values that lie outside a short scale of grades."""
    below = [value for value in values if value < 0]
    # A scale such as -1, 0, 1 is symmetric; -1 beside 0 to 4 is a code.
    if not set(below) <= set(MISSING_CODES) or (below == [-1] and max(values) < 2):
        below = []
    scale = values[len(below) :]
    for k in range(2, len(scale)):
        grades, above = scale[:k], scale[k:]
        steps, gap = np.diff(grades), above[0] - grades[-1]
        are_codes = set(above) <= set(_SHORT_CODES) and gap > steps.max()
        is_far = k > 2 and len(above) == 1 and (steps == 1).all() and gap > 2 * k
        if are_codes or is_far:
            return below + above
    return below if len(scale) > 1 else []

"""How is a kind of patient put in words?"""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from sklearn_da._core.study import Study
from sklearn_da._table.bins.cut_points import MANY_VALUES
from sklearn_da._table.bins.requests import bin_names, span_name
from sklearn_da._table.column import Column
from sklearn_da._table.matching import nearest_levels
from sklearn_da._table.rules.labels import spell
from sklearn_da._table.rules.level_order import natural_order
from sklearn_da._table.tally import Tally
from sklearn_da._utils.typing import Array

_MAX_NAMED = 6  # Levels that a brief rule names: about a line of text.
_RESERVED = re.compile(r'(^|\s)(and|or|is)(\s|$)|^(not )?missing$|^"')


def write_rule(study: Study, allowed: dict[int, Array], brief: bool = False) -> str:
    """Write a rule from the levels that it allows, by column.

    A `brief` rule writes a run of numbers as "3 to 6", counts the end of a long list of
    levels instead of naming it, and puts brackets around a condition that has an "or".
    """
    conditions = []
    for j, levels in allowed.items():
        options = _options(study, j, levels, brief)
        text = " or ".join(options)
        bracketed = brief and len(options) > 1 and len(allowed) > 1
        conditions.append(f"({text})" if bracketed else text)
    return " and ".join(conditions) or "all patients"


def _options(study: Study, j: int, allowed: Array, brief: bool) -> list[str]:
    """Return the parts of one condition, of which the first names the column."""
    tally, column = study.tally, study.tally.columns[j]
    name = _quoted(study.title(column.name))
    present = column.present
    places = np.flatnonzero(allowed[: len(present)])
    gap = ["missing"] if allowed[len(present) :].any() else []
    too_many_to_name = len(present) > 2 or column.name in tally.bins
    if len(places) == len(present) and too_many_to_name:
        return [f"{name} is not missing"]
    starts = _starts(tally, column, present)
    if starts and len(places):
        low = starts[places[0]] if places[0] else None
        high = starts[places[-1] + 1] if places[-1] + 1 < len(present) else None
        return [f"{name} {span_name(low, high)}", *gap]
    rare = study.hidden_levels(column.name)[places]
    values = [present[place] for place in places]
    is_coded = any(study.label(column.name, level) for level in present)
    if brief and _is_run(values) and not (rare[[0, -1]].any() or is_coded):
        return [f"{name} is {values[0]} to {values[-1]}", *gap]
    kept = replace(column, values=[present[place] for place in places[~rare]])
    levels = [
        _quoted(study.spell(column.name, kept.values[place]))
        for place in natural_order(kept, False)
    ]
    if brief and len(levels) > _MAX_NAMED + 1:
        levels[_MAX_NAMED:] = [f"one of {len(levels) - _MAX_NAMED:,} other levels"]
    hidden = ["a rare level"] if rare.any() else []
    first, *rest = [*levels, *hidden, *gap]
    return [f"{name} is {first}", *rest]


def _is_run(values: list[Any]) -> bool:
    """Tell whether these are three or more whole numbers in a row."""
    if len(values) < 3 or not all(type(value) is int for value in values):
        return False
    return values == list(range(values[0], values[0] + len(values)))


def _starts(tally: Tally, column: Column, present: list[Any]) -> list[Any]:
    """Return the number at which each level starts, if rules should give ranges.

    A bin without patients so goes with the nearest one, as it does in predictions.
    """
    if column.name in tally.bins:
        cuts = tally.bins[column.name]
        names = bin_names(cuts)
        counted_as = [*nearest_levels(names, column, tally).values()]
        return [[None, *cuts][counted_as.index(level)] for level in present]
    return present if len(present) > MANY_VALUES and column.is_numeric else []


def _quoted(label: Hashable) -> str:
    """Quote a label that could be taken for the words of a rule."""
    text = spell(label)
    return '"{}"'.format(text.replace('"', '""')) if _RESERVED.search(text) else text

"""How is a kind of patient put in words?"""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from sklearn_da._table.bins import bin_names, span_name
from sklearn_da._table.labels import spell
from sklearn_da._table.natural import natural_order
from sklearn_da._table.tally import Tally
from sklearn_da._utils.typing import Array

_RESERVED = re.compile(r'(^|\s)(and|or|is)(\s|$)|^(not )?missing$|^"')


def write_rule(tally: Tally, allowed: dict[int, Array]) -> str:
    """Write a rule from the levels that it allows, by column."""
    conditions = (_condition(tally, j, levels) for j, levels in allowed.items())
    return " and ".join(conditions) or "all patients"


def _condition(tally: Tally, j: int, allowed: Array) -> str:
    column = tally.columns[j]
    name = _quoted(column.name)
    present = [level for level in column.values if level is not None]
    places = np.flatnonzero(allowed[: len(present)])
    gap = ["missing"] * int(allowed[len(present) :].any())
    if len(places) == len(present) > 2 or (
        column.name in tally.bins and len(places) == len(present)
    ):
        return f"{name} is not missing"
    if column.name not in tally.bins or not len(places):
        kept = replace(column, values=[present[place] for place in places])
        levels = [_quoted(kept.values[place]) for place in natural_order(kept, False)]
        return f"{name} is " + " or ".join([*levels, *gap])
    # A bin without patients goes with the one below it, as it does in predictions.
    cuts = tally.bins[column.name]
    starts = [bin_names(cuts).index(level) for level in present]
    low = cuts[starts[places[0]] - 1] if places[0] else None
    high = cuts[starts[places[-1] + 1] - 1] if places[-1] + 1 < len(present) else None
    return " or ".join([f"{name} {span_name(low, high)}", *gap])


def _quoted(label: Hashable) -> str:
    """Quote a label that could be taken for the words of a rule."""
    text = spell(label)
    return '"{}"'.format(text.replace('"', '""')) if _RESERVED.search(text) else text

"""The order in which a reader expects levels: "5-9" before "10-14".

`profiles_` keeps its own order, because users name profiles by position.
"""

import re
from typing import Any

from sklearn_da._table.column import Column
from sklearn_da._table.rules.labels import spell

_NUMBER = r"[0-9]{1,30}(?:\.[0-9]{1,30})?"
_RANGE = re.compile(rf"(<|≤|under |below |>|≥|over |above )?=? ?(-?{_NUMBER})")


def natural_order(column: Column, binned: bool) -> list[int]:
    """Return the positions of the levels in their own order, or else the natural one.

    Categories that merely came in alphabetical order have no order of their own.
    """
    places = list(range(len(column.values)))
    declared = [str(level) for level in column.order or []]
    chosen = declared != sorted(declared) and not column.incidental
    if binned or column.ordered or chosen:
        return places
    return sorted(places, key=lambda place: _natural_key(column.values[place]))


def _natural_key(level: Any) -> tuple[Any, ...]:
    if level is None:
        return (2,)
    if isinstance(level, int | float):
        return (0, level, 0, [])
    text = spell(level).casefold()
    parts = [
        float(p) if k % 2 else p for k, p in enumerate(re.split(f"({_NUMBER})", text))
    ]
    if (start := _RANGE.match(text)) is None:
        return (1, parts)
    side = 0 if start[1] is None else -1 if start[1][0] in "<≤ub" else 1
    return (0, float(start[2]), side, parts)


def are_ranges(levels: list[Any]) -> bool:
    """Tell whether all levels start with a number, as "<5" and "5-9" do."""
    return all(_RANGE.match(spell(level).casefold()) for level in levels)

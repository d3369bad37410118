"""The tables of text that name the rows of a figure."""

import re
from collections.abc import Sequence
from typing import Any

from sklearn_da._summary.text.layout import Table, TextColumn
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import shorten_all
from sklearn_da._utils.typing import Array

_FEW_COLUMNS, _MAX_COLUMNS = 4, 10


def level_columns(
    names: Sequence[Any], levels: Sequence[list[str]]
) -> tuple[Table, list[str]]:
    """Return the table that names some profiles, and notes on columns left out."""
    short = shorten_all([str(name) for name in names])
    shown = list(zip(short, map(shorten_all, levels), strict=True))
    notes = []
    same = [(name, cells[0]) for name, cells in shown if len(set(cells)) == 1]
    if len(shown) > _FEW_COLUMNS and 0 < len(same) < len(shown):
        shown = [(name, cells) for name, cells in shown if len(set(cells)) > 1]
        values = ", ".join(f"{n} = {v}" for n, v in same[:_MAX_COLUMNS])
        notes.append(
            f"All rows shown have {values}{', …' if same[_MAX_COLUMNS:] else '.'}"
        )
    if len(shown) > _MAX_COLUMNS:
        notes.append(
            f"Columns left out for lack of space: {len(shown) - _MAX_COLUMNS}."
        )
    width = 8 if len(shown) > _FEW_COLUMNS else 16
    columns = []
    for name, cells in shown[:_MAX_COLUMNS]:
        columns.append(
            TextColumn(_heading(name, max([width, *map(len, cells)])), cells, "left")
        )
    return columns, notes


def profile_columns(study: ShownStudy, rows: Array) -> tuple[Table, list[str]]:
    """Return `level_columns` for profiles, led by their positions in `profiles_`."""
    columns, notes = level_columns(study.headings, study.spelled(rows))
    return [TextColumn("#", [str(row) for row in rows]), *columns], notes


def _heading(name: str, width: int) -> str:
    """Break a long name after its underscores and spaces, to keep the column narrow."""
    lines = [""]
    for word in re.split(r"(?<=[_ ])", name):
        if lines[-1] and len(lines[-1] + word) > width:
            lines.append("")
        lines[-1] += word
    return "\n".join(line.strip() for line in lines)

"""Letters that a font lacks, of which Matplotlib would warn one by one."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.text import Text

_NO_GLYPH = re.compile("Glyph .* missing from|Matplotlib currently does not support")


@contextmanager
def no_glyph_warnings() -> Iterator[None]:
    """Hold back Matplotlib's warning for each letter that a font lacks.

    Where warnings are aware of their context, as they can be from Python 3.14 on, only
    `catch_warnings` reaches the filters. Elsewhere it swaps the list of the whole
    process, and threads can leave the wrong one.
    """
    if getattr(sys.flags, "context_aware_warnings", False):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _NO_GLYPH.pattern, UserWarning)
            yield
        return
    filters: Any = warnings.filters
    ours = ("ignore", _NO_GLYPH, UserWarning, None, 0)
    filters.insert(0, ours)
    try:
        yield
    finally:
        if ours in filters:
            filters.remove(ours)


def lacking_letters(text: Text) -> set[str]:
    """Return the letters of a text that none of its fonts has."""
    from matplotlib.font_manager import findfont, get_font

    lacking, wanted = set(text.get_text()) - {"\n"}, text.get_fontproperties().copy()
    for family in text.get_fontfamily():
        wanted.set_family(family)
        font = get_font(findfont(wanted))
        lacking = {letter for letter in lacking if not font.get_char_index(ord(letter))}
    return lacking

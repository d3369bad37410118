"""Labels in Hebrew, Arabic and the other scripts that run from right to left.

Unless such a label is set apart, it reorders the numbers beside it. If only its words
are, they swap places. So each is marked whole, and a page or a Word file then writes
the marks in its own way.
"""

import re
import unicodedata
from collections.abc import Collection

_START, _END = "\N{FIRST STRONG ISOLATE}", "\N{POP DIRECTIONAL ISOLATE}"
ISOLATED = re.compile(f"{_START}([^{_START}{_END}]*){_END}")
# The classes of Unicode's Annex 9: letters, then their accents, then joiners and signs.
_LETTERS, _ACCENTS, _SIGNS = {"R", "AL"}, {"NSM"}, {"BN", "ON", "CS", "ES", "WS"}


def _of_classes(text: str, classes: set[str]) -> str:
    """Return the characters of some classes that a text has, for a pattern."""
    found = (c for c in set(text) if unicodedata.bidirectional(c) in classes)
    return re.escape("".join(found))


def isolate(text: str, labels: Collection[str]) -> str:
    """Mark each label that has such letters, and what is left of a shortened one."""
    if text.isascii() or not (letters := _of_classes(text, _LETTERS)):
        return text
    found = (label for label in labels if label in text)
    whole = [
        rf"(?<!\w){re.escape(label)}(?!\w)"
        for label in sorted(found, key=len, reverse=True)
        if _of_classes(label, _LETTERS)
    ]
    ends = letters + _of_classes(text, _ACCENTS)
    run = f"[{letters}](?:[{ends}{_of_classes(text, _SIGNS)}]*[{ends}])?"
    return re.sub("|".join([*whole, run]), rf"{_START}\g<0>{_END}", text)

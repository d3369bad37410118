"""The wording that errors, warnings and reports share."""

import inspect
import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_OURS = ("sklearn_da", "contextlib")  # Our decorators run in contextlib.
_said: ContextVar[set[str] | None] = ContextVar("said", default=None)
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_heard: ContextVar[list[tuple[Any, ...]] | None] = ContextVar("heard", default=None)
_silent = ContextVar("silent", default=False)
# What XML cannot hold: control characters, and halves of a pair of surrogates.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_SIGNS = re.compile(r"[<>]=(?= ?-?\.?[0-9])")


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Give no warning twice within a call."""
    said = _said.get()
    token = _said.set(set() if said is None else said)
    try:
        yield
    finally:
        _said.reset(token)


@contextmanager
def taking_notes() -> Iterator[list[str]]:
    """Yield a list that gets the `note` of each warning, once."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


@contextmanager
def silently() -> Iterator[None]:
    """Give none of our warnings in this thread, without touching Python's filters."""
    token, outer = _silent.set(True), _heard.set(None)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _silent.reset(token)
        _heard.reset(outer)


@contextmanager
def recording_warnings() -> Iterator[list[tuple[Any, ...]]]:
    """Yield a list that gets the arguments of each call of `warn`, to repeat it."""
    heard: list[tuple[Any, ...]] = []
    outer, token = _heard.get(), _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)
        if outer is not None:
            outer += heard


def warn(message: str, category: type[Warning], note: str = "") -> None:
    """Warn at the line that called into the package.

    A warning that bears on a number has a `note`, which a report prints.
    So it gives no advice on parameters, and no count or level that a report might hide.
    """
    if (heard := _heard.get()) is not None and (message, category, note) not in heard:
        heard.append((message, category, note))
    if _silent.get():
        return
    if note and (notes := _notes.get()) is not None and note not in notes:
        notes.append(note)
    if (said := _said.get()) is not None:
        if message in said:
            return
        said.add(message)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listed(values: Iterable[Any], limit: int = 8) -> str:
    """Quote the first few values and count the rest."""
    values = list(values)
    plain = (v.item() if isinstance(v, np.generic) else v for v in values[:limit])
    shown = ", ".join(_clip(repr(value), 80) for value in plain)
    return shown + (f" and {len(values) - limit:,} more" if values[limit:] else "")


def printable(text: str) -> str:
    """Write out, as Python would, each character that no page or figure can hold."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def typeset(text: str) -> str:
    """Write ">=" and "<=" before a number as one sign, as journals do."""
    return _SIGNS.sub(lambda found: "≥" if found[0] == ">=" else "≤", text)


def n_wide(text: str) -> int:
    """Count the characters of East Asian scripts, which take the room of two."""
    if text.isascii():
        return 0
    return sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)


def shorten(text: str, limit: int = 32) -> str:
    """Put a label on one line, cutting the middle out of a very long one."""
    return _clip(printable(" ".join(text.split())), limit)


def shorten_all(texts: Sequence[str], limit: int = 32) -> list[str]:
    """Shorten some labels so that those which differ still do."""
    full = {text: printable(" ".join(text.split())) for text in texts}
    alike: defaultdict[str, set[str]] = defaultdict(set)
    for line in full.values():
        alike[_clip(line, limit)].add(line)
    short: dict[str, str] = {}
    for clipped, lines in alike.items():
        kept = (
            dict.fromkeys(lines, clipped)
            if len(lines) == 1
            else _where_they_differ(lines, limit)
        )
        short |= kept
    clashes = Counter(short.values())
    return [
        short[line] if clashes[short[line]] == 1 else line
        for line in map(full.__getitem__, texts)
    ]


def _where_they_differ(lines: set[str], limit: int) -> dict[str, str]:
    """Keep of each line its start, and the word at which the lines part."""
    first, last = min(lines), max(lines)
    same = [a == b for a, b in zip(first, last, strict=False)]
    common = first[: [*same, False].index(False)]
    start = common.rfind(" ", max(len(common) - limit // 3, 0)) + 1 or len(common)
    head = common[: limit // 3]
    return {
        line: f"{head}...{line[start : start + limit - len(head) - 6]}..."
        for line in lines
    }


def _clip(text: str, limit: int) -> str:
    half = (limit - 3) // 2
    return text if len(text) <= limit else f"{text[:half]}...{text[-half:]}"


def amount(count: float) -> str:
    """Write a number of patients, which weights can make fractional."""
    if float(count).is_integer():
        return f"{count:,.0f}"
    return f"{count:,.2f}" if count >= 1 else f"{count:.2g}"


def counted(count: float, noun: str) -> str:
    """Write a count with its noun: "1 patient", "2,045 patients"."""
    return f"{amount(count)} {noun}{'' if count == 1 else 's'}"


def check_option(name: str, value: Any, options: Collection[str | None]) -> None:
    """Refuse a value that is not one of the options."""
    if not (isinstance(value, str | None) and value in options):
        raise ValueError(f"{name} must be one of {listed(options, 20)}; got {value!r}.")

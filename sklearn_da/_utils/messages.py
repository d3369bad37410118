"""The wording that errors, warnings and reports share."""

import inspect
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_OURS = ("sklearn_da", "contextlib")  # Our decorators run in contextlib.
_said: ContextVar[dict[str, type[Warning]] | None] = ContextVar("said", default=None)


@contextmanager
def each_warning_once() -> Iterator[dict[str, type[Warning]]]:
    """Give no warning twice within a call, and yield those that were given."""
    said = _said.get()
    said = {} if said is None else said
    token = _said.set(said)
    try:
        yield said
    finally:
        _said.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line that called into the package."""
    if (said := _said.get()) is not None:
        if message in said:
            return
        said[message] = category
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


def shorten(text: str, limit: int = 32) -> str:
    """Put a label on one line, cutting the middle out of a very long one."""
    return _clip(" ".join(text.split()), limit)


def shorten_all(texts: Sequence[str], limit: int = 32) -> list[str]:
    """Shorten some labels so that those which differ still do."""
    full = {text: " ".join(text.split()) for text in texts}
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

"""The rules for single values: what is missing, and which values are one level.

`clean` turns a value into a level, and `key` gives what two levels must share to be
the same. Both are applied to the distinct values of a column, never to its rows.
"""

import datetime
import enum
import math
import numbers
import re
import unicodedata
import uuid
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.typing import Floats
from sklearn_da.exceptions import TwinSpellingWarning

# Exports leave byte-order marks, zero-width spaces and NULs, which `str.strip` keeps.
_PADDING = "\ufeff\u200b\0" + "".join(filter(str.isspace, map(chr, range(0x3001))))
_BOOLEANS = {True: {"True": 1, "False": 0}, False: {"true": 1, "false": 0}}
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,39}")
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
# Only these are read as ASCII. Unicode's own folding would also make 10² into 102.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    0x2212: ord("-")
}
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?([./])\d\d?\1\d{4}")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+")
_LIMIT = re.compile(r"([<>≤≥])(=?)\s*(-?[0-9]*\.?[0-9]+)")
_SAS_ZERO = 16.0**-65  # What pandas reads for 0 in a SAS transport file.

_NINES = [10**digits - less for digits in range(2, 7) for less in (1, 2, 3)]
MISSING_CODES = (
    -1,
    -7,
    -8,
    -9,
    *(s * c for s in (1, -1) for c in (77, 88, 777, 888, 8888, *_NINES)),
)


def clean(value: Any, column: Hashable) -> Any:
    """Return the level that a value stands for, or None if it is missing."""
    if type(value) in (int, bool):
        return value
    if isinstance(value, enum.Enum):
        return clean(value.value, column)
    if isinstance(value, bytes):
        value = _decode(value, column)
    if isinstance(value, str):
        text = unicodedata.normalize("NFC", str(value)).replace("\xa0", " ")
        return text.strip(_PADDING) or None
    if pd.isna(value) is True:
        return None
    if isinstance(value, datetime.date | np.datetime64):
        return pd.Timestamp(value)
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return pd.Timedelta(value)
    if isinstance(value, np.bool_ | np.integer):
        return value.item()
    if isinstance(value, numbers.Real | Decimal):
        return _clean_number(value)
    if isinstance(value, pd.Interval | pd.Period):
        return value
    if isinstance(value, datetime.time | uuid.UUID):
        return str(value)
    raise unusable(value, column)


def unusable(value: Any, column: Hashable) -> Exception:
    """Return the error for a value that cannot be a level."""
    found = f"Column {column!r} holds {value!r}."
    if isinstance(value, complex | np.complexfloating):
        return ValueError(f"{found} Complex data not supported: use real numbers.")
    return TypeError(
        f"{found} Each value of the argument must be a string, a number, a boolean "
        f"or a date, not {type(value).__name__}: convert the column or leave it out."
    )


def _decode(value: bytes, column: Hashable) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        raise ValueError(
            f"Column {column!r} holds the bytes {value!r}, which are not UTF-8. "
            "Decode the column with the encoding of its source."
        ) from None


def is_sas_zero(number: Any) -> Any:
    """Tell whether a double, or each of an array, is zero as SAS transports it."""
    return abs(number - _SAS_ZERO) < 1e-6 * _SAS_ZERO


def _clean_number(value: Any) -> int | float:
    if isinstance(value, float) and is_sas_zero(value):
        return 0
    if math.isfinite(value) and abs(int(value)) < 10**40 and value == int(value):
        return int(value)
    # Through its digits, so that 0.1 in single precision is 0.1 in double precision.
    return float(str(value) if isinstance(value, np.floating) else value)


def key(level: Any, case_sensitive: bool = False) -> Hashable:
    """Return what all spellings of a level have in common.

    Text equals a number only when it is how Python writes that number. Codes such as
    "01" and "1", or "250.1" and "250.10", therefore stay apart.
    """
    if level is None or type(level) in (int, bool):
        return level
    if type(level) is float:
        return number_key(level)
    if isinstance(level, pd.Timestamp) and level.tz is not None:
        level = level.tz_convert("UTC")
    text = level if type(level) is str else spell(level)
    if _NUMBER.fullmatch(text):
        if _INTEGER.fullmatch(text):
            return int(text)
        if repr(float(text)) == text:
            return number_key(float(text))
    if not case_sensitive:
        text = unicodedata.normalize("NFC", text.casefold())
    return _BOOLEANS[case_sensitive].get(text, text)


def number_key(number: float) -> float:
    """Match 0.699999988079071, a single-precision 0.7 that was widened, with 0.7."""
    if is_sas_zero(number):
        return 0
    if 1e-30 < abs(number) < 1e6 and float(np.float32(number)) == number:
        short = float(f"{number:.6g}")
        return short if float(np.float32(short)) == number else number
    return number


def as_written(values: Floats) -> Floats:
    """Return numbers as they were written down: 0.7, whatever its precision since."""
    if values.dtype == np.float32:
        values = values.astype(str)
    values = np.where(is_sas_zero(values := values.astype(float)), 0, values)
    with np.errstate(over="ignore"):
        is_widened = (values.astype(np.float32) == values) & (values != values.round())
    distinct, places = np.unique(values[is_widened], return_inverse=True)
    values[is_widened] = np.array([*map(number_key, distinct.tolist())])[places]
    return values


def named(column: Hashable, level: str) -> str:
    """Write "sex=man", or "age <50" where the level has a sign of its own."""
    return f"{column}{' ' if level.startswith(('<', '>', '≤', '≥')) else '='}{level}"


def spell(level: Any) -> str:
    """Write a level for a reader."""
    if level is None:
        return "(missing)"
    if isinstance(level, pd.Timestamp):
        return str(level).removesuffix(" 00:00:00")
    if isinstance(level, bytes):
        return level.decode()
    return str(number_key(level) if type(level) is float else level)


def as_number(level: Any) -> float | None:
    """Read a level as a number, or return None where that would take a guess."""
    if isinstance(level, str):
        text = level.translate(_FULL_WIDTH)
        return float(text) if _NUMBER.fullmatch(text) else None
    return float(level) if isinstance(level, int | float) else None


def in_days(value: Any) -> Any:
    """Return a duration as a number of days, and anything else as it is."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return pd.Timedelta(value) / pd.Timedelta(days=1)
    return value


def why_not_numbers(levels: Sequence[Any]) -> str | None:
    """Name what keeps some levels from being numbers, if most are meant as numbers."""
    odd = [level for level in levels if as_number(level) is None]
    if odd and all(isinstance(level, pd.Timedelta) for level in odd):
        return (
            "It holds durations. They are read in days if the fit cuts them. Otherwise "
            "give numbers, as column / pandas.Timedelta(days=1) does."
        )
    dates = (isinstance(v, pd.Timestamp) or _DATE.match(str(v)) for v in odd)
    if len(odd) > len(levels) / 2 and all(dates):
        return (
            "It holds dates. Read them with dates = pandas.to_datetime(column), and "
            "dayfirst=True if the day comes first. Then dates.dt.year gives years, and "
            "(dates - pandas.Timestamp('2000-01-01')).dt.days gives days."
        )
    commas = [level for level in odd if _DECIMAL_COMMA.fullmatch(str(level))]
    if len(commas) > len(odd) / 2:
        # In 1,250 the comma more likely marks thousands.
        is_grouped = all(len(level.partition(",")[2]) == 3 for level in commas)
        option = 'thousands="," or decimal=","' if is_grouped else 'decimal=","'
        return (
            f"It holds numbers with a comma, such as {listed(commas[:1])}: read the "
            f"file again with {option}."
        )
    limits = [level for level in odd if is_limit(level)]
    rest = [level for level in odd if not is_limit(level)]
    if len(rest) >= len(levels) / 2:
        return None
    sentences = [advice_on_limits(limits)] if limits else []
    if rest:
        sentences.append(f"It holds {listed(rest, 3)}: make that a number or a blank.")
    return " ".join(sentences) or None


def is_limit(level: Any) -> bool:
    """Tell whether a level is a limit of detection, as "<0.27" and ">1000" are."""
    return isinstance(level, str) and bool(_LIMIT.fullmatch(level))


def advice_on_limits(limits: Sequence[str]) -> str:
    """Advise a number for each limit. To drop those patients would bias any result."""
    beyond = {}
    for limit in limits:
        sign, equal, digits = _LIMIT.findall(limit)[0]
        step = Decimal("0.1") ** (len(digits.partition(".")[2]) + 1)
        side = 0 if equal else {"<": -1, ">": 1}.get(sign, 0)
        beyond[limit] = f"{Decimal(digits) + side * step:f}"
    return (
        f"It holds {listed(limits, 3)}, a limit of detection. Such a result is known "
        "to be extreme, so keep it as a number just beyond the limit: "
        f"column = pandas.to_numeric(column.astype(object).replace({beyond}))."
    )


def rank(level: Any, folded: Hashable = None) -> tuple[Any, ...]:
    """Sort numbers by value, then text without regard to case, then missing.

    `folded` is `key(level)`, if that is already known.
    """
    if level is None:
        return (3,)
    folded = key(level) if folded is None else folded
    if not isinstance(folded, str):
        return (0, folded, level if isinstance(level, str) else "")
    if isinstance(level, str):
        return (1, folded, level)
    if isinstance(level, pd.Timestamp):
        return (1, folded, spell(level))
    return (2, type(level).__name__, level)


def preferred(spellings: Iterable[Any]) -> Any:
    """Choose the spelling to show, whatever the order of the rows or the chunks."""
    return max(
        spellings,
        key=lambda s: (not isinstance(s, str), not isinstance(s, bool), str(s)),
    )


def spellings_of_numbers(levels: Iterable[Any]) -> dict[Hashable, list[str]]:
    """Return the texts among some levels that a reader would make each number of."""
    found: dict[Hashable, list[str]] = {}
    for text in dict.fromkeys(level for level in levels if isinstance(level, str)):
        if _NUMBER.fullmatch(text):
            number = int(text) if text.isdigit() and len(text) < 40 else float(text)
            found.setdefault(key(number), []).append(text)
    return found


def warn_ambiguous(column: Hashable, number: float, texts: Sequence[str]) -> None:
    """Say that a chunk of numbers has lost the difference between some codes."""
    fact = (
        f"Column {column!r} was read as numbers for some patients and as text for "
        "others, so some codes cannot be matched."
    )
    warn(
        f"{fact} {number} may be any of {listed(texts)}. Read every chunk with "
        "dtype=str.",
        TwinSpellingWarning,
        fact,
    )


def warn_twins(column: Hashable, twins: Sequence[Iterable[Any]]) -> None:
    """Say which spellings of a column are read as one level."""
    groups = "; ".join(listed(sorted(group, key=rank)) for group in twins[:5])
    more = f" (and {len(twins) - 5:,} more groups)" if twins[5:] else ""
    warn(
        f"Column {column!r} has spellings that are read as one level: {groups}{more}. "
        "If they mean the same, use one spelling. If they differ, rename them, or set "
        "case_sensitive=True to keep upper and lower case apart.",
        TwinSpellingWarning,
    )


def warn_lookalikes(
    column: Hashable, levels: Sequence[Any], case_sensitive: bool
) -> None:
    """Point out levels that stay apart, but differ only as a slip in typing would.

    That is, in inner spaces, final punctuation or the width of their characters.
    """
    first: dict[str, str] = {}
    alike = []
    for level in levels:
        if isinstance(level, str):
            shape = "".join(unicodedata.normalize("NFKC", level).split()).rstrip(".,;")
            other = first.setdefault(shape if case_sensitive else shape.lower(), level)
            if other != level:
                alike.append((other, level))
    if alike:
        warn(
            f"Column {column!r} has values that look alike but are counted apart: "
            f"{'; '.join(map(listed, alike[:5]))}. If they mean the same, use one "
            "spelling.",
            TwinSpellingWarning,
            f"Column {column!r} has values that look alike but are counted apart.",
        )


def merge_orders(orders: Sequence[list[Any]], case_sensitive: bool) -> list[Any] | None:
    """Join the category orders of several sources; None if no source has one."""
    if not orders:
        return None
    merged = list(orders[0])
    for order in orders[1:]:
        known = {key(level, case_sensitive) for level in merged}
        # Each new level goes before the known level that follows it in its own source.
        before: dict[Hashable, list[Any]] = {}
        new: list[Any] = []
        for level in order:
            if key(level, case_sensitive) not in known:
                new.append(level)
            elif new:
                before[key(level, case_sensitive)], new = new, []
        joined = []
        for level in merged:
            joined += [*before.pop(key(level, case_sensitive), []), level]
        merged = joined + new
    if all(order == sorted(order, key=rank) for order in orders):
        merged.sort(key=rank)
    return merged

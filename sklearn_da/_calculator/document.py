"""The calculator's JSON, a stored format. `docs/calculator.md` describes each field.

It is all that a calculator holds. When it changes, raise `VERSION`, convert older
documents in `read`, and add a sample to `tests/stored/`.
"""

import hashlib
import json
from typing import Any, TypeAlias

import pandas as pd

from sklearn_da._table.rules.labels import spell

Document: TypeAlias = dict[str, Any]

FORMAT, VERSION = "sklearn-da risk calculator", 1


def plain(level: Any) -> Any:
    """Write a level as JSON can. A date becomes the text that is read as that date."""
    if isinstance(level, pd.Timestamp) and level.tz is not None:
        level = level.tz_convert("UTC")
    return level if level is None or type(level) in (bool, int, float) else spell(level)


def write(document: Document) -> str:
    """Return the text of the file, with a line for each field."""
    fields = {"format": FORMAT, "format_version": VERSION}
    fields |= {"sha256": _checksum(document), **document}
    lines = (f'"{name}": {compact(value)}' for name, value in fields.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read(text: str | bytes, source: str) -> Document:
    """Return what `write` was given, or say what is wrong with the text."""
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{source} is not valid JSON, so it is damaged or is no calculator: {error}"
        ) from None
    if not isinstance(fields, dict) or fields.pop("format", None) != FORMAT:
        raise ValueError(f"{source} is not a file that RiskCalculator.to_json wrote.")
    version = fields.pop("format_version", None)
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{source} has format version {version}, which is newer than this release "
            f"of sklearn-da reads ({VERSION}). Upgrade sklearn-da to open it."
        )
    # One changed digit would give wrong risks, which no check of the shapes could see.
    if version != VERSION or fields.pop("sha256", None) != _checksum(fields):
        raise damaged(source)
    return fields


def damaged(source: str) -> ValueError:
    """Return the error for a file that is not as it was written."""
    return ValueError(
        f"{source} is damaged, or was edited after it was written. Get a new copy, or "
        "write it again with RiskCalculator.to_json."
    )


def compact(value: Any) -> str:
    """Write a value as JSON, without spaces."""
    return json.dumps(value, separators=(",", ":"))


def _checksum(document: Document) -> str:
    """Digest the values, so that line ends and 46 for 46.0 do not matter."""

    def number(text: str) -> float:
        return float(text) + 0.0

    values = json.loads(json.dumps(document), parse_int=number, parse_float=number)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()

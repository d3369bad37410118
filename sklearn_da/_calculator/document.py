"""The calculator's JSON, a stored format, which `docs/calculator.md` describes.

It is all that a calculator holds. When it changes, raise `VERSION`, convert older
documents in `read`, and add a sample to `tests/stored/`.
"""

import hashlib
import json
import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sklearn_da._table.bins.extremes import FEWEST_FOR_RANGE, Range
from sklearn_da._table.column import Column
from sklearn_da._table.rules.labels import spell
from sklearn_da._table.rules.level_order import natural_order

Document: TypeAlias = dict[str, Any]

FORMAT, VERSION = "sklearn-da risk calculator", 2
# The most levels that a calculator may have take about a tenth of these bytes.
MAX_BYTES, _MAX_DEPTH = 64_000_000, 10


def plain(level: Any) -> Any:
    """Write a level as JSON can. A date becomes the text that is read as that date."""
    if isinstance(level, pd.Timestamp) and level.tz is not None:
        level = level.tz_convert("UTC")
    return level if level is None or type(level) in (bool, int, float) else spell(level)


def write(document: Document) -> str:
    """Return the text of the file, with a line for each field."""
    fields = {"format": FORMAT, "format_version": VERSION}
    fields |= {"sha256": _checksum(document, VERSION), **document}
    lines = (f'"{name}": {compact(value)}' for name, value in fields.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_file(path: Path, source: str) -> Document:
    """Read a file, unless it is too large to be a calculator."""
    with path.open("rb") as file:
        text = file.read(MAX_BYTES + 1)
    if len(text) > MAX_BYTES:
        raise ValueError(
            f"{source} is larger than the limit of {MAX_BYTES // 10**6} MB for a "
            "calculator. Check that it is the right file."
        )
    return read(text, source)


def read(text: str | bytes, source: str) -> Document:
    """Return what `write` was given, or say what is wrong with the text."""
    too_deep = f"is nested over {_MAX_DEPTH} levels deep"
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = f"It {too_deep}." if isinstance(error, RecursionError) else error
        raise ValueError(
            f"{source} is not valid JSON, so it is damaged or is no calculator: {cause}"
        ) from None
    if not isinstance(fields, dict) or fields.pop("format", None) != FORMAT:
        raise ValueError(f"{source} is not a file that RiskCalculator.to_json wrote.")
    version = fields.pop("format_version", None)
    if isinstance(version, int | float) and version > VERSION:
        raise ValueError(
            f"{source} has format version {version}, which is newer than this release "
            f"of sklearn-da reads ({VERSION}). Upgrade sklearn-da to open it."
        )
    if version not in range(1, VERSION + 1) or "sha256" not in fields:
        raise damaged(source)
    written = fields.pop("sha256")
    try:
        document = _whole(fields)
        # One changed digit would give wrong risks, which no check of shapes could see.
        if written == _checksum(document, version) and not _has_rounded_code(document):
            document["outcome"]["classes"] = fields["outcome"]["classes"]
            return _from_format_1(document) if version == 1 else document
    except RecursionError:
        raise ValueError(f"{source} {too_deep}, so it is no calculator.") from None
    except (LookupError, TypeError, ValueError):
        pass
    raise damaged(source)


def damaged(source: str) -> ValueError:
    """Return the error for a file that is not as it was written."""
    return ValueError(
        f"{source} is damaged, or was edited after it was written. Get a new copy, or "
        "write it again with RiskCalculator.to_json."
    )


def compact(value: Any) -> str:
    """Write a value as JSON, without spaces."""
    return json.dumps(value, separators=(",", ":"))


def _whole(value: Any, depth: int = _MAX_DEPTH) -> Any:
    """Write each whole number as an integer. Other programs swap 46 and 46.0 freely."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, list | dict):
        return value
    if not depth:
        raise RecursionError
    if isinstance(value, list):
        return [_whole(each, depth - 1) for each in value]
    return {name: _whole(each, depth - 1) for name, each in value.items()}


def _checksum(document: Document, version: int) -> str:
    """Digest the values, so that line ends and 46 for 46.0 do not matter."""
    values = _whole(document)
    if version == 1:  # That took every number in double precision.
        values = json.loads(json.dumps(values), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _has_rounded_code(document: Document) -> bool:
    """Tell whether a long code differs from its label. Format 1's checksum lets it."""
    outcome = document["outcome"]
    lists = [(p["levels"], p["level_labels"]) for p in document["predictors"]]
    return any(
        type(code) is int
        and re.fullmatch("-?[0-9]{16,300}", label)
        and int(label) != code
        and float(label) == float(code)
        for codes, labels in [*lists, (outcome["classes"], outcome["class_labels"])]
        for code, label in zip(codes, labels, strict=True)
    )


def _from_format_1(old: Document) -> Document:
    """Say what that format lacks: knots, moments, and anything about the study."""
    predictors = []
    for predictor in old["predictors"]:
        column = Column("", np.empty(0), predictor["levels"])
        added = {"missing": None, "knots": None, "typical": 0}
        is_cut = predictor["kind"] == "measurement"
        # Its levels are in the order of any ranking, and otherwise in the alphabet's.
        names = [str(level) for level in column.present]
        ranked = is_cut or names != sorted(names, key=str.casefold)
        order = {"order": natural_order(column, ranked)}
        if is_cut:
            ends = np.reshape(predictor["range"] or [], (2, -1))
            found = Range.of(ends, FEWEST_FOR_RANGE)
            predictor = predictor | {"limits": found and [found.least, found.most]}
        predictors.append(predictor | added | order)
    interval = old["interval"]
    can_be_blank = all(None in predictor["levels"] for predictor in predictors)
    return old | {
        "study": dict.fromkeys(["description", "patients", "cases"])
        | {"validations": [], "updates": []},
        "input": old["input"] | {"has_blank_rows": can_be_blank},
        "predictors": predictors,
        "moments": None,
        "covariance": interval
        and {n: interval[n] for n in ("terms", "unit", "factor")},
        "interval": interval
        and {n: interval[n] for n in ("alpha", "shrinkage")} | {"dispersion": 1},
    }

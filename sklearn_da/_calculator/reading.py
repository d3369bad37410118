"""How a calculator reads new patients."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from sklearn_da._calculator.document import Document
from sklearn_da._table.bins.extremes import Range
from sklearn_da._table.column import Column
from sklearn_da._table.inputs.arguments import as_frame
from sklearn_da._table.plausibility import Usual
from sklearn_da._table.rules.labels import key, spell
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import listed


def table_of(document: Document) -> Tally:
    """Return a table without counts, by which new patients are read and matched."""
    predictors, outcome = document["predictors"], document["outcome"]
    own = [profile["levels"] for profile in document["profiles"]]
    codes = np.array(own, np.intp).reshape(len(own), len(predictors))
    columns = [
        Column(p["name"], of_one, p["levels"], None if p["kind"] == "number" else [])
        for p, of_one in zip(predictors, codes.T, strict=True)
    ]
    is_text = any(isinstance(label, str) for label in outcome["classes"])
    return Tally(
        columns,
        outcome["name"],
        np.array(outcome["classes"], object if is_text else None),
        class_order=None,
        counts=np.zeros((len(own), 2)),
        named=document["input"]["named"],
        bins={p["name"]: p["cuts"] for p in predictors if p["kind"] == "measurement"},
        case_sensitive=document["input"]["case_sensitive"],
        folded=[],
        durations=[p["name"] for p in predictors if p.get("unit") == "days"],
    )


def usual_of(document: Document) -> Usual:
    """Return what the patients of the study were like."""
    predictors, patients = document["predictors"], document["study"]["patients"]
    ranges = {
        p["name"]: Range(*p["range"], *p["limits"])
        for p in predictors
        if p.get("range")
    }
    # A file of format 1 tells only whether a column was ever missing.
    missing = {
        p["name"]: p["missing"] / patients if patients else 0.5 * (None in p["levels"])
        for p in predictors
    }
    return Usual(ranges, missing, document["input"]["has_blank_rows"])


def columns_by_name(X: Any, tally: Tally) -> Any:
    """Pick the predictors, in their order, out of a frame, records or one patient."""
    if isinstance(X, pd.Series):
        X = pd.DataFrame([X]) if tally.named else [X.tolist()]
    elif isinstance(X, Mapping):
        is_one = not any(map(pd.api.types.is_list_like, X.values()))
        # As objects, a long code beside a missing value is not rounded to a float.
        X = pd.DataFrame([X] if is_one else X, dtype=object)
    elif isinstance(X, list | tuple) and X and all(isinstance(r, Mapping) for r in X):
        for record in X:  # A misspelt key must not pass for a missing value.
            _check_names(list(record), tally.names)
        X = pd.DataFrame(X, dtype=object)
    frame = X if isinstance(X, pd.DataFrame) else as_frame(X)
    if not isinstance(frame, pd.DataFrame | nw.DataFrame):
        return X
    given = list(frame.columns)
    if not tally.named:  # Fitted to an array, it knows its columns only by position.
        return X
    _check_names(given, tally.names)
    if isinstance(frame, pd.DataFrame):
        return frame.loc[:, tally.names]
    return frame[:, [given.index(name) for name in tally.names]].to_native()


def as_coded(columns: list[Column], document: Document) -> list[Column]:
    """Read the label of a level, as the page shows it, as that level."""
    coded, is_exact = [], document["input"]["case_sensitive"]
    for column, p in zip(columns, document["predictors"], strict=True):
        own = {key(level, is_exact) for level in p["levels"]}
        labelled = {
            key(label, is_exact): level
            for level, label in zip(p["levels"], p["level_labels"], strict=True)
            if label != spell(level) and key(label, is_exact) not in own
        }
        # An array of values holds numbers, and so no label.
        if labelled and isinstance(column.values, list):
            values = [
                labelled.get(key(v.strip(), is_exact), v) if isinstance(v, str) else v
                for v in column.values
            ]
            column = replace(column, values=values)
        coded.append(column)
    return coded


def _check_names(given: list[Hashable], wanted: list[Hashable]) -> None:
    if absent := [name for name in wanted if name not in given]:
        raise ValueError(
            f"X has no column {listed(absent, 30)}; it has {listed(given, 30)}. If a "
            "value is unknown, give that column as None."
        )

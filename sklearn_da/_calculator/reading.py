"""How a calculator reads new patients."""

import numpy as np

from sklearn_da._calculator.document import Document
from sklearn_da._table.bins.extremes import Range
from sklearn_da._table.column import Column
from sklearn_da._table.plausibility import Usual
from sklearn_da._table.tally import Tally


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

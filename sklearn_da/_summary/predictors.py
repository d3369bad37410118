"""What a summary says of the predictors and their odds ratios."""

import numpy as np
import pandas as pd

from sklearn_da._summary import phrases
from sklearn_da._summary.layout import Table
from sklearn_da._table.labels import spell
from sklearn_da._utils.messages import amount, shorten
from sklearn_da._utils.typing import Array

NOT_ESTIMABLE = (
    "n/a: other predictors mark the same patients, or the fit did not converge."
)


def is_reference(levels: pd.DataFrame) -> Array:
    """Mark the reference rows of a table of odds ratios."""
    return ((levels["odds_ratio"] == 1) & levels["p_value"].isna()).to_numpy()


def clearest(levels: pd.DataFrame, max_levels: int) -> pd.DataFrame:
    """Keep whole predictors, from the smallest p-value up, while their rows fit.

    If even the first does not, keep its reference and its clearest levels.
    """
    owners = levels.index.codes[0]
    pvalues = levels["p_value"].fillna(2).to_numpy()
    kept = np.zeros(len(levels), bool)
    for owner in pd.unique(owners[np.argsort(pvalues, kind="stable")]):
        own = np.flatnonzero(owners == owner)
        if not kept.any():
            ranks = np.where(is_reference(levels), -1, pvalues)[own]
            kept[own[np.argsort(ranks, kind="stable")[:max_levels]]] = True
        elif kept.sum() + len(own) <= max_levels:
            kept[own] = True
    return levels[kept]


def level_columns(levels: pd.DataFrame, confidence: str) -> Table:
    """Write a table of odds ratios as text."""
    names, labels = (levels.index.get_level_values(k) for k in range(2))
    firsts = np.diff(levels.index.codes[0], prepend=-1) != 0
    ratios = [
        "reference" if base else phrases.with_limits(phrases.ratio, *row)
        for base, row in zip(
            is_reference(levels),
            levels[["odds_ratio", "ci_low", "ci_high"]].to_numpy(),
            strict=True,
        )
    ]
    return [
        (
            "Predictor",
            [shorten(str(n)) * int(f) for n, f in zip(names, firsts, strict=True)],
            "<",
        ),
        ("Level", [shorten(spell(None if pd.isna(v) else v)) for v in labels], "<"),
        ("Patients", [amount(n) for n in levels["patients"]], ">"),
        ("Diseased", [amount(n) for n in levels["diseased"]], ">"),
        (f"Odds ratio ({confidence} CI)", ratios, ">"),
    ]

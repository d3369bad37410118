"""What a summary says of the predictors and their odds ratios."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from sklearn_da._results.evidence import Evidence
from sklearn_da._results.regression import n_parameters, stepped_columns
from sklearn_da._summary import phrases
from sklearn_da._summary.layout import Section, Table, TextColumn
from sklearn_da._table.rules.labels import spell
from sklearn_da._utils.messages import amount, counted, shorten
from sklearn_da._utils.typing import Array

NOT_ESTIMABLE = (
    "n/a: other predictors mark the same patients, or the fit did not converge."
)
OVERFITTED = (
    "Together the predictors separate the classes without error, so none can be judged "
    "given the others."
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
        TextColumn(
            "Predictor",
            [shorten(str(n)) * int(f) for n, f in zip(names, firsts, strict=True)],
            "left",
        ),
        TextColumn(
            "Level", [shorten(spell(None if pd.isna(v) else v)) for v in labels], "left"
        ),
        TextColumn("Patients", [amount(n) for n in levels["patients"]]),
        TextColumn("Diseased", [amount(n) for n in levels["diseased"]]),
        TextColumn(f"Odds ratio ({confidence} CI)", ratios),
    ]


def predictors_section(evidence: Evidence, max_levels: int) -> Section:
    """Give the test of each predictor, beside its odds ratios if there are any."""
    study, tests, levels = evidence.readable, evidence.predictors, evidence.levels
    if not evidence.has_contrast:
        return []
    if evidence.is_overfitted:
        return [f"{OVERFITTED} Use fewer columns, or odds_ratios(adjusted=False)."]
    notes = []
    if tests is None:
        notes.append(
            f"Not tested here, as a logistic model of {n_parameters(study):,} "
            "parameters on this table is too large: use bins, fewer columns or "
            "sklearn_da.inspection."
        )
    else:
        drawn = ", by Monte Carlo where counts are sparse" * bool(
            tests.attrs["n_resamples"]
        )
        notes.append(
            f"Each predictor is tested given the others{drawn}, and its p has "
            f"{phrases.adjustment(study)}."
        )
    notes += adjustment_notes(evidence)
    if levels is not None:
        shown = clearest(levels, max_levels)
        table = level_columns(shown, phrases.confidence(study))
        names = shown.index.get_level_values(0)
        notes.append(
            "Odds ratios are Firth's, of each level over the reference, adjusted for "
            "the other predictors. Their intervals do not allow for their number"
            + ", and the tests compare all the classes" * (not study.binary)
            + "."
        )
        if (shown["ci_high"] > 10_000 * shown["ci_low"]).any():
            notes.append(
                "Where the limits are very far apart, the estimate says little."
            )
        notes += [NOT_ESTIMABLE] * int(shown["odds_ratio"].isna().any())
        if len(shown) < len(levels):
            notes.append(
                "Left out, as less clear: "
                f"{counted(len(levels) - len(shown), 'level')}."
            )
    elif tests is not None:
        names = tests.sort_values("p_value", kind="stable").index[: max_levels // 2]
        table = [
            TextColumn("Predictor", [shorten(str(name)) for name in names], "left")
        ]
        if study.disease_or_guess() is None:
            notes.append("For odds ratios, list the diseased classes in pos_label.")
        if len(names) < len(tests):
            notes.append(
                "Left out, as less clear: "
                f"{counted(len(tests) - len(names), 'predictor')}."
            )
    else:
        return [" ".join(notes)]
    if tests is not None:
        firsts = ~names.duplicated()
        cells = [
            _adjusted_p(tests, n) * int(f) for n, f in zip(names, firsts, strict=True)
        ]
        table.append(TextColumn("Predictor's p", cells))
    return [" ".join(notes), table, *_interactions(evidence)]


def adjustment_notes(evidence: Evidence) -> list[str]:
    """Say how fully the other predictors are adjusted for each measurement."""
    tally, notes = evidence.study.tally, []
    if evidence.readable is not evidence.study:
        notes.append("Fine bins are joined here.")
    stepped = stepped_columns(evidence.tested.tally)
    if stepped and len(tally.columns) > 1:
        notes.append(
            f"Adjustment for {phrases.joined(stepped)} is only by steps, so what "
            "varies within a bin can still confound the other predictors."
        )
    return notes


def _adjusted_p(tests: pd.DataFrame, name: Hashable) -> str:
    test = tests.iloc[tests.index.get_loc(name)]
    if not test["df"]:
        return "n/a"
    return phrases.p_value(test["p_adjusted"])


def _interactions(evidence: Evidence) -> list[str]:
    if (test := evidence.interactions) is None:
        return []
    if test.pvalue > evidence.study.alpha:
        return [
            "No effect is shown to depend on the other predictors "
            f"({phrases.test_p(test)})."
        ]
    return [
        f"Some effects depend on the other predictors ({phrases.test_p(test)}): the "
        "profiles say more than logistic regression does, and each effect is an "
        "average."
    ]

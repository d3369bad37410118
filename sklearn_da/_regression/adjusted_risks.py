"""What is the risk at each level of a predictor, all else being as in the cohort?"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import MAP_RIDGE, SPARSE_COUNT
from sklearn_da._regression.levels import (
    choose_references,
    level_index,
    level_keys,
    listed_levels,
    named_levels,
)
from sklearn_da._regression.standardisation import Standardised, Standardiser
from sklearn_da._regression.terms import (
    check_size,
    main_effects,
    of_disease,
)
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import warn
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Floats
from sklearn_da.exceptions import AliasedWarning, SparseTableWarning, SuspectDataWarning

_COLUMNS = [
    *("risk", "ci_low", "ci_high"),
    *("risk_difference", "difference_low", "difference_high"),
    *("risk_ratio", "ratio_low", "ratio_high"),
]


def adjusted_risks(study: Study, reference: Any) -> pd.DataFrame:
    """Return the table of `inspection.adjusted_risks`."""
    check_size(of_disease(study))
    table = risk_table(of_disease(study), choose_references(study, reference)).copy()
    study.sampling.warn()
    if aliased := table.attrs["aliased"]:
        warn(
            f"The levels {named_levels(aliased)} cannot be given to every patient, as "
            "other predictors mark the same patients. Their risks are NaN. Leave out "
            "one of those predictors.",
            AliasedWarning,
        )
    if table.attrs["penalised"]:
        warn(
            "Some level lacks a class altogether, or the predictors separate the "
            "classes, so the risks are from a lightly penalised fit.",
            SparseTableWarning,
        )
    if study.is_case_control:
        warn(
            "The classes are cases and controls, so these are shares of cases, and no "
            "risks. Only odds ratios carry over to other patients.",
            SuspectDataWarning,
        )
    return table


@remembered
@one_blas_thread()
def risk_table(
    study: Study, references: tuple[int, ...], ridge: float = 0.0
) -> pd.DataFrame:
    """Return a row for each level and, unless there are two, for each class."""
    tally, effects = study.tally, main_effects(study)
    fit = Standardiser(effects, ridge)
    if not fit.converged:
        fact = "The logistic model did not converge, so its risks may be wrong."
        warn(f"{fact} Use fewer columns or levels.", ConvergenceWarning, fact)
    fitted = effects.classes.tolist()
    classes = [j for j in tally.stage_order() if j in fitted]
    if study.binary:
        classes = [study.disease_column_or_guess()]
    places = [fitted.index(j) for j in classes]
    results = [
        _intervals(fit.standardise(j, reference), reference, study.alpha)[:, places]
        for j, reference in enumerate(references)
    ]
    patients = [
        sum_by(c.codes, tally.patients.sum(axis=1), len(c.values))
        for c in tally.columns
    ]
    rows, keys = listed_levels(tally), level_keys(tally)
    index = level_index(keys)
    if not study.binary:
        labels = tally.classes[classes].tolist()
        index = level_index(
            [(*key, label) for key in keys for label in labels], "outcome"
        )
    table = pd.DataFrame(np.vstack([results[j][k] for j, k in rows]), index, _COLUMNS)
    table.insert(
        0, "patients", np.repeat([patients[j][k] for j, k in rows], len(classes))
    )
    unknown = [
        key
        for key, (j, k) in zip(keys, rows, strict=True)
        if np.isnan(results[j][k, 0, 0])
    ]
    table.attrs.update(aliased=unknown, penalised=fit.penalised)
    return table


@np.errstate(over="ignore")
def _intervals(found: Standardised, reference: int, alpha: float) -> Floats:
    """Return the `_COLUMNS` of one predictor, by level and class."""
    log_odds, differences, log_ratios = (part.table(alpha)[..., :3] for part in found)
    differences[reference, :, 1:] = log_ratios[reference, :, 1:] = np.nan
    parts = expit(log_odds), np.clip(differences, -1, 1), np.exp(log_ratios)
    return np.concatenate(parts, axis=2)


def mapped_risks(study: Study) -> pd.DataFrame | None:
    """Return the adjusted risks that a figure can show; None if under two levels can.

    `attrs["n_rare"]` counts the rows that are left out for their few patients.
    """
    sparse = min(m.min() for m in main_effects(study).margins) < SPARSE_COUNT
    ridge = MAP_RIDGE if sparse and not study.binary else 0.0
    every = risk_table(study, choose_references(study), ridge)
    is_rare = every["patients"] < max(study.min_shown, SPARSE_COUNT)
    risks = every[~is_rare & every["risk"].notna()]
    if not study.binary:  # Missing values would crowd the plane, and tell little.
        risks = risks[risks.index.get_level_values(1).notna()]
    risks.attrs["n_rare"] = int(is_rare.sum())
    n_classes = 1 if study.binary else len(every.index.levels[2])
    return risks if len(risks) >= 2 * n_classes else None

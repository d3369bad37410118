"""By how much does each level change the odds of disease, or of a higher stage?"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._regression.design_based import regression_of
from sklearn_da._regression.independent import Effects, Inference
from sklearn_da._regression.levels import (
    choose_references,
    level_index,
    level_keys,
    listed_levels,
    named_levels,
)
from sklearn_da._regression.terms import (
    MAX_PARAMETERS,
    check_size,
    sample_of,
)
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Array
from sklearn_da.exceptions import AliasedWarning

_ESTIMATES = ["odds_ratio", "ci_low", "ci_high", "p_value"]


def odds_ratios(
    study: Study, reference: Any, adjusted: bool, ordinal: bool = False
) -> pd.DataFrame:
    """Return the table of `inspection.odds_ratios`."""
    for name, value in (("adjusted", adjusted), ("ordinal", ordinal)):
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name} must be True or False; got {value!r}.")
    tally = study.tally
    if ordinal and not tally.has_stages:
        raise ValueError(
            "ordinal=True needs three or more stages, but the outcome "
            f"{tally.outcome!r} has the classes {listed(tally.classes)}. Text has no "
            "order: give whole numbers, or pandas.Categorical(y, stages, ordered=True)."
        )
    references = choose_references(study, reference)
    table = level_table(study, references, adjusted, ordinal).copy()
    study.sampling.warn()
    if aliased := table.attrs["aliased"]:
        warn(
            f"The levels {named_levels(aliased)} are aliased: other predictors mark "
            "the same patients, so their odds ratios cannot be told apart and are NaN. "
            "Leave out one of those predictors, or set adjusted=False.",
            AliasedWarning,
        )
    if unfinished := table.attrs["not_converged"]:
        warn(
            f"The fit did not converge for {named_levels(unfinished)}; what it did not "
            "reach is NaN. Use fewer columns or levels.",
            ConvergenceWarning,
        )
    return table


@remembered
@one_blas_thread()
def level_table(
    study: Study, references: tuple[int, ...], adjusted: bool, ordinal: bool
) -> pd.DataFrame:
    """Return a row for each level; `attrs` lists those that lack a result."""
    check_size(study, n_logits=1)
    tally = study.tally
    classes = _stage_numbers(study) if ordinal else _disease_numbers(study)
    member = (classes[:, None] == np.arange(classes.max() + 1)).astype(int)
    whole = sample_of(study).with_classes(classes)
    problems = [(whole, references)]
    if not adjusted:
        problems = [(whole.alone(j), (own,)) for j, own in enumerate(references)]
    estimates, aliased, penalised, pvalues = [], [], False, []
    for sample, bases in problems:
        regression = regression_of(sample, np.arange(member.shape[1]), ordinal, bases)
        fit, matrix = regression.log_odds_ratios(study.alpha), regression.model.matrix
        penalised |= fit.penalised
        if ordinal and not np.isnan(p := _proportional_pvalue(study, regression, fit)):
            pvalues.append(p)
        for j, reference in enumerate(bases):
            own, base = matrix.owners == j, [0, np.nan, np.nan, np.nan]
            estimates.append(np.insert(fit.table[own], reference, base, axis=0))
            aliased.append(np.insert(~matrix.is_slope[own], reference, False))

    rows, keys = listed_levels(tally), level_keys(tally)
    margins = [
        sum_by(c.codes, tally.patients @ member, len(c.values)) for c in tally.columns
    ]
    patients = np.array([margins[j][k] for j, k in rows])
    table = pd.DataFrame({"patients": patients.sum(axis=1)}, level_index(keys))
    if not ordinal:
        table["diseased"] = patients[:, 1]
    found = np.array([estimates[j][k] for j, k in rows])
    with np.errstate(over="ignore"):
        table[_ESTIMATES] = np.column_stack([np.exp(found[:, :3]), found[:, 3]])
    table.attrs = {
        "aliased": [],
        "not_converged": [],
        "penalised": penalised,
    }
    for key, (j, k), row in zip(keys, rows, found, strict=True):
        if aliased[j][k]:
            table.attrs["aliased"].append(key)
        elif k != references[j] and np.isnan(row).any():
            table.attrs["not_converged"].append(key)
    if ordinal:
        table.attrs["proportional_p"] = (
            min(len(pvalues) * min(pvalues), 1) if pvalues else np.nan
        )
    return table


def _disease_numbers(study: Study) -> Array:
    """Give the diseased classes the number 1, and the others 0."""
    diseased = study.disease_or_guess()
    if diseased is None:
        diseased = study.disease_or_raise()
    if len(set(diseased[study.tally.counts.any(axis=0)])) < 2:
        raise ValueError("Odds ratios need both diseased and healthy patients.")
    return diseased.astype(int)


def _stage_numbers(study: Study) -> Array:
    """Give the stages that have patients numbers from 0, and the others -1."""
    filled = [j for j in study.tally.stage_order() if study.tally.counts[:, j].any()]
    numbers = np.full(len(study.tally.classes), -1)
    numbers[filled] = np.arange(len(filled))
    return numbers


def _proportional_pvalue(study: Study, regression: Inference, fit: Effects) -> float:
    model = regression.estimable
    n_slopes = len(model.matrix.owners) - 1
    if fit.coef is None or n_slopes * (model.n_classes - 1) > MAX_PARAMETERS:
        return np.nan
    sparse = min(margin.min() for margin in regression.margins) < SPARSE_COUNT
    drawn = study.sampling.uses_draws("auto", sparse)
    rng = make_rng(study.random_state) if drawn else None
    return regression.proportional_pvalue(fit.coef, rng)

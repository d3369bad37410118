"""By how much does each level change the odds of disease, or of a higher stage?"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._regression.design_based import regression_of
from sklearn_da._regression.independent import Effects, Inference
from sklearn_da._regression.levels import (
    Term,
    by_level,
    choose_references,
    level_index,
    level_keys,
    named_levels,
    terms_of,
)
from sklearn_da._regression.lines import Lines, line_of, read_per
from sklearn_da._regression.sample import Sample
from sklearn_da._regression.terms import (
    MAX_PARAMETERS,
    check_size,
    sample_of,
)
from sklearn_da._table.column import find_column
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Array
from sklearn_da.exceptions import AliasedWarning

_ESTIMATES = ["odds_ratio", "ci_low", "ci_high", "p_value"]


def odds_ratios(
    study: Study, reference: Any, adjusted: bool, ordinal: bool = False, per: Any = None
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
    references, lines = choose_references(study, reference), read_per(tally, per)
    named = [
        tally.names[find_column(n, tally.names, "reference")] for n in reference or {}
    ]
    if both := [name for name, _ in lines if name in named]:
        raise ValueError(
            f"The column {listed(both)} is in per, and so has no reference level. "
            "Leave it out of one of the two."
        )
    table = level_table(study, references, adjusted, ordinal, lines).copy()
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
    study: Study,
    references: tuple[int, ...],
    adjusted: bool,
    ordinal: bool,
    lines: Lines = (),
) -> pd.DataFrame:
    """Return a row for each level; `attrs` lists those that lack a result."""
    sample, terms, bases = sample_of(study), terms_of(study.tally), list(references)
    predictors = list(sample.predictors)
    for name, unit in lines:
        j = study.tally.names.index(name)
        (predictors[j], terms[j]), bases[j] = line_of(study.tally, name, unit), 0
    classes = _stage_numbers(study) if ordinal else _disease_numbers(study)
    sample = replace(sample, predictors=predictors).with_classes(classes)
    check_size(study, sample, n_logits=1)
    return _table(study, sample, terms, bases, adjusted, ordinal)


def _table(
    study: Study,
    sample: Sample,
    terms: list[Term],
    references: list[int],
    adjusted: bool,
    ordinal: bool,
) -> pd.DataFrame:
    problems = [(sample, references)]
    if not adjusted:
        problems = [(sample.alone(j), [own]) for j, own in enumerate(references)]
    estimates, aliased, penalised, pvalues = [], [], False, []
    for own_sample, bases in problems:
        classes = np.arange(sample.counts.shape[1])
        regression = regression_of(own_sample, classes, ordinal, bases)
        fit, matrix = regression.log_odds_ratios(study.alpha), regression.model.matrix
        penalised |= fit.penalised
        if ordinal and not np.isnan(p := _proportional_pvalue(study, regression, fit)):
            pvalues.append(p)
        for j, reference in enumerate(bases):
            own, base = matrix.owners == j, [0, np.nan, np.nan, np.nan]
            estimates.append(np.insert(fit.table[own], reference, base, axis=0))
            aliased.append(np.insert(~matrix.is_slope[own], reference, False))

    keys = level_keys(terms)
    patients = by_level(terms, [p.codes for p in sample.predictors], sample.patients)
    table = pd.DataFrame({"patients": patients.sum(axis=1)}, level_index(keys))
    if not ordinal:
        table["diseased"] = patients[:, 1]
    rows = [(j, row) for j, term in enumerate(terms) for row in term.rows]
    found = np.array([estimates[j][row.level] for j, row in rows])
    with np.errstate(over="ignore"):
        ratios = np.exp(found[:, :3] * [[row.factor] for _, row in rows])
    table[_ESTIMATES] = np.column_stack([ratios, found[:, 3]])

    table.attrs = {"aliased": [], "not_converged": [], "penalised": penalised}
    table.attrs["typical"] = {
        key: float(own.scale.undo(own.knots[row.level]))
        for key, (j, row) in zip(keys, rows, strict=True)
        for own in [sample.predictors[j]]
        if adjusted and own.knots is not None and row.level < own.n_ranks > 2
    }
    for key, (j, row), numbers in zip(keys, rows, found, strict=True):
        if aliased[j][row.level]:
            table.attrs["aliased"].append(key)
        elif row.level != references[j] and np.isnan(numbers).any():
            table.attrs["not_converged"].append(key)
    if ordinal:  # Bonferroni's bound joins the tests of predictors taken alone.
        least = min(len(pvalues) * min(pvalues), 1) if pvalues else np.nan
        table.attrs["proportional_p"] = least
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

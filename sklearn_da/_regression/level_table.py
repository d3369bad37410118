"""The table of odds ratios: a row for each level, from one or several samples."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._regression.inference.design_based import regression_of
from sklearn_da._regression.inference.estimates import Estimates
from sklearn_da._regression.inference.independent import Inference
from sklearn_da._regression.inference.pooled_tests import pooled_pvalue
from sklearn_da._regression.levels import Term, by_level, level_index, level_keys
from sklearn_da._regression.lines import Lines
from sklearn_da._regression.missing import (
    imputed_columns,
    samples_of,
    without_imputed_levels,
)
from sklearn_da._regression.model.sample import Sample
from sklearn_da._regression.terms import MAX_PARAMETERS, check_size, with_lines
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.progress import progress
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Array, Floats

_ESTIMATES = ["odds_ratio", "ci_low", "ci_high", "p_value"]


@remembered
def level_table(
    study: Study,
    references: tuple[int, ...],
    adjusted: bool,
    ordinal: bool,
    lines: Lines = (),
) -> pd.DataFrame:
    """Return a row for each level; `attrs` lists those that lack a result."""
    sample, terms = with_lines(study, lines)
    check_size(study, sample, n_logits=1)
    terms = without_imputed_levels(study, terms, lines)
    samples = [sample, *samples_of(study, lines, None).completed]
    table = ratio_table(study, samples, terms, list(references), adjusted, ordinal)
    table.attrs["imputed"] = [terms[j].name for j in imputed_columns(study, lines)]
    return table


@one_blas_thread()
def ratio_table(
    study: Study,
    samples: list[Sample],
    terms: list[Term],
    references: list[int],
    adjusted: bool,
    ordinal: bool,
) -> pd.DataFrame:
    """Count the patients of the first sample, and pool the estimates of the others.

    Predictors beyond the `terms` are adjusted for, but get no rows.
    """
    classes = class_numbers(study, ordinal)
    recorded, *completed = (own.with_classes(classes) for own in samples)
    found = _log_odds_ratios(study, completed, references, adjusted, ordinal)
    return _table(recorded, terms, references, found, adjusted, ordinal)


class _Found(NamedTuple):
    """For each predictor, the `_ESTIMATES` by level, and marks on those aliased."""

    estimates: list[Floats]
    aliased: list[Array]
    penalised: bool
    proportional_p: float


def _log_odds_ratios(
    study: Study,
    samples: list[Sample],
    references: list[int],
    adjusted: bool,
    ordinal: bool,
) -> _Found:
    problems = [(samples, references)]
    if not adjusted:
        problems = [
            ([sample.alone(j) for sample in samples], [own])
            for j, own in enumerate(references)
        ]
    estimates, aliased, penalised, pvalues = [], [], False, []
    coefs: list[Floats | None]
    for versions, bases in problems:
        classes = np.arange(samples[0].counts.shape[1])
        regressions = [regression_of(own, classes, ordinal, bases) for own in versions]
        if any(own.model.n_classes < 2 for own in regressions):
            # In a subgroup, all patients can be of one class.
            table = np.full((len(regressions[0].model.matrix.owners), 4), np.nan)
            was_penalised, coefs = False, [None]
        elif len(regressions) == 1:
            table, was_penalised, coef = regressions[0].log_odds_ratios(study.alpha)
            coefs = [coef]
        else:
            fits = [
                own.wald_estimates()
                for own in progress(regressions, len(regressions), "Odds ratios")
            ]
            table = Estimates.pooled([fit[0] for fit in fits]).table(study.alpha)
            was_penalised, coefs = any(fit[1] for fit in fits), [fit[2] for fit in fits]
        penalised |= was_penalised
        if ordinal and not np.isnan(
            p := _proportional_pvalue(study, regressions, coefs)
        ):
            pvalues.append(p)
        owners = regressions[0].model.matrix.owners
        is_slope = np.all([own.model.matrix.is_slope for own in regressions], axis=0)
        for j, reference in enumerate(bases):
            base = [0, np.nan, np.nan, np.nan]
            estimates.append(np.insert(table[owners == j], reference, base, axis=0))
            aliased.append(np.insert(~is_slope[owners == j], reference, False))
    # Bonferroni's bound joins the tests of predictors that are taken alone.
    least = min(len(pvalues) * min(pvalues), 1) if pvalues else np.nan
    return _Found(estimates, aliased, penalised, least)


def _table(
    sample: Sample,
    terms: list[Term],
    references: list[int],
    results: _Found,
    adjusted: bool,
    ordinal: bool,
) -> pd.DataFrame:
    estimates, aliased, penalised, proportional_p = results
    keys = level_keys(terms)
    codes = [predictor.codes for predictor in sample.predictors[: len(terms)]]
    patients = by_level(terms, codes, sample.patients)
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
    if ordinal:
        table.attrs["proportional_p"] = proportional_p
    return table


def class_numbers(study: Study, ordinal: bool) -> Array:
    """Give the diseased classes the number 1 and the others 0, or number the stages.

    A stage without patients gets -1.
    """
    tally = study.tally
    if ordinal:
        tally.check_order()
        filled = [j for j in tally.stage_order() if tally.counts[:, j].any()]
        numbers = np.full(len(tally.classes), -1)
        numbers[filled] = np.arange(len(filled))
        return numbers
    diseased = study.disease_or_guess()
    if diseased is None:
        diseased = study.disease_or_raise()
    if len(set(diseased[tally.counts.any(axis=0)])) < 2:
        raise ValueError("Odds ratios need both diseased and healthy patients.")
    return diseased.astype(int)


def _proportional_pvalue(
    study: Study, regressions: list[Inference], coefs: list[Any]
) -> float:
    first = regressions[0]
    n_slopes, n_logits = first.model.matrix.rank - 1, first.model.n_classes - 1
    if any(coef is None for coef in coefs) or n_slopes * n_logits > MAX_PARAMETERS:
        return np.nan
    fits = zip(regressions, coefs, strict=True)
    each = [regression.proportional_pvalue(coef, None) for regression, coef in fits]
    pvalue = pooled_pvalue(each, n_slopes * (n_logits - 1))
    sparse = min(margin.min() for margin in first.margins) < SPARSE_COUNT
    if not study.sampling.uses_draws("auto", sparse):
        return pvalue
    # One table's bootstrap guards the pooled test against sparse counts.
    drawn = first.proportional_pvalue(coefs[0], make_rng(study.random_state))
    return drawn if len(each) == 1 else max(pvalue, drawn)

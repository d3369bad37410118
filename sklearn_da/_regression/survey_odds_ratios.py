"""Odds ratios under a design: weighted maximum likelihood, with t limits."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from sklearn_da._core.statistics import SPARSE_COUNT
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._regression.firth import Firth
from sklearn_da._regression.fitting import (
    Multinomial,
    Regression,
    fit_main_effects,
    is_separated,
)
from sklearn_da._regression.model_matrix import INTERCEPT, ModelMatrix, Predictor
from sklearn_da._regression.survey_regression import (
    coefficient_covariance,
    independent_covariance,
)
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Floats


@one_blas_thread()
def survey_effects(
    matrix: ModelMatrix,
    predictors: Sequence[Predictor],
    references: Sequence[int],
    design: SurveyDesign,
    alpha: float,
) -> tuple[Floats, bool]:
    """Return what `firth_effects` does, and whether the classes were separated.

    Then the estimates are Firth's, on as many patients as the units have filled cells.
    """
    results = np.full((len(matrix.owners), 4), np.nan)
    kept = matrix.independent()
    model = Multinomial(matrix.take(kept), 2)
    table = design.counts[..., None]
    fit = fit_main_effects(model, table, tolerance=1e-12)
    coef, separated = fit.coef, is_separated(model, fit, table)
    if separated:
        scale = design.units_by_cell.sum() / design.counts.sum()
        if (top := Firth(model.design.dense(), design.counts * scale).top) is None:
            return results, True
        coef = top.coef[:, None]
    elif not fit.converged[0]:
        return results, False
    results[kept] = t_limits(
        model, coef, predictors, references, design, alpha, separated
    )
    results[matrix.aliases.any(axis=1) | (matrix.owners == INTERCEPT)] = np.nan
    return results, separated


def t_limits(
    model: Regression,
    coef: Floats,
    predictors: Sequence[Predictor],
    references: Sequence[int],
    design: SurveyDesign,
    alpha: float,
    separated: bool,
) -> Floats:
    """Return each coefficient with its limits and p-value, as a row.

    The spread of a few units can be small by chance. So where a level or its reference
    is sparse, the variance is at least that of independent patients.
    """
    variances = coefficient_covariance(model, coef, design).diagonal().copy()
    floors = independent_covariance(model, coef, design).diagonal()
    # With strata, R's svyglm takes a degree of freedom for each slope.
    n_slopes = np.count_nonzero(model.owners != INTERCEPT)
    most = max(design.df - n_slopes, 1) if design.stratified else design.df
    df = np.full(len(variances), most, float)
    for j, (predictor, reference) in enumerate(
        zip(predictors, references, strict=True)
    ):
        margin = design.merged(predictor.codes)
        n_units, thinnest = margin.units_by_row, margin.units_by_cell.min(axis=1)
        for place in np.flatnonzero(model.owners == j):
            compared = [model.design.levels[model.columns[place]], reference]
            sparse = separated or thinnest[compared].min() < SPARSE_COUNT
            if sparse:
                variances[place] = max(variances[place], floors[place])
            if sparse or not design.stratified:
                df[place] = min(most, design.df_of(n_units[compared].min()))
            if n_units[compared].min() < 2:
                variances[place] = np.inf
    estimate, error = coef[:, 0], np.sqrt(np.maximum(variances, 1e-300))
    margins = stats.t.isf(alpha / 2, df) * error
    pvalues = 2 * stats.t.sf(np.abs(estimate) / error, df)
    return np.column_stack([estimate, estimate - margins, estimate + margins, pvalues])

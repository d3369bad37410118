"""Does a measurement's term fit badly: a line where the risk bends, or a curve?"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from sklearn_da._core.study import remembered
from sklearn_da._core.thresholds import CHECK_STEPS, CLEAR_BEND, VARIANCE_IN_STEP
from sklearn_da._regression.lines import values_for
from sklearn_da._regression.model.curves import (
    Scale,
    natural_spline,
    spread_knots,
    without_strays,
)
from sklearn_da._regression.regression import Regression
from sklearn_da._table.tally import Tally
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Floats


@remembered
@one_blas_thread()
def bent_lines(
    regression: Regression[Any], adjusted: bool, staged: bool
) -> list[Hashable]:
    """Name the lines to which a spline adds clearly, by Rao's score test.

    Only recorded values are used: imputed ones follow the line, and would hide a bend.
    Each subgroup has a line of its own, and so a test of its own.
    """
    plan, tally = regression.plan, regression.study.tally
    subgroups: dict[int | None, Any] = {None: slice(None)}
    if plan.by is not None and plan.entered_as("line"):
        codes = tally.finest.column(plan.by).codes
        subgroups = {level: codes == level for level in np.unique(codes).tolist()}
    pvalues = {
        n: 1.0 for n in plan.entered_as("line") if not regression.blank_levels(n)
    }
    for name in pvalues:
        curve = _spline(tally, name)
        alone = None if adjusted else regression.position(name)
        for level, rows in subgroups.items():
            fit = regression.recorded_fit(staged, alone, level)
            if fit.model.n_classes > 1:
                pvalues[name] = min(pvalues[name], fit.score_test(curve[rows]))
    n_tests = len(pvalues) * len(subgroups)
    return [name for name, p in pvalues.items() if p * n_tests <= CLEAR_BEND]


@remembered
@one_blas_thread()
def jumping_curves(
    regression: Regression[Any], names: tuple[Hashable, ...], staged: bool
) -> list[Hashable]:
    """Name those of some curves to which steps add clearly, by Rao's score test.

    The steps share the variance of the outcome equally. With equal patients, one case
    where the risk is all but 0 could decide the test.
    """
    fit = regression.recorded_fit(staged, None, None)
    patients, proba = fit.sample.patients.sum(axis=1), fit.fit.proba[..., 0]
    variances = patients * (proba * (1 - proba)).sum(axis=1) / 2  # Of two classes, npq.
    jumping = []
    for name in names:
        curve = fit.predictors[regression.position(name)]
        known = ~curve.is_missing
        if variances[known].sum() < CHECK_STEPS * VARIANCE_IN_STEP:
            continue
        edges = np.quantile(
            curve.scores[known],
            np.arange(1, CHECK_STEPS) / CHECK_STEPS,
            weights=variances[known],
            method="inverted_cdf",
        )
        steps = (curve.scores[:, None] > np.unique(edges)).astype(float)
        if fit.score_test(steps) * len(names) <= CLEAR_BEND:
            jumping.append(name)
    return jumping


def _spline(tally: Tally, name: Hashable) -> Floats:
    """Return a spline's columns in each row; 0 where the value is missing."""
    values, weights = values_for(tally, name, "per"), tally.finest.counts.sum(axis=1)
    known = ~np.isnan(values)
    scaled = without_strays(Scale.of(values, weights).apply(values), weights)[known]
    knots = spread_knots(scaled, weights[known])
    columns = np.zeros((len(values), len(knots)))
    columns[known] = natural_spline(knots, scaled)
    return columns

"""Tests and covariances of a regression of main effects under a design."""

from dataclasses import replace

import numpy as np
from scipy import stats

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.rao_scott import SKEWED_COUNT, f_test
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._regression.fitting import Regression
from sklearn_da._regression.likelihood_ratio import MainEffects
from sklearn_da._utils.typing import Array, Floats

# Leaving out a unit of less leverage changes the information by under a thousandth.
_NEGLIGIBLE_LEVERAGE = 1e-3


def information_of(model: Regression, coef: Floats, counts: Floats) -> Floats:
    """Return the information of one table at some coefficients."""
    proba = np.exp(model.log_proba(coef))
    return model.derivatives(coef, proba, counts[..., None])[1][0]


def _unit_scores(model: Regression, coef: Floats, design: SurveyDesign) -> Floats:
    """Return each unit's gradient of the log likelihood."""
    slopes = np.moveaxis(model.cell_gradients(coef), -1, 0)
    X = model.design.dense()
    return model.collect([design.scores(slope) @ X for slope in slopes])


def efficient_scores(information: Floats, own: Array) -> Floats:
    """Return the matrix that turns a gradient into the scores of some coefficients.

    They lack what those of the others explain, and are scaled so that independent
    patients would make them standard normal.
    """
    efficient = np.eye(len(own))[:, own]
    nuisance = np.linalg.pinv(information[np.ix_(~own, ~own)], 1e-10, hermitian=True)
    efficient[~own] = -nuisance @ information[np.ix_(~own, own)]
    values, vectors = np.linalg.eigh(efficient.T @ information @ efficient)
    known = values > 1e-9 * np.abs(information).max()
    return efficient @ vectors[:, known] / np.sqrt(values[known])


def score_test(
    larger: Regression,
    owner: int,
    null_coef: Floats,
    counts: Floats,
    design: SurveyDesign | None,
    skewed: bool,
) -> IndependenceResult:
    """Test the coefficients of one `owner`, at the fit of the model without them.

    If the scores are `skewed`, their variance is at least that of independent patients.
    """
    own = larger.owners == owner
    coef = np.zeros((len(own), 1))
    coef[~own] = null_coef
    proba = np.exp(larger.log_proba(coef))
    gradient, (information,) = larger.derivatives(coef, proba, counts[..., None])

    efficient = efficient_scores(information, own)
    statistic, df = float(np.sum((gradient.T @ efficient) ** 2)), efficient.shape[1]
    if design is None:
        pvalue = float(stats.chi2.sf(statistic, df)) if df else 1.0
        return IndependenceResult(statistic, df, pvalue, "asymptotic")

    covariance = design.covariance(_unit_scores(larger, coef, design) @ efficient)
    others = larger.design.take(larger.design.owners != owner)
    covariance *= design.inflation_for_fit(others.dense())
    floor = 0.0
    if skewed:
        independent = information_of(
            larger, coef, counts * design.mean_weights[:, None]
        )
        floor = np.trace(efficient.T @ independent @ efficient)
    return f_test(
        statistic, np.trace(covariance), np.sum(covariance**2), design.df, floor
    )


class ScoreTest:
    """Rao and Scott's form of the score test of one predictor, given the others.

    It has the attributes of a `LikelihoodRatio`, with F as its statistic.
    """

    n_drawn = 0

    def __init__(
        self, effects: MainEffects, design: SurveyDesign, column: int, slope: bool
    ) -> None:
        self.statistic, self._pvalue, self.converged = 0.0, np.nan, True
        self.df = effects.degrees(effects.model, column)
        if self.df == 0:
            return
        reduced, without = effects.without(column)
        larger = effects.larger(reduced, column, slope)
        self.df = effects.degrees(larger, column)
        self.converged = bool(without.converged[0])
        if self.df == 0:
            return
        margin = design.merged(effects.predictors[column].codes)
        skewed = margin.unweighted.min() < SKEWED_COUNT * design.copies
        test = score_test(larger, column, without.coef, design.counts, design, skewed)
        self.statistic, self._pvalue = test.statistic, test.pvalue

    def pvalue(self, errors: float = 0) -> float:
        """Return the p-value, which has no error from draws."""
        return self._pvalue


def coefficient_covariance(
    model: Regression, coef: Floats, design: SurveyDesign
) -> Floats:
    """Return the sandwich with strata, and without them the jackknife.

    The jackknife leaves out each unit by one Newton step.
    """
    information = information_of(model, coef, design.counts)
    inverse = np.linalg.pinv(information, 1e-13, hermitian=True)
    scores = _unit_scores(model, coef, design)
    steps = scores @ inverse
    if design.stratified:
        return design.covariance(steps)

    X, totals = model.design.dense(), design.counts.sum(axis=1)
    by_patient = (X @ np.linalg.pinv(X.T * totals @ X, hermitian=True) * X).sum(axis=1)
    leverages = design.totals @ by_patient.repeat(design.n_classes)
    starts = design.totals.indptr
    cells = design.totals.indices
    weights = design.totals.data
    for unit in np.flatnonzero(leverages > _NEGLIGIBLE_LEVERAGE):
        entries = slice(starts[unit], starts[unit + 1])
        rows, classes = np.divmod(cells[entries], design.n_classes)
        counts = np.eye(design.n_classes)[classes] * weights[entries, None]
        own = replace(model, design=replace(model.design, matrix=X[rows]))
        # A level that only this unit has would leave the equations singular.
        rest = (1 + 1e-8) * information - information_of(own, coef, counts)
        steps[unit] = np.linalg.solve(rest + 1e-12 * np.eye(len(rest)), scores[unit])
    return design.covariance(steps) * (1 - 1 / design.n_units) ** 2


def independent_covariance(
    model: Regression, coef: Floats, design: SurveyDesign
) -> Floats:
    """Return the covariance that the same patients would give if independent."""
    inverse = np.linalg.pinv(
        information_of(model, coef, design.counts), 1e-13, hermitian=True
    )
    weighted = design.counts * design.mean_weights[:, None]
    return inverse @ information_of(model, coef, weighted) @ inverse

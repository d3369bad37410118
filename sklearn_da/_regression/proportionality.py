"""The score test that one odds ratio serves every threshold between the stages."""

import numpy as np
from scipy import stats

from sklearn_da._core.rao_scott import f_test
from sklearn_da._core.resampling import multinomial_tables, sequential_pvalue
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._regression.fitting import Regression, fit_main_effects
from sklearn_da._regression.likelihood_ratio import (
    FIRST_DRAWS,
    drawing_model,
    scaled_tail,
)
from sklearn_da._regression.survey_regression import efficient_scores
from sklearn_da._utils.typing import Array, Floats, Random

_HITS = 20  # Drawing stops at this many, when a p-value is known to about a fifth.


class _Scores:
    """The scores, at a fit, of letting each later threshold have slopes of its own."""

    def __init__(self, model: Regression, coef: Floats, counts: Floats) -> None:
        self._model, self._X = model, model.design.dense()
        self._cells = model.cell_gradients(coef)
        self._proba = np.exp(model.log_proba(coef))[..., 0]
        information = self.information(counts.sum(axis=1))
        own = np.arange(len(information)) >= len(coef)
        self.efficient = efficient_scores(information, own)
        by_logit = np.einsum("ij,ijk->ki", counts, self._cells) @ self._X
        total = self._collect(list(by_logit[:, None])) @ self.efficient
        self.statistic, self.df = float(np.sum(total**2)), self.efficient.shape[1]

    def _collect(self, by_logit: list[Floats]) -> Floats:
        departures = [own[:, 1:] for own in by_logit[1:]]
        return np.hstack([self._model.collect(by_logit), *departures])

    def information(self, patients: Floats) -> Floats:
        """Return the expected information of so many patients in each profile."""
        X, cells, n_logits = self._X, self._cells, self._cells.shape[2]
        weights = np.einsum("i,ij,ijk,ijl->kli", patients, self._proba, cells, cells)
        # Only neighbouring thresholds share a stage.
        zero = np.zeros((X.shape[1],) * 2)
        rows = [
            self._collect(
                [
                    X.T * weights[j, k] @ X if abs(j - k) < 2 else zero
                    for k in range(n_logits)
                ]
            ).T
            for j in range(n_logits)
        ]
        return self._collect(rows)

    def of_units(self, design: SurveyDesign) -> Floats:
        """Return each unit's scores."""
        by_logit = [
            design.scores(own) @ self._X for own in np.moveaxis(self._cells, -1, 0)
        ]
        return self._collect(by_logit) @ self.efficient


def proportional_pvalue(
    model: Regression,
    coef: Floats,
    counts: Array,
    design: SurveyDesign | None,
    rng: Random | None,
) -> float:
    """Test the fit of a proportional-odds model; by a bootstrap if given an `rng`."""
    observed = _Scores(model, coef, counts)
    statistic, df, totals = observed.statistic, observed.df, counts.sum(axis=1)
    if df == 0:
        return np.nan
    if design is not None:
        covariance = design.covariance(observed.of_units(design))
        covariance *= design.inflation_for_fit(model.design.dense())
        independent = observed.information(totals * design.mean_weights)
        floor = np.trace(observed.efficient.T @ independent @ observed.efficient)
        return f_test(
            statistic, np.trace(covariance), np.sum(covariance**2), design.df, floor
        ).pvalue
    if rng is None:
        return float(stats.chi2.sf(statistic, df))
    null, drawn = drawing_model(model, counts), []

    def reaches(size: int) -> Array:
        tables = multinomial_tables(totals, null.proba[..., 0], size, rng)
        found = []
        for table in np.moveaxis(tables, -1, 0):
            filled = table[:, table.any(axis=0)]
            own = type(model)(model.design, filled.shape[1])
            if own.n_classes < 3:
                found.append(0.0)
                continue
            start = null.coef if filled.shape == table.shape else None
            fit = fit_main_effects(own, filled[..., None], start, tolerance=0.01)
            found.append(_Scores(own, fit.coef, filled).statistic)
        drawn.extend(found)
        return np.array(found) >= statistic

    pvalue, n_drawn = sequential_pvalue(reaches, FIRST_DRAWS, _HITS, counts.size)
    if pvalue <= 1 / (n_drawn + 1):  # No draw came as far.
        return min(pvalue, scaled_tail(statistic, df, float(np.mean(drawn))))
    return pvalue

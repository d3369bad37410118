"""Adjusted risks: the mean prediction if every patient had one level of a predictor.

These are the predictive margins of Graubard and Korn (1999), Biometrics 55, 652-659.
Variances are by the delta method, with the cohort's mix of patients held fixed.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from sklearn_da._core.thresholds import LIGHT_RIDGE
from sklearn_da._regression.inference.estimates import Estimates
from sklearn_da._regression.inference.independent import Inference
from sklearn_da._regression.model.fitting import fit_main_effects, is_separated
from sklearn_da._regression.model.model_matrix import TRACE
from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Array, Floats

_NO_RISK = 1e-10  # A curve that all but separates the classes fits less than this.
_TINY = 1e-300  # Keeps a patient's probabilities from all being 0.
_BLOCK = 100_000  # Probabilities at a time, which stay in the processor's cache.


class Standardised(NamedTuple):
    """For one predictor, each result by level and class."""

    log_odds: Estimates
    differences: Estimates
    log_ratios: Estimates


class Standardiser:
    """A multinomial fit. Without a `ridge`, it is `penalised` only if separated."""

    def __init__(self, effects: Inference, ridge: float = 0.0) -> None:
        self._effects, model = effects, effects.estimable
        self._kept = effects.model.matrix.independent()
        fit = (
            effects.fit if self._kept.all() else fit_main_effects(model, effects.table)
        )
        self.penalised = (
            ridge > 0
            or bool(fit.proba.min() < _NO_RISK)
            or is_separated(model, fit, effects.table)
        )
        if self.penalised:
            ridge = (ridge or LIGHT_RIDGE) * effects.copies
            fit = fit_main_effects(model, effects.table, ridge=ridge)
        self.converged, self._coef = bool(fit.converged[0]), fit.coef
        self._covariance, self._floor = effects.covariances(fit.coef, ridge)

    def standardise(
        self, column: int, reference: int, values: Floats | None = None
    ) -> Standardised:
        """Give every patient each level in turn, or each of some `values` on a curve.

        What aliasing hides is NaN.
        """
        predictor = self._effects.predictors[column]
        basis, levels = (
            np.eye(predictor.size, predictor.width),
            np.arange(predictor.size),
        )
        if values is not None:  # A value has the precision of the nearest bin.
            basis = predictor.basis_at(values)
            levels = predictor._replace(further=()).basis_at(values).argmax(axis=1)
        risks, gradients = self._at(column, basis)
        df, is_sparse = self._effects.precision_of_levels(column)
        df, is_sparse = df[levels], is_sparse[levels] | self.penalised

        def estimates(value: Floats, gradient: Floats, other: Any) -> Estimates:
            """Apply the delta method to what rests on each level and on an `other`."""
            variance = (gradient @ self._covariance * gradient).sum(axis=2)
            floor = (gradient @ self._floor * gradient).sum(axis=2)
            sparse = (is_sparse | is_sparse[other])[:, None]
            variance = np.where(sparse, np.maximum(variance, floor), variance)
            least = np.minimum(df, df[other])[:, None]
            return Estimates(value, np.where(least, variance, np.inf), least.clip(1))

        rest = risks @ (1 - np.eye(risks.shape[1]))  # 1 - risk could round to 0.
        of_logit = gradients / (risks * rest)[..., None]
        of_log = gradients / risks[..., None]
        return Standardised(
            estimates(np.log(risks / rest), of_logit, np.arange(len(basis))),
            estimates(
                risks - risks[reference], gradients - gradients[reference], reference
            ),
            estimates(
                np.log(risks / risks[reference]), of_log - of_log[reference], reference
            ),
        )

    def _averaged(self, column: int) -> Array:
        """Mark the rows over which a predictor's risks are averaged: as a rule, all.

        If another predictor is missing in just the same patients, the fit cannot say
        what their risk would be with a value of this one alone. They are left out.
        """
        predictors = self._effects.predictors
        lacks = predictors[column].is_missing
        others = (p for j, p in enumerate(predictors) if j != column and p.has_missing)
        is_shared = not lacks.all() and any(
            (p.is_missing == lacks).all() for p in others
        )
        return ~lacks if is_shared else np.ones(len(lacks), bool)

    def _at(self, column: int, basis: Floats) -> tuple[Floats, Floats]:
        """Return the mean probabilities at each row of a basis, and their gradients."""
        matrix, n_classes = self._effects.model.matrix, self._effects.model.n_classes
        X, is_term = matrix.values, matrix.owners == column
        shares = self._effects.counts.sum(axis=1) * self._averaged(column)
        shares = shares / shares.sum()
        # Classes come first, which makes sums over them quick.
        coef = np.zeros((n_classes, len(is_term)))
        coef[1:, self._kept] = self._coef.reshape(n_classes - 1, -1)
        of_others = softmax((coef * ~is_term) @ X.T, axis=0) + _TINY
        aliases_of_others = (X @ (matrix.aliases * ~is_term[:, None]))[shares > 0]

        given = np.zeros((len(basis), len(is_term)))  # The columns of this predictor.
        given[:, is_term] = basis[:, matrix.levels[is_term]]
        of_term = softmax(coef @ given.T, axis=0)

        risks = np.zeros((len(basis), n_classes))
        gradients = np.zeros((len(basis), n_classes, n_classes - 1, len(is_term)))
        parts = list(blocks(len(shares), max(_BLOCK // of_term.size, 1)))
        for rows in progress(parts, len(parts), "Risks"):
            # By class, row of the basis and patient. The odds of the two parts
            # multiply.
            proba = of_term[..., None] * of_others[:, None, rows]
            proba /= proba.sum(axis=0)
            risks += (proba @ shares[rows]).T
            for j, k in product(range(1, n_classes), repeat=2):
                slopes = shares[rows] * proba[j] * ((j == k) - proba[k])
                gradients[:, j, k - 1] += slopes @ X[rows]
        # This predictor's own columns are the same in everyone, as the intercept is.
        gradients = np.where(
            is_term, gradients[..., :1] * given[:, None, None], gradients
        )
        gradients[:, 0] = -gradients[:, 1:].sum(axis=1)  # The probabilities sum to 1.
        for k, of_level in enumerate(given @ matrix.aliases):
            if np.abs(aliases_of_others + of_level).max(initial=0) > 10 * TRACE:
                risks[k] = np.nan
        return risks, gradients[..., self._kept].reshape(len(basis), n_classes, -1)

"""Adjusted risks: the mean prediction if every patient had one level of a predictor.

These are the predictive margins of Graubard and Korn (1999), Biometrics 55, 652-659.
Variances are by the delta method, with the cohort's mix of patients held fixed.

That method takes a risk to be straight in the coefficients. It is not, where other
predictors nearly determine this one, as weight and height do a BMI. The fit can then
trade one effect for the others, and a risk levels off as it does so, which would look
like precision. So the risks are worked out again at both ends of each such trade.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from sklearn_da._core.thresholds import LEAST_TRADE, LIGHT_RIDGE, WILD_TRADES
from sklearn_da._regression.inference.estimates import Estimates
from sklearn_da._regression.inference.independent import Inference
from sklearn_da._regression.model.fitting import fit_main_effects, is_separated
from sklearn_da._regression.model.model_matrix import TRACE
from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Array, Floats

_NO_RISK = 1e-10  # A curve that all but separates the classes fits less than this.
_TINY = 1e-150  # Keeps each probability, and the product of two, above 0.
_BLOCK = 100_000  # Probabilities at a time, which stay in the processor's cache.
_Z = 1.96  # The standard errors to either end of a trade.


class Standardised(NamedTuple):
    """For one predictor, each result by level and class.

    Their variances are `widened` if other predictors nearly determine this one. The
    fit that they come from may be `penalised`, or not have `converged`.
    """

    log_odds: Estimates
    differences: Estimates
    log_ratios: Estimates
    widened: bool
    penalised: bool
    converged: bool

    @classmethod
    def pooled(cls, each: Sequence["Standardised"]) -> "Standardised":
        """Pool the results of several completed tables."""
        risks, differences, ratios, widened, penalised, converged = zip(
            *each, strict=True
        )
        pool, flags = Estimates.pooled, (any(widened), any(penalised), all(converged))
        return cls(pool(risks), pool(differences), pool(ratios), *flags)


class Standardiser:
    """A multinomial fit. Without a `ridge`, it is `penalised` only if separated."""

    def __init__(self, effects: Inference, ridge: float = 0.0) -> None:
        self._effects, model = effects, effects.estimable
        self._kept = effects.model.matrix.independent()
        places = self._kept[effects.model.columns]  # The others are held at 0.
        fit = effects.fit._replace(coef=effects.fit.coef[places])
        self.penalised = (
            ridge > 0
            or bool(fit.proba.min() < _NO_RISK)
            or is_separated(model, fit, effects.table)
        )
        if self.penalised:
            ridge = (ridge or LIGHT_RIDGE) * effects.copies
            fit = fit_main_effects(model, effects.table, ridge=ridge)
        self.converged, self._coef = bool(fit.converged[0]), fit.coef
        self._proba = fit.proba[..., 0]
        self._covariance, self._floor = effects.covariances(fit.coef, ridge)

    def standardise(
        self, column: int, reference: int, values: Floats | None = None
    ) -> Standardised:
        """Give every patient each level in turn, or each of some `values` on a curve.

        What aliasing hides is NaN.
        """
        predictor = self._effects.predictors[column]
        basis = np.eye(predictor.size, predictor.width)
        levels = np.arange(predictor.size)
        if values is not None:  # A value has the precision of the nearest bin.
            basis = predictor.basis_at(values)
            levels = predictor._replace(further=()).basis_at(values).argmax(axis=1)
        risks, gradients = self._at(column, basis, self._coef[:, 0])
        df, is_sparse = self._effects.precision_of_levels(column)
        df, is_sparse = df[levels], is_sparse[levels] | self.penalised
        scaled, slopes = _on_scales(risks, gradients, reference)
        variances = (slopes @ self._covariance * slopes).sum(axis=-1)
        trades, spreads = self._trades(column)
        for trade in trades.T:
            ends = [
                _on_scales(*self._at(column, basis, coef), reference)[0]
                for coef in self._coef.T + np.outer([-_Z, _Z], trade)
            ]
            error = np.abs(ends - scaled).max(axis=0) / _Z
            variances += np.maximum(error**2 - (slopes @ trade) ** 2, 0)
        if spreads.sum() > WILD_TRADES:
            variances[:] = np.inf

        def estimates(scale: int, other: Any) -> Estimates:
            """Return what rests on each level and on an `other`."""
            variance, slope = variances[scale], slopes[scale]
            floor = (slope @ self._floor * slope).sum(axis=-1)
            sparse = (is_sparse | is_sparse[other])[:, None]
            variance = np.where(sparse, np.maximum(variance, floor), variance)
            least = np.minimum(df, df[other])[:, None]
            variance = np.where(least, variance, np.inf)
            return Estimates(scaled[scale], variance, least.clip(1))

        itself = np.arange(len(basis))
        results = estimates(0, itself), estimates(1, reference), estimates(2, reference)
        return Standardised(
            *results, bool(spreads.size), self.penalised, self.converged
        )

    @cached_property
    def _spread(self) -> Floats:
        """The covariance of the columns among the patients, once for each logit.

        Each counts by the variance of their outcome. One whose class is sure, as from a
        far value, has a risk that no trade would move.
        """
        model, proba = self._effects.estimable, self._proba
        weights = self._effects.counts.sum(axis=1) * (proba * (1 - proba)).sum(axis=1)
        (moments,) = model.matrix.gram(weights[:, None] / weights.sum())
        covariance = moments - np.outer(moments[0], moments[0])  # Column 0 is all 1.
        return np.kron(np.eye(model.n_classes - 1), covariance)

    def _trades(self, column: int) -> tuple[Floats, Floats]:
        """Return the moves of a predictor's effect that the others largely make up for.

        Each is a column of changes to all the coefficients, by one standard error.
        With them comes the variance that each gives the others' part of the log odds.
        """
        is_own = self._effects.estimable.owners == column
        variances, axes = np.linalg.eigh(self._covariance[np.ix_(is_own, is_own)])
        varies = variances > 1e-12 * variances.max(initial=0)
        moves = self._covariance[:, is_own] @ axes[:, varies] / variances[varies] ** 0.5
        of_others = moves * ~is_own[:, None]
        spreads, turn = np.linalg.eigh(of_others.T @ self._spread @ of_others)
        return moves @ turn[:, spreads > LEAST_TRADE], spreads[spreads > LEAST_TRADE]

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

    def _at(
        self, column: int, basis: Floats, estimable: Floats
    ) -> tuple[Floats, Floats]:
        """Return the mean probabilities at each row of a basis, and their gradients."""
        matrix, n_classes = self._effects.model.matrix, self._effects.model.n_classes
        X, is_term = matrix.values, matrix.owners == column
        shares = self._effects.counts.sum(axis=1) * self._averaged(column)
        shares = shares / shares.sum()
        # Classes come first, which makes sums over them quick.
        coef = np.zeros((n_classes, len(is_term)))
        coef[1:, self._kept] = estimable.reshape(n_classes - 1, -1)
        of_others = softmax((coef * ~is_term) @ X.T, axis=0) + _TINY
        aliases_of_others = (X @ (matrix.aliases * ~is_term[:, None]))[shares > 0]

        given = np.zeros((len(basis), len(is_term)))  # The columns of this predictor.
        given[:, is_term] = basis[:, matrix.levels[is_term]]
        of_term = softmax(coef @ given.T, axis=0) + _TINY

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


def _on_scales(
    risks: Floats, gradients: Floats, reference: int
) -> tuple[Floats, Floats]:
    """Return the three results of `Standardised`, and their gradients."""
    rest = risks @ (1 - np.eye(risks.shape[1]))  # 1 - risk could round to 0.
    logs, of_log = np.log(risks), gradients / risks[..., None]
    values = logs - np.log(rest), risks - risks[reference], logs - logs[reference]
    slopes = (
        of_log / rest[..., None],
        gradients - gradients[reference],
        of_log - of_log[reference],
    )
    return np.array(values), np.array(slopes)

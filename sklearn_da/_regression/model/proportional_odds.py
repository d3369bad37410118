"""McCullagh's (1980) proportional-odds model, for classes in the order of stages.

    logit P(stage > k) = t_k + x'b

A stage j lies between the logits a = t_(j-1) + x'b and c = t_j + x'b, and

    log P(j) = log expit(a) + log expit(-c) + log(1 - exp(c - a))

The last term depends on the thresholds t alone. The rest is, for each threshold, the
logistic likelihood of the stage just above it against the one just below.
"""

import numpy as np
from scipy.special import expit, logit

from sklearn_da._regression.model.fitting import SURE, Model, Predicted
from sklearn_da._utils.typing import Array, Floats


class ProportionalOdds(Model):
    """The coefficients are the falling thresholds, then b. No stage may be empty."""

    @property
    def columns(self) -> Array:
        """The column of the model matrix to which each coefficient belongs."""
        slopes = np.arange(1, len(self.matrix.owners))
        return np.append(np.zeros(self.n_classes - 1, int), slopes)

    def start(self, tables: Floats) -> Floats:
        """Return the coefficients of independence."""
        totals = tables.sum(axis=0)
        coef = np.zeros((len(self.columns), tables.shape[2]))
        coef[: len(totals) - 1] = -logit(
            totals.cumsum(axis=0)[:-1] / totals.sum(axis=0)
        )
        return coef

    def _logits(self, coef: Floats) -> Floats:
        """Return the logits by profile, threshold and table."""
        n_logits = self.n_classes - 1
        slopes = coef[n_logits - 1 :].copy()
        slopes[0] = 0  # The thresholds stand in for the intercept.
        shift = (slopes.T @ self.matrix.values.T).T
        return np.add(shift[:, None], coef[:n_logits], order="F")

    def _falls(self, coef: Floats) -> Floats:
        """Return how far each threshold is below the one before."""
        return coef[: self.n_classes - 2] - coef[1 : self.n_classes - 1]

    def allows(self, coef: Floats) -> bool:
        """Tell whether the thresholds are in order."""
        return bool((self._falls(coef) > 0).all())

    def predict(self, coef: Floats) -> Predicted:
        """Return the probabilities; NaN if the thresholds are out of order."""
        logits = self._logits(coef)
        capped = np.minimum(logits, SURE)
        odds = np.exp(capped)
        below = 1 / (1 + odds)
        log_above = capped + np.log(below)
        shape = len(logits), self.n_classes, coef.shape[1]
        proba, log_proba = np.ones(shape, order="F"), np.zeros(shape, order="F")
        proba[:, 1:], log_proba[:, 1:] = odds * below, log_above
        proba[:, :-1] *= below
        log_proba[:, :-1] += log_above - logits
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            between = -np.expm1(-self._falls(coef))
            proba[:, 1:-1] *= between
            log_proba[:, 1:-1] += np.log(between)
        return Predicted(proba, log_proba)

    def gradients(self, coef: Floats, proba: Floats, tables: Floats) -> Floats:
        """Return the log likelihood's gradient for each table."""
        X, n_logits = self.matrix.values, self.n_classes - 1
        residuals = tables[:, 1:] - (tables[:, 1:] + tables[:, :-1]) * _above(proba)
        gradient = np.vstack([residuals.sum(axis=0), (X.T @ residuals.sum(axis=1))[1:]])
        # Each middle stage pushes its two thresholds apart.
        push = tables[:, 1:-1].sum(axis=0) * _odds(self._falls(coef))
        gradient[: n_logits - 1] += push
        gradient[1:n_logits] -= push
        return gradient

    def informations(self, coef: Floats, proba: Floats, tables: Floats) -> Floats:
        """Return the information of each table, with the tables first."""
        X, n_logits = self.matrix.values, self.n_classes - 1
        above = _above(proba)
        weights = (tables[:, 1:] + tables[:, :-1]) * above * (1 - above)
        information = np.zeros((coef.shape[1], len(coef), len(coef)))
        of_slopes = self.matrix.gram(weights.sum(axis=1))[:, 1:, 1:]
        information[:, n_logits:, n_logits:] = of_slopes
        for k in range(n_logits):
            sums = (X.T @ weights[:, k]).T
            information[:, k, k] = sums[:, 0]
            information[:, k, n_logits:] = information[:, n_logits:, k] = sums[:, 1:]

        odds = _odds(self._falls(coef))
        push = tables[:, 1:-1].sum(axis=0) * odds
        spring = np.array([[1, -1], [-1, 1]])
        for k, stiffness in enumerate(push * (1 + odds)):
            information[:, k : k + 2, k : k + 2] += stiffness[:, None, None] * spring
        return information

    def cell_gradients(self, coef: Floats) -> Floats:
        """Return d log p / d logit for one fit, by profile, class and logit."""
        above = expit(self._logits(coef)[..., 0])
        odds = _odds(self._falls(coef)[:, 0])
        k = np.arange(self.n_classes - 1)
        gradients = np.zeros((len(above), self.n_classes, len(k)))
        gradients[:, k + 1, k] = 1 - above + np.append(odds, 0)
        gradients[:, k, k] = -above - np.append(0, odds)
        return gradients

    def collect(self, by_logit: list[Floats]) -> Floats:
        """Turn gradients by logit and column into those by coefficient."""
        thresholds = [gradient[:, :1] for gradient in by_logit]
        return np.hstack([*thresholds, np.sum(by_logit, axis=0)[:, 1:]])


def _above(proba: Floats) -> Floats:
    """Return P(stage > k) for each threshold k."""
    above = proba[:, 1:].copy(order="F")
    for k in reversed(range(above.shape[1] - 1)):
        above[:, k] += above[:, k + 1]
    return np.minimum(above, 1, out=above)


def _odds(falls: Floats) -> Floats:
    """Return the derivative of log(1 - exp(-fall))."""
    return np.exp(-falls) / -np.expm1(-falls)

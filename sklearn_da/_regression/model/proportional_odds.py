"""McCullagh's (1980) proportional-odds model, for classes in the order of stages.

    logit P(stage > k) = t_k + x'b

A stage j lies between the logits a = t_(j-1) + x'b and c = t_j + x'b, and

    log P(j) = log expit(a) + log expit(-c) + log(1 - exp(c - a))

The last term depends on the thresholds t alone. The rest is, for each threshold, the
logistic likelihood of the stage just above it against the one just below.
"""

import numpy as np
from scipy.special import expit, logit

from sklearn_da._regression.model.fitting import Model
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

    def _logits(self, coef: Floats) -> tuple[Floats, Floats]:
        """Return the logits by profile, threshold and table, and the falls between."""
        n_logits = self.n_classes - 1
        slopes = coef[n_logits - 1 :].copy()
        slopes[0] = 0  # The thresholds stand in for the intercept.
        shift = self.matrix.values @ slopes
        return shift[:, None] + coef[:n_logits], -np.diff(coef[:n_logits], axis=0)

    def log_proba(self, coef: Floats) -> Floats:
        """Return the log probabilities; NaN if the thresholds are out of order."""
        logits, falls = self._logits(coef)
        # This is SciPy's `log_expit`, but quicker.
        above = np.minimum(logits, 0) - np.log1p(np.exp(-np.abs(logits)))
        log_proba = np.zeros((len(logits), self.n_classes, coef.shape[1]))
        log_proba[:, 1:] = above
        log_proba[:, :-1] += above - logits
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            log_proba[:, 1:-1] += np.log(-np.expm1(-falls))
        return log_proba

    def gradients(self, coef: Floats, proba: Floats, tables: Floats) -> Floats:
        """Return the log likelihood's gradient for each table."""
        X, n_logits = self.matrix.values, self.n_classes - 1
        logits, falls = self._logits(coef)
        residuals = tables[:, 1:] - (tables[:, 1:] + tables[:, :-1]) * expit(logits)
        gradient = np.vstack([residuals.sum(axis=0), (X.T @ residuals.sum(axis=1))[1:]])
        # Each middle stage pushes its two thresholds apart.
        push = tables[:, 1:-1].sum(axis=0) * _odds(falls)
        gradient[: n_logits - 1] += push
        gradient[1:n_logits] -= push
        return gradient

    def informations(self, coef: Floats, proba: Floats, tables: Floats) -> Floats:
        """Return the information of each table, with the tables first."""
        X, n_logits = self.matrix.values, self.n_classes - 1
        logits, falls = self._logits(coef)
        above = expit(logits)
        weights = (tables[:, 1:] + tables[:, :-1]) * above * (1 - above)
        information = np.zeros((coef.shape[1], len(coef), len(coef)))
        of_slopes = self.matrix.gram(weights.sum(axis=1))[:, 1:, 1:]
        information[:, n_logits:, n_logits:] = of_slopes
        for k in range(n_logits):
            sums = (X.T @ weights[:, k]).T
            information[:, k, k] = sums[:, 0]
            information[:, k, n_logits:] = information[:, n_logits:, k] = sums[:, 1:]

        odds = _odds(falls)
        push = tables[:, 1:-1].sum(axis=0) * odds
        spring = np.array([[1, -1], [-1, 1]])
        for k, stiffness in enumerate(push * (1 + odds)):
            information[:, k : k + 2, k : k + 2] += stiffness[:, None, None] * spring
        return information

    def cell_gradients(self, coef: Floats) -> Floats:
        """Return d log p / d logit for one fit, by profile, class and logit."""
        logits, falls = self._logits(coef)
        above = expit(logits[..., 0])
        odds = _odds(falls[:, 0])
        k = np.arange(self.n_classes - 1)
        gradients = np.zeros((len(above), self.n_classes, len(k)))
        gradients[:, k + 1, k] = 1 - above + np.append(odds, 0)
        gradients[:, k, k] = -above - np.append(0, odds)
        return gradients

    def collect(self, by_logit: list[Floats]) -> Floats:
        """Turn gradients by logit and column into those by coefficient."""
        thresholds = [gradient[:, :1] for gradient in by_logit]
        return np.hstack([*thresholds, np.sum(by_logit, axis=0)[:, 1:]])


def _odds(falls: Floats) -> Floats:
    """Return the derivative of log(1 - exp(-fall))."""
    return np.exp(-falls) / -np.expm1(-falls)

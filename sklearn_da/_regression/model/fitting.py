"""Regressions of the outcome on main effects, by maximum likelihood.

Many tables on one model matrix are fitted at once, as a bootstrap needs. So counts and
probabilities are profiles by classes by tables, and coefficients have a column a table.
Those arrays are in Fortran's order, which makes sums over the few classes quick.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from sklearn_da._core.thresholds import LIGHT_RIDGE
from sklearn_da._regression.model.model_matrix import INTERCEPT, ModelMatrix
from sklearn_da._utils.typing import Array, Floats

TIE = 0.01  # Deviances that are closer than this count as equal.
MODERATE = 5  # Larger log odds ratios suggest separation, and make a poor start.
_MAX_STEPS = 200  # Separated tables take the most: about 40.
_SETTLED = 1e-6  # If only this much deviance is left after them, no test can tell.
_DAMPING = 0.05  # What is at first added to the diagonal of the information.
_COSTLY = 200_000  # Multiplications for an information that is worth reusing.
SURE = 300  # Log odds beyond this are as good as infinite, and could overflow.


class Predicted(NamedTuple):
    """Probabilities, and their logarithms, which stay finite where those round to 0."""

    proba: Floats
    log_proba: Floats


@dataclass(frozen=True)
class Model(ABC):
    """How the coefficients of a model matrix give the probabilities of the classes."""

    matrix: ModelMatrix
    n_classes: int

    @property
    @abstractmethod
    def columns(self) -> Array:
        """The column of the model matrix to which each coefficient belongs."""

    @property
    def owners(self) -> Array:
        """The predictor to which each coefficient belongs."""
        return self.matrix.owners[self.columns]

    @abstractmethod
    def start(self, tables: Floats) -> Floats:
        """Return the coefficients of independence."""

    @abstractmethod
    def predict(self, coef: Floats) -> Predicted:
        """Return the probabilities of the classes."""

    @abstractmethod
    def gradients(self, coef: Floats, proba: Floats, tables: Floats) -> Floats:
        """Return the log likelihood's gradient for each table."""

    @abstractmethod
    def informations(self, coef: Floats, proba: Floats, tables: Floats) -> Floats:
        """Return the information of each table, with the tables first."""

    @abstractmethod
    def cell_gradients(self, coef: Floats) -> Floats:
        """Return d log p / d logit for one fit, by profile, class and logit."""

    @abstractmethod
    def collect(self, by_logit: list[Floats]) -> Floats:
        """Turn gradients by logit and column into those by coefficient."""

    def allows(self, coef: Floats) -> bool:
        """Tell whether some coefficients give probabilities."""
        return True

    def information(self, coef: Floats, counts: Floats) -> Floats:
        """Return the information of one table at some coefficients."""
        proba = self.predict(coef).proba
        return self.informations(coef, proba, counts[..., None])[0]


@dataclass(frozen=True)
class Multinomial(Model):
    """log(P(class k) / P(class 0)) = x'b_k: the log-linear model of main effects.

    The coefficients are b_1, then b_2, and so on. Any `offset` is added to the log
    probabilities, by profile and class.
    """

    offset: Floats | None = None

    @property
    def columns(self) -> Array:
        """The column of the model matrix to which each coefficient belongs."""
        return np.tile(np.arange(len(self.matrix.owners)), self.n_classes - 1)

    def start(self, tables: Floats) -> Floats:
        """Return the coefficients of independence."""
        totals = tables.sum(axis=0)
        coef = np.zeros((len(self.columns), tables.shape[2]))
        if self.offset is None:
            coef[self.owners == INTERCEPT] = np.log(totals[1:] / totals[:1])
        return coef

    def predict(self, coef: Floats) -> Predicted:
        """Return the probabilities of the classes."""
        X, width = self.matrix.values, len(self.matrix.owners)
        scores = np.zeros((X.shape[0], self.n_classes, coef.shape[1]), order="F")
        for k in range(1, self.n_classes):
            scores[:, k] = (coef[(k - 1) * width : k * width].T @ X.T).T
        if self.offset is not None:
            scores += (self.offset - self.offset[:, :1])[..., None]
        if self.n_classes == 2:  # The first class needs no exponential.
            odds, log_odds = np.ones_like(scores), scores[:, 1]
            if log_odds.max() > SURE:
                scores -= np.maximum(log_odds - SURE, 0)[:, None]
            np.exp(log_odds, out=odds[:, 1])
        else:
            scores -= scores.max(axis=1, keepdims=True)
            odds = np.exp(scores)
        sums = odds.sum(axis=1, keepdims=True)
        odds /= sums
        scores -= np.log(sums, out=sums)
        return Predicted(odds, scores)

    def gradients(self, coef: Floats, proba: Floats, tables: Floats) -> Floats:
        """Return the log likelihood's gradient for each table."""
        X, totals = self.matrix.values, tables.sum(axis=1)
        logits = range(1, self.n_classes)
        return np.vstack([X.T @ (tables[:, k] - totals * proba[:, k]) for k in logits])

    def informations(self, coef: Floats, proba: Floats, tables: Floats) -> Floats:
        """Return the information of each table, with the tables first."""
        matrix, n_logits = self.matrix, self.n_classes - 1
        width, n_tables = len(matrix.owners), tables.shape[2]
        totals = tables.sum(axis=1)
        information = np.empty((n_tables, n_logits, width, n_logits, width))
        for a in range(n_logits):
            expected = totals * proba[:, a + 1]
            information[:, a, :, a] = matrix.gram(expected * (1 - proba[:, a + 1]))
            for b in range(a):
                block = -matrix.gram(expected * proba[:, b + 1])
                information[:, a, :, b] = information[:, b, :, a] = block
        return information.reshape(n_tables, n_logits * width, n_logits * width)

    def cell_gradients(self, coef: Floats) -> Floats:
        """Return d log p / d logit for one fit, by profile, class and logit."""
        proba = self.predict(coef).proba[..., 0]
        return np.eye(self.n_classes)[:, 1:] - proba[:, None, 1:]

    def collect(self, by_logit: list[Floats]) -> Floats:
        """Turn gradients by logit and column into those by coefficient."""
        return np.hstack(by_logit)


class Fits(NamedTuple):
    """The coefficients of each table, and their results."""

    coef: Floats
    proba: Floats
    deviance: Floats
    converged: Array


def fit_main_effects(
    model: Model,
    tables: Floats,
    start: Floats | None = None,
    *,
    tolerance: float = 1e-10,
    ridge: float = 0.0,
    held: Floats | None = None,
    guess: Floats | None = None,
) -> Fits:
    """Lower the deviance of each table by damped Newton steps.

    Damping makes aliased columns harmless. Under separation the coefficients have no
    limit, but the deviance has. They stay at their start in any `held` directions,
    which are orthonormal columns.

    The information is most of a step's work, and changes little near a good `start`.
    So that at the start serves all tables, for as long as their steps shrink quickly.
    A `guess` of it, from a similar fit, spares even that one.
    """
    shape = len(model.columns), tables.shape[2]
    coef = np.broadcast_to(
        model.start(tables) if start is None else start, shape
    ).copy()
    tables = np.asfortranarray(tables)
    totals = tables.sum(axis=1, keepdims=True)
    saturated = 2 * _saturated_log_likelihoods(tables, totals)
    penalty = np.where(model.owners == INTERCEPT, 0, ridge)[:, None]
    rounding = 1e-14 * totals[..., 0].sum()
    diagonal = np.arange(shape[0])

    def evaluate(
        coef: Floats, tables: Floats, saturated: Floats
    ) -> tuple[Floats, Floats]:
        proba, log_proba = model.predict(coef)
        deviance = saturated - 2 * np.einsum("ijb,ijb->b", tables, log_proba)
        return proba, deviance + (penalty * coef**2).sum(axis=0)

    proba, deviance = evaluate(coef, tables, saturated)
    fits = Fits(coef, proba, deviance, np.zeros(shape[1], bool))
    # From here on, the arrays hold only the tables that are `todo`.
    todo: Array = np.arange(shape[1])
    damping: Array = np.full(shape[1], _DAMPING)
    left: Array = np.full(shape[1], np.inf)
    shared = None
    if start is not None and model.matrix.n_products > _COSTLY:
        if guess is None:
            guess = model.information(coef.mean(1, keepdims=True), tables.mean(axis=2))
        shared = np.linalg.inv(holding(guess + np.diag(penalty[:, 0] + _DAMPING), held))
    for steps_left in reversed(range(_MAX_STEPS)):
        gradient = model.gradients(coef, proba, tables) - penalty * coef
        gradient = free_part(gradient, held)
        if shared is not None:
            step = shared @ gradient
        else:
            information = model.informations(coef, proba, tables)
            information[:, diagonal, diagonal] += (penalty + damping).T
            information = holding(information, held)
            step = np.linalg.solve(information, gradient.T[..., None])[..., 0].T
        step = free_part(step, held)  # Rounding would let it stray.
        trial, loss = evaluate(coef + step, tables, saturated)
        better = loss <= deviance + 100 * rounding  # A sum of many rows errs more.
        coef = np.where(better, coef + step, coef)
        proba = trial if better.all() else np.where(better, trial, proba)
        deviance = np.where(better, loss, deviance)

        # Newton's decrement is about what was left to gain; damping understates it.
        left, before = (gradient * step).sum(axis=0) * (1 + damping / 0.01), left
        enough = tolerance if steps_left else max(tolerance, _SETTLED)
        if shared is None:
            converged = better & (left < enough + rounding)
            damping = np.maximum(damping * np.where(better, 0.2, 20), 1e-11 + rounding)
        else:  # Such a step leaves more than Newton's own does.
            converged = better & (left < enough / 5 + rounding)
            if not (better & ~converged & (left < before / 4)).any():
                shared = None
        done = converged | (steps_left == 0)
        if done.any():
            for result, now in zip(
                fits, (coef, proba, deviance, converged), strict=True
            ):
                result.T[todo[done]] = now.T[done]
            if done.all():
                break
            state = todo, coef, proba, deviance, tables, saturated, damping, left
            todo, coef, proba, deviance, tables, saturated, damping, left = (
                values.T[~done].T for values in state
            )
    return fits._replace(deviance=np.maximum(fits.deviance, 0))


def free_part(vectors: Floats, held: Floats | None) -> Floats:
    """Return P v, where P = 1 - H H' removes the `held` directions H."""
    return vectors if held is None else vectors - held @ (held.T @ vectors)


def holding(information: Floats, held: Floats | None) -> Floats:
    """Return P I P + H H', the information of the free part, made invertible."""
    if held is None:
        return information
    information = free_part(information, held)
    return information - (information @ held - held) @ held.T


def _saturated_log_likelihoods(tables: Floats, totals: Floats) -> Floats:
    """Return the sum of f log(f / n) in each table."""
    # A row of one class adds nothing, and rows of single patients are all such.
    is_mixed = (tables.max(axis=1) < totals[:, 0]).any(axis=1)
    mixed = tables[is_mixed]
    return np.einsum("ijb->b", xlogy(mixed, mixed / totals[is_mixed]))


def is_separated(model: Model, fit: Fits, table: Floats) -> bool:
    """Tell whether some coefficients of one fit have run off toward infinity.

    The model must have full rank. The information then vanishes only in that case.
    """
    (information,) = model.informations(fit.coef, fit.proba, table)
    return bool(np.linalg.eigvalsh(information)[0] < 1e-7 + 1e-12 * table.sum())


def ridged_fit(model: Model, counts: Array, held: Floats | None = None) -> Fits:
    """Return a fit of one table that stays finite under separation."""
    table = counts[..., None].astype(float)
    return fit_main_effects(model, table, ridge=LIGHT_RIDGE, tolerance=1e-4, held=held)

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
    coef = np.broadcast_to(model.start(tables) if start is None else start, shape)
    search = _Search(model, np.asfortranarray(tables), coef.copy(), ridge, held)
    if start is not None and model.matrix.n_products > _COSTLY:
        search.share_information(guess)
    fits = Fits(*search.results(), np.zeros(shape[1], bool))
    for steps_left in reversed(range(_MAX_STEPS)):
        gradient = search.gradient()
        step = search.newton_step(gradient)
        better = search.take_if_better(step)
        enough = tolerance if steps_left else max(tolerance, _SETTLED)
        converged = search.judge((gradient * step).sum(axis=0), better, enough)
        if (done := converged | (steps_left == 0)).any():
            for result, now in zip(fits, (*search.results(), converged), strict=True):
                result.T[search.todo[done]] = now.T[done]
            if done.all():
                break
            search.keep(~done)
    return fits._replace(deviance=np.maximum(fits.deviance, 0))


class _Search:
    """The steps of a fit. The arrays end in an axis of the tables that are `todo`."""

    def __init__(
        self,
        model: Model,
        tables: Floats,
        coef: Floats,
        ridge: float,
        held: Floats | None,
    ) -> None:
        self.model, self.tables, self.coef, self.held = model, tables, coef, held
        totals = tables.sum(axis=1, keepdims=True)
        self.saturated = 2 * _saturated_log_likelihoods(tables, totals)
        self.penalty = np.where(model.owners == INTERCEPT, 0, ridge)[:, None]
        self.rounding = 1e-14 * totals.sum()
        self.proba, self.deviance = self._evaluate(coef)
        self.todo: Array = np.arange(tables.shape[2])
        self.damping: Array = np.full(len(self.todo), _DAMPING)
        self.left: Array = np.full(len(self.todo), np.inf)
        self.shared: Floats | None = None

    def _evaluate(self, coef: Floats) -> tuple[Floats, Floats]:
        """Return the probabilities, and the penalised deviance."""
        proba, log_proba = self.model.predict(coef)
        deviance = self.saturated - 2 * np.einsum("ijb,ijb->b", self.tables, log_proba)
        return proba, deviance + (self.penalty * coef**2).sum(axis=0)

    def results(self) -> tuple[Floats, Floats, Floats]:
        return self.coef, self.proba, self.deviance

    def share_information(self, guess: Floats | None) -> None:
        """Invert one information for the first steps of all the tables."""
        if guess is None:
            mean = self.coef.mean(axis=1, keepdims=True)
            guess = self.model.information(mean, self.tables.mean(axis=2))
        damped = guess + np.diag(self.penalty[:, 0] + _DAMPING)
        self.shared = np.asarray(np.linalg.inv(holding(damped, self.held)), float)

    def gradient(self) -> Floats:
        gradient = self.model.gradients(self.coef, self.proba, self.tables)
        return free_part(gradient - self.penalty * self.coef, self.held)

    def newton_step(self, gradient: Floats) -> Floats:
        if self.shared is not None:
            step: Array = self.shared @ gradient
        else:
            information = self.model.informations(self.coef, self.proba, self.tables)
            diagonal = np.arange(len(gradient))
            information[:, diagonal, diagonal] += (self.penalty + self.damping).T
            information = holding(information, self.held)
            step = np.linalg.solve(information, gradient.T[..., None])[..., 0].T
        return free_part(step, self.held)  # Rounding would let it stray.

    def take_if_better(self, step: Floats) -> Array:
        """Move the tables whose deviance the step lowers, and mark them."""
        proba, deviance = self._evaluate(self.coef + step)
        # A sum of many rows errs by more than its terms do.
        better = deviance <= self.deviance + 100 * self.rounding
        self.coef = np.where(better, self.coef + step, self.coef)
        self.proba = proba if better.all() else np.where(better, proba, self.proba)
        self.deviance = np.where(better, deviance, self.deviance)
        return better

    def judge(self, decrement: Floats, better: Array, enough: float) -> Array:
        """Mark the tables that have converged, and choose how to take the next step."""
        # Newton's decrement is about what was left to gain; damping understates it.
        self.left, before = decrement * (1 + self.damping / 0.01), self.left
        if self.shared is None:
            damping = self.damping * np.where(better, 0.2, 20)
            self.damping = np.maximum(damping, 1e-11 + self.rounding)
            return better & (self.left < enough + self.rounding)
        # A shared information leaves more after its step than Newton's own does.
        converged = better & (self.left < enough / 5 + self.rounding)
        if not (better & ~converged & (self.left < before / 4)).any():
            self.shared = None
        return converged

    def keep(self, kept: Array) -> None:
        """Go on with the marked tables alone."""
        self.tables, self.coef, self.proba = (
            values.T[kept].T for values in (self.tables, self.coef, self.proba)
        )
        self.todo, self.saturated = self.todo[kept], self.saturated[kept]
        self.deviance, self.left = self.deviance[kept], self.left[kept]
        self.damping = self.damping[kept]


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

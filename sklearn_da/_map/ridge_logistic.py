"""A ridge-penalised multinomial logistic model of the table.

It is the prior of a shrunk fit, and predicts profiles that were never seen. The
coefficients of its terms are fitted as J - 1 orthonormal contrasts of the J classes,
each with a normal prior whose variance is one over the ridge penalty.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations, groupby
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, splu
from scipy.special import log_softmax

from sklearn_da._map.ridge_terms import (
    MAIN,
    PAIR,
    SLOPE,
    STEP,
    Term,
    cells_of,
    factored_indicators,
    indicators,
    main_terms,
    pair_term,
)
from sklearn_da._utils.arrays import weighted_gram
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Array, Floats

# Within these limits Newton's equations are solved directly, in some tens of ms.
_MAX_SOLVED_DIRECTLY = 700
_MAX_WORK = 2e9

# The variance of a kind of effect is estimated as if a few more effects of a typical
# size had been seen: (variance, number of such effects). Without them, a small or
# separated table could drive it to zero or infinity.
_PRIORS = {MAIN: (0.5, 4.0), PAIR: (0.01, 1.0), SLOPE: (0.25, 2.0), STEP: (0.125, 1.0)}


@dataclass(frozen=True)
class Logistic:
    """A fitted model: `effects` has a row for the intercept, then one a cell."""

    sizes: list[int]
    terms: list[tuple[int, ...]]
    effects: Floats

    def log_proba(self, codes: Array) -> Floats:
        """Predict rows of level codes; an unknown level, coded -1, has no effect."""
        scores, start = np.tile(self.effects[0], (len(codes), 1)), 1
        for term in self.terms:
            n_cells = math.prod(self.sizes[j] for j in term)
            # The added row of zeros is that of cell -1.
            effects = np.pad(self.effects[start : start + n_cells], [(0, 1), (0, 0)])
            scores += effects.take(cells_of(codes, self.sizes, term), axis=0)
            start += n_cells
        return log_softmax(np.asfortranarray(scores), axis=1)


@one_blas_thread()
def fit_ridge_logistic(
    codes: Array, sizes: list[int], counts: Array, ranked: list[int] | None = None
) -> Logistic:
    """Fit main effects with the penalty of scikit-learn's `LogisticRegression()`.

    Columns are one-hot, or a slope if they are `ranked`.
    """
    terms = [term.trend() for term in main_terms(codes, sizes, counts, ranked)]
    problem = _Problem(codes, sizes, counts, terms)
    # With two classes scikit-learn penalises the log odds, sqrt(2) times the contrast.
    variance = 0.5 if counts.shape[1] == 2 else 1.0
    return problem.finish(np.full(len(problem.kinds), variance))


@one_blas_thread()
def fit_prior(
    codes: Array,
    sizes: list[int],
    counts: Array,
    ranked: list[int] | None = None,
    means: Mapping[int, Floats] | None = None,
) -> Logistic:
    """Fit main effects and two-way terms, with penalties learned from the table."""
    problem, variances = _learn_variances(codes, sizes, counts, ranked, means)
    return problem.finish(variances)


@one_blas_thread()
def prior_of_parts(
    codes: Array, sizes: list[int], counts: Array, ranked: list[int]
) -> Callable[[Array], Floats]:
    """Return a function that fits the prior to a part of the patients of each profile.

    It gives the log probabilities. The few variances are learned once, from all the
    patients, which spares the folds of a cross-validation nearly all of their work.
    """
    problem, variances = _learn_variances(codes, sizes, counts, ranked, None)

    @one_blas_thread()
    def fit(part: Array) -> Floats:
        problem.set_counts(part)
        # The last step leaves an error of about its square, far below chance.
        return problem.finish(variances, last_step=0.1).log_proba(codes)

    return fit


class Posterior(NamedTuple):
    """A fit of two classes, with the coefficients of the second one's log odds.

    They are the intercept, and then those of each term's basis.
    """

    fit: Logistic
    terms: list[Term]
    coef: Floats
    covariance: Floats


@one_blas_thread()
def prior_with_covariance(
    codes: Array,
    sizes: list[int],
    counts: Array,
    ranked: list[int],
    means: Mapping[int, Floats],
) -> Posterior:
    """Return `fit_prior`, with Laplace's approximation to its posterior.

    The covariance is (X'WX + penalty)^-1. A small table says little of the variances
    behind the penalty, so each is taken one standard error above its estimate. That
    error is sqrt(2 / df) of it, where each coefficient adds to df the square of its
    effective number.
    """
    problem, variances = _learn_variances(codes, sizes, counts, ranked, means)
    fit = problem.finish(variances)
    to_log_odds = float(np.diff(problem.contrasts[:, 0])[0])
    coef = to_log_odds * problem.coef[:, 0]
    cells = indicators(codes, sizes, fit.terms)
    weights = problem.totals * problem.proba.prod(axis=1, keepdims=True)
    information = problem.basis.T @ (cells.T @ (cells * weights)) @ problem.basis
    effective = problem.step(variances, count_effects=True)[1]
    df = np.bincount(problem.kinds, effective**2)[problem.kinds] + problem.priors[1]
    penalty = problem.penalty(variances * (1 + np.sqrt(2 / df)))[:, 0] / to_log_odds**2
    covariance = linalg.inv(information.toarray() + np.diag(penalty))
    return Posterior(fit, problem.terms, coef, covariance)


def _learn_variances(
    codes: Array,
    sizes: list[int],
    counts: Array,
    ranked: list[int] | None,
    means: Mapping[int, Floats] | None,
) -> tuple["_Problem", Floats]:
    """Return the problem, nearly solved, and the prior variance of each coefficient.

    The variances follow MacKay's fixed-point rule for the Laplace approximation of
    the marginal likelihood: squared effects over their effective number.
    """
    terms = _add_pairs(main_terms(codes, sizes, counts, ranked, means), *counts.shape)
    problem = _Problem(codes, sizes, counts, terms)
    kinds, (typical, seen) = problem.kinds, problem.priors
    variances = typical
    for _ in range(50):
        # One Newton step for each update of the variances: both converge together.
        moved, effective = problem.step(variances, count_effects=True)
        if moved > 1:
            continue
        squares = np.bincount(kinds, (problem.coef[1:] ** 2).sum(axis=1))[kinds]
        number = np.bincount(kinds, effective)[kinds]
        previous, variances = variances, (squares + seen * typical) / (number + seen)
        if np.abs(np.log(variances / previous)).max() < 0.01:
            break
    return problem, variances


def _add_pairs(terms: list[Term], n_profiles: int, n_classes: int) -> list[Term]:
    """Add the pairs of columns from the smallest up, while they fit.

    Pairs of one size go in or stay out together, so column order does not matter.
    """

    def n_coefficients(pair: tuple[Term, Term]) -> int:
        return len(pair[0].kinds) * len(pair[1].kinds)

    width = 1 + sum(len(term.kinds) for term in terms)
    if not _is_small(width, n_profiles, n_classes):
        return terms
    pairs = combinations([t.trend() for t in terms if t.basis.shape[0] > 1], 2)
    for size, same in groupby(sorted(pairs, key=n_coefficients), key=n_coefficients):
        batch = list(same)
        width += size * len(batch)
        if not _is_small(width, n_profiles, n_classes):
            break
        terms = terms + [pair_term(*pair) for pair in batch]
    return terms


def _is_small(width: int, n_profiles: int, n_classes: int) -> bool:
    parameters = width * (n_classes - 1)
    return (
        parameters <= _MAX_SOLVED_DIRECTLY and n_profiles * parameters**2 <= _MAX_WORK
    )


class _Problem:
    """Newton's method for the penalised likelihood; `coef` has the contrasts.

    It has a row for the intercept, then one for each coefficient of each term.
    """

    def __init__(
        self,
        codes: Array,
        sizes: list[int],
        counts: Array,
        terms: list[Term],
    ) -> None:
        self.sizes, self.terms = sizes, terms
        self.columns = [term.columns for term in terms]
        self.kinds = np.concatenate([term.kinds for term in terms])
        self.priors = np.transpose([_PRIORS.get(k, _PRIORS[MAIN]) for k in self.kinds])
        self.widths = [len(term.kinds) for term in terms]
        self.basis = sparse.csr_array(
            sparse.block_diag([np.ones((1, 1)), *(term.basis for term in terms)])
        )
        self.direct = _is_small(self.basis.shape[1], *counts.shape)
        self.matrix: Any
        if self.direct:
            parts = [
                term.basis.T.toarray().take(cells_of(codes, sizes, term.columns), 1)
                for term in terms
            ]
            self.matrix = np.vstack([np.ones(len(codes)), *parts]).T
        else:  # Such a model has no pairs.
            self.cells = factored_indicators(codes, sizes, [j for (j,) in self.columns])
            self.matrix = self.cells @ aslinearoperator(self.basis)
        self.contrasts = linalg.helmert(counts.shape[1]).T
        self.coef = np.zeros((self.basis.shape[1], counts.shape[1] - 1))
        totals = counts.sum(axis=0)
        self.coef[0] = np.log(np.where(totals > 0, totals, 0.5)) @ self.contrasts
        self.set_counts(counts)

    def set_counts(self, counts: Array) -> None:
        """Take other counts of the same profiles, and go on from this fit."""
        # A declared class without patients gets half of one, to keep its odds finite.
        self.counts = np.array(counts, float, order="F")
        shares = self.counts.sum(axis=1, keepdims=True) / counts.sum()
        self.counts[:, ~self.counts.any(axis=0)] = 0.5 * shares
        self.totals = self.counts.sum(axis=1, keepdims=True)
        self.loss, self.proba = self._evaluate(self.coef)

    def finish(self, variances: Floats, last_step: float = 1e-5) -> Logistic:
        """Converge with the variances held fixed."""
        for _ in range(100):
            if self.step(variances)[0] < last_step:
                break
        return Logistic(
            self.sizes, self.columns, self.basis @ self.coef @ self.contrasts.T
        )

    def penalty(self, variances: Floats) -> Floats:
        """Return the ridge penalty of each row of coefficients, as a column."""
        # The floor keeps the equations solvable when counts run to trillions.
        penalty = np.maximum(1 / variances, 1e-12 * self.totals.sum())
        return np.append(0, penalty)[:, None]

    def step(
        self, variances: Floats, count_effects: bool = False
    ) -> tuple[float, Floats]:
        """Take a step; return its size, and each row's effective number of effects."""
        penalty = self.penalty(variances)
        residuals = (self.counts - self.totals * self.proba) @ self.contrasts
        gradient = self.matrix.T @ residuals - penalty * self.coef
        solve = self._solve_directly if self.direct else self._solve_iteratively
        step, effective = solve(self.proba, penalty, gradient, count_effects)
        size = float(np.abs(step).max())
        step /= max(1, size / 3)
        before = self.loss + (penalty * self.coef**2).sum() / 2
        for _ in range(30):
            coef = self.coef + step
            loss, proba = self._evaluate(coef)
            if loss + (penalty * coef**2).sum() / 2 <= before * (1 + 1e-12):
                self.coef, self.loss, self.proba = coef, loss, proba
                return size, effective
            step /= 2
        return 0.0, effective  # No step helps: this is the minimum, to rounding.

    def _evaluate(self, coef: Floats) -> tuple[float, Floats]:
        """Return minus the log likelihood, and the probabilities."""
        # Classes come first in memory, which makes sums over them quick.
        scores = np.dot(self.contrasts, (self.matrix @ coef).T).T
        scores -= scores.max(axis=1, keepdims=True)
        proba = np.exp(scores)
        sums = proba.sum(axis=1, keepdims=True)
        proba /= sums
        scores -= np.log(sums)
        return -np.einsum("ij,ij", self.counts, scores), proba

    def _solve_directly(
        self, proba: Floats, penalty: Floats, gradient: Floats, count_effects: bool
    ) -> tuple[Floats, Floats]:
        width, n_contrasts = self.coef.shape
        means = proba @ self.contrasts
        hessian = np.zeros((n_contrasts, width, n_contrasts, width))
        for a in range(n_contrasts):
            spread = self.totals * proba * (self.contrasts[:, a] - means[:, [a]])
            weights = spread @ self.contrasts
            hessian[a, :, a] = weighted_gram(self.matrix, np.maximum(weights[:, a], 0))
            for b in range(a):  # The Cholesky factor needs the lower half only.
                hessian[a, :, b] = self.matrix.T @ (weights[:, [b]] * self.matrix)
        matrix = hessian.reshape(self.coef.size, -1)
        matrix[np.diag_indices_from(matrix)] += np.tile(penalty[:, 0], n_contrasts)
        factor = linalg.cholesky(matrix, lower=True, check_finite=False)
        step = linalg.cho_solve((factor, True), gradient.T.ravel(), check_finite=False)
        effective = np.empty(0)
        if count_effects:
            inverse, _ = linalg.lapack.dtrtri(factor, lower=True)
            posterior = (inverse**2).sum(axis=0).reshape(n_contrasts, width).T
            effective = (1 - penalty * posterior)[1:].sum(axis=1)
        return step.reshape(n_contrasts, width).T, effective

    def _solve_iteratively(
        self, proba: Floats, penalty: Floats, gradient: Floats, count_effects: bool
    ) -> tuple[Floats, Floats]:
        """Use conjugate gradients, which never form the Hessian."""
        shape, size = self.coef.shape, self.coef.size
        spread = proba @ self.contrasts**2 - (proba @ self.contrasts) ** 2
        weights = self.totals * np.maximum(spread, 1e-15)

        def hessian_times(vector: Floats) -> Floats:
            direction = vector.reshape(shape)
            change = self.matrix @ direction
            if shape[1] == 1:
                change *= weights
            else:
                change = change @ self.contrasts.T
                change -= (proba * change).sum(axis=1, keepdims=True)
                change = (self.totals * proba * change) @ self.contrasts
            return (self.matrix.T @ change + penalty * direction).ravel()

        # The Hessian within each term guides the search. It is nearly the whole, if
        # the columns are unrelated.
        by_cell = self.cells.T @ weights
        within = sparse.block_diag(
            [
                self.basis.T @ (self.basis * cell_weights[:, None])
                + sparse.diags_array(penalty[:, 0])
                for cell_weights in by_cell.T
            ],
            format="csc",
        )
        factor = splu(within)

        def guide(vector: Floats) -> Floats:
            by_contrast = vector.reshape(shape).T
            return factor.solve(by_contrast.ravel()).reshape(shape[::-1]).T.ravel()

        step, _ = cg(
            LinearOperator((size, size), hessian_times, dtype=float),
            gradient.ravel(),
            rtol=1e-3,
            maxiter=200,
            M=LinearOperator((size, size), guide, dtype=float),
        )
        information = self.basis.power(2).T @ by_cell
        # Exact for a column alone; the intercept takes up about one of its effects.
        share = (information / (information + penalty))[1:]
        term = np.repeat(np.arange(len(self.widths)), self.widths)
        taken = shape[1] * np.bincount(term, (share**2).sum(axis=1))
        left = 1 - taken / np.bincount(term, share.sum(axis=1)) ** 2
        return step.reshape(shape), share.sum(axis=1) * np.maximum(left, 0)[term]

"""Solving a ridge-penalised multinomial logistic model, for given penalties.

The coefficients are fitted as J - 1 orthonormal contrasts of the J classes, each with a
normal prior whose variance is one over the ridge penalty.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, splu

from sklearn_da._map.prior.logistic import Logistic, read_off
from sklearn_da._map.prior.ridge_terms import (
    MANY_LEVELS,
    PAIR,
    Rows,
    Term,
    factored_indicators,
    indicators,
)
from sklearn_da._utils.arrays import weighted_gram
from sklearn_da._utils.typing import Array, Floats

# Within these limits Newton's equations are solved directly, in some tens of ms.
_MAX_SOLVED_DIRECTLY = 700
_MAX_WORK = 2e9


def is_small(width: int, n_rows: int, n_classes: int) -> bool:
    """Tell whether a model of so many coefficients can be solved directly."""
    parameters = width * (n_classes - 1)
    return parameters <= _MAX_SOLVED_DIRECTLY and n_rows * parameters**2 <= _MAX_WORK


class Problem:
    """Newton's method for the penalised likelihood; `coef` has the contrasts.

    It has a row for the intercept, then one for each coefficient of each term, and then
    those of each pair. The log likelihood is divided by the dispersion `phi`.
    """

    def __init__(
        self, rows: Rows, terms: list[Term], pairs: Sequence[tuple[int, int]] = ()
    ) -> None:
        self.rows, self.terms, self.pairs, self.phi = rows, terms, list(pairs), 1.0
        # A column of many levels needs its scores only if it is in a pair.
        paired = {j for pair in pairs for j in pair}
        self.scores = [
            trend.toarray()
            if j in paired or trend.shape[1] <= MANY_LEVELS
            else np.empty((trend.shape[0], 0))
            for j, trend in enumerate(term.trend().basis for term in terms)
        ]
        self.shapes = [
            (self.scores[j].shape[1], self.scores[k].shape[1]) for j, k in pairs
        ]
        self.widths = [len(term.kinds) for term in terms]
        self.kinds = np.concatenate(
            [
                *(term.kinds for term in terms),
                *(np.full(a * b, PAIR) for a, b in self.shapes),
            ]
        )
        counts, width = rows.counts, 1 + len(self.kinds)
        self.direct = is_small(width, *counts.shape)
        self.matrix: Any
        if self.direct:
            self.matrix = self._dense_matrix(width)
        else:  # Such a model has no pairs.
            self.basis = sparse.csr_array(
                sparse.block_diag([np.ones((1, 1)), *(term.basis for term in terms)])
            )
            self.cells = factored_indicators(rows.places, rows.sizes)
            self.matrix = self.cells @ aslinearoperator(self.basis)
        self.contrasts = linalg.helmert(counts.shape[1]).T
        self.coef = np.zeros((width, counts.shape[1] - 1))
        totals = counts.sum(axis=0)
        self.coef[0] = np.log(np.where(totals > 0, totals, 0.5)) @ self.contrasts
        self.set_counts(counts)

    def _dense_matrix(self, width: int) -> Floats:
        places = self.rows.places
        matrix, end = np.ones((len(places[0]), width), order="F"), 1
        for term, place in zip(self.terms, places, strict=True):
            start, end = end, end + len(term.kinds)
            matrix[:, start:end] = read_off(term.basis.toarray(), place)
        scores = [
            np.asfortranarray(read_off(*each))
            for each in zip(self.scores, places, strict=True)
        ]
        for j, k in self.pairs:
            for first in scores[j].T:
                start, end = end, end + scores[k].shape[1]
                matrix[:, start:end] = first[:, None] * scores[k]
        return matrix

    def set_counts(self, counts: Array) -> None:
        """Take other counts of the same rows, and go on from this fit."""
        # A declared class without patients gets half of one, to keep its odds finite.
        self.counts = np.array(counts, float, order="F")
        shares = self.counts.sum(axis=1, keepdims=True) / counts.sum()
        self.counts[:, ~self.counts.any(axis=0)] = 0.5 * shares
        self.totals = self.counts.sum(axis=1, keepdims=True)
        self.loss, self.proba = self._evaluate(self.coef)

    def finish(self, variances: Floats, last_step: float = 1e-5) -> Self:
        """Converge with the variances held fixed."""
        for _ in range(100):
            if self.step(variances)[0] < last_step:
                break
        return self

    def model(self) -> Logistic:
        """Return the tables of the present fit."""
        coef = self.coef @ (self.contrasts[1:] - self.contrasts[0]).T
        widths = [1, *self.widths, *(a * b for a, b in self.shapes)]
        (intercept,), *blocks = np.split(coef, np.cumsum(widths)[:-1])
        of_pairs = zip(self.pairs, self.shapes, blocks[len(self.terms) :], strict=True)
        return Logistic(
            intercept,
            [term.basis @ b for term, b in zip(self.terms, blocks, strict=False)],
            self.scores,
            {pair: block.reshape(*shape, -1) for pair, shape, block in of_pairs},
            self.rows.knots,
        )

    def penalty(self, variances: Floats) -> Floats:
        """Return the ridge penalty of each row of coefficients, as a column."""
        # The floor keeps the equations solvable when counts run to trillions.
        penalty = np.maximum(self.phi / variances, 1e-12 * self.totals.sum())
        return np.append(0, penalty)[:, None]

    def information(self, weights: Floats) -> Floats:
        """Return X' diag(weights) X."""
        if self.direct:
            return weighted_gram(self.matrix, weights)
        places = [np.zeros(len(weights), int), *self.rows.places]
        sizes = self.rows.sizes
        cells = indicators(places, [1, *sizes])
        gram = cells.T @ (cells * weights[:, None])
        return (self.basis.T @ gram @ self.basis).toarray()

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
            rtol=1e-2,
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

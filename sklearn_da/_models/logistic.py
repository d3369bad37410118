"""A ridge-penalised multinomial logistic model of the table.

It is the prior of a shrunk fit, and predicts profiles that were never seen. A *term*
is a column, or a pair of columns, with an effect on each class for each of its cells.
Effects are fitted as J - 1 orthonormal contrasts of the J classes, each with a normal
prior whose variance is one over the ridge penalty.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, groupby

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import log_softmax

from sklearn_da._utils.typing import Array, Floats

# Within these limits Newton's equations are solved directly, in some tens of ms.
_MAX_PARAMETERS = 700
_MAX_WORK = 2e9

# The variance of a group of terms is estimated as if a few more effects of a typical
# size had been seen: (variance, number of such effects). Without them, a small or
# separated table could drive it to zero or infinity.
_MAIN_PRIOR = (0.5, 4.0)
_PAIR_PRIOR = (0.01, 1.0)

# A column with more levels has its own variance, or its many effects would set the
# penalty of all the other columns.
_MANY_LEVELS = 10


@dataclass(frozen=True)
class Logistic:
    """A fitted model: `effects` has a row for the intercept, then one a cell."""

    sizes: list[int]
    terms: list[tuple[int, ...]]
    effects: Floats

    def log_proba(self, codes: Array) -> Floats:
        """Predict rows of level codes; an unknown level, coded -1, has no effect."""
        return log_softmax(
            _design(codes, self.sizes, self.terms) @ self.effects, axis=1
        )


def fit_main_effects(codes: Array, sizes: list[int], counts: Array) -> Logistic:
    """Fit main effects with the penalty of scikit-learn's `LogisticRegression()`."""
    problem = _Problem(codes, sizes, counts, [(j,) for j in range(len(sizes))])
    # With two classes scikit-learn penalises the log odds, sqrt(2) times the contrast.
    variance = 0.5 if counts.shape[1] == 2 else 1.0
    return problem.finish(np.full(len(problem.terms), variance))


def fit_prior(codes: Array, sizes: list[int], counts: Array) -> Logistic:
    """Fit main effects and two-way terms, with penalties learned from the table.

    The variances follow MacKay's fixed-point rule for the Laplace approximation of
    the marginal likelihood: squared effects over their effective number.
    """
    terms = _choose_terms(sizes, *counts.shape)
    problem = _Problem(codes, sizes, counts, terms)
    group = np.array(
        [
            1 if len(term) == 2 else 2 + term[0] if sizes[term[0]] > _MANY_LEVELS else 0
            for term in terms
        ]
    )
    typical, seen = np.where(group[:, None] == 1, _PAIR_PRIOR, _MAIN_PRIOR).T
    variances = typical
    for _ in range(50):
        # One Newton step for each update of the variances: both converge together.
        moved, effective = problem.step(variances, count_effects=True)
        if moved > 1:
            continue
        squares = np.bincount(group, problem.by_term(problem.coef**2))[group]
        number = np.bincount(group, effective)[group]
        previous, variances = variances, (squares + seen * typical) / (number + seen)
        if np.abs(np.log(variances / previous)).max() < 0.01:
            break
    return problem.finish(variances)


def _choose_terms(
    sizes: list[int], n_profiles: int, n_classes: int
) -> list[tuple[int, ...]]:
    """Take every column, then the pairs from the smallest up, while they fit.

    Pairs of one size go in or stay out together, so column order does not matter.
    """

    def cells(term: tuple[int, ...]) -> int:
        return _cells(term, sizes)

    terms: list[tuple[int, ...]] = [(j,) for j in range(len(sizes))]
    width = 1 + sum(sizes)
    if not _is_small(width, n_profiles, n_classes):
        return terms
    pairs = combinations([j for j, size in enumerate(sizes) if size > 1], 2)
    for size, same in groupby(sorted(pairs, key=cells), key=cells):
        batch = list(same)
        width += size * len(batch)
        if not _is_small(width, n_profiles, n_classes):
            break
        terms += batch
    return terms


def _cells(term: tuple[int, ...], sizes: Sequence[int]) -> int:
    return math.prod(sizes[j] for j in term)


def _is_small(width: int, n_profiles: int, n_classes: int) -> bool:
    parameters = width * (n_classes - 1)
    return parameters <= _MAX_PARAMETERS and n_profiles * parameters**2 <= _MAX_WORK


def _design(
    codes: Array, sizes: Sequence[int], terms: Sequence[tuple[int, ...]]
) -> sparse.csr_array:
    """Return the indicators of the intercept and of each term's cells."""
    cells = np.zeros((1 + len(terms), len(codes)), np.intp)
    known = np.ones(cells.shape, bool)
    width = 1
    for t, term in enumerate(terms, start=1):
        for j in term:
            cells[t] = cells[t] * sizes[j] + np.maximum(codes[:, j], 0)
            known[t] &= codes[:, j] >= 0
        cells[t] += width
        width += _cells(term, sizes)
    starts = np.arange(0, cells.size + 1, len(cells))
    return sparse.csr_array(
        (known.T.ravel().astype(float), cells.T.ravel(), starts), (len(codes), width)
    )


class _Problem:
    """Newton's method for the penalised likelihood; `coef` is cells by contrasts."""

    def __init__(
        self,
        codes: Array,
        sizes: list[int],
        counts: Array,
        terms: list[tuple[int, ...]],
    ) -> None:
        self.sizes, self.terms = sizes, terms
        self.widths = [_cells(term, sizes) for term in terms]
        design = _design(codes, sizes, terms)
        self.direct = _is_small(design.shape[1], *counts.shape)
        self.design = design.toarray() if self.direct else design
        # A declared class without patients gets half of one, to keep its odds finite.
        shares = counts.sum(axis=1, keepdims=True) / counts.sum()
        self.counts = counts + 0.5 * shares * (counts.sum(axis=0) == 0)
        self.totals = self.counts.sum(axis=1, keepdims=True)
        self.contrasts = linalg.helmert(counts.shape[1]).T
        self.coef = np.zeros((design.shape[1], counts.shape[1] - 1))
        self.coef[0] = np.log(self.counts.sum(axis=0)) @ self.contrasts

    def by_term(self, values: Floats) -> Floats:
        """Sum an array shaped like `coef` over each term."""
        starts = np.cumsum([1, *self.widths[:-1]])
        return np.add.reduceat(values.sum(axis=1), starts)

    def finish(self, variances: Floats) -> Logistic:
        """Converge with the variances held fixed."""
        for _ in range(100):
            if self.step(variances)[0] < 1e-7:
                break
        return Logistic(self.sizes, self.terms, self.coef @ self.contrasts.T)

    def step(
        self, variances: Floats, count_effects: bool = False
    ) -> tuple[float, Floats]:
        """Take a step; return its size, and each term's effective number of effects."""
        # The floor keeps the equations solvable when counts run to trillions.
        penalty = np.maximum(1 / variances, 1e-12 * self.totals.sum())
        penalty = np.repeat([0, *penalty], [1, *self.widths])[:, None]
        loss, proba = self._evaluate(self.coef, penalty)
        residuals = (self.counts - self.totals * proba) @ self.contrasts
        gradient = self.design.T @ residuals - penalty * self.coef
        solve = self._solve_directly if self.direct else self._solve_iteratively
        step, effective = solve(proba, penalty, gradient, count_effects)
        size = float(np.abs(step).max())
        step /= max(1, size / 3)
        for _ in range(30):
            if self._evaluate(self.coef + step, penalty)[0] <= loss * (1 + 1e-12):
                self.coef += step
                return size, effective
            step /= 2
        return 0.0, effective  # No step helps: this is the minimum, to rounding.

    def _evaluate(self, coef: Floats, penalty: Floats) -> tuple[float, Floats]:
        log_proba = log_softmax(self.design @ coef @ self.contrasts.T, axis=1)
        loss = (penalty * coef**2).sum() / 2 - (self.counts * log_proba).sum()
        return loss, np.exp(log_proba)

    def _solve_directly(
        self, proba: Floats, penalty: Floats, gradient: Floats, count_effects: bool
    ) -> tuple[Floats, Floats]:
        width, n_contrasts = self.coef.shape
        means = proba @ self.contrasts
        hessian = np.zeros((n_contrasts, width, n_contrasts, width))
        for a in range(n_contrasts):
            spread = self.totals * proba * (self.contrasts[:, a] - means[:, [a]])
            weights = spread @ self.contrasts
            for b in range(a + 1):  # The Cholesky factor needs the lower half only.
                hessian[a, :, b] = self.design.T @ (weights[:, [b]] * self.design)
        matrix = hessian.reshape(self.coef.size, -1)
        matrix[np.diag_indices_from(matrix)] += np.tile(penalty[:, 0], n_contrasts)
        factor = linalg.cholesky(matrix, lower=True, check_finite=False)
        step = linalg.cho_solve((factor, True), gradient.T.ravel(), check_finite=False)
        effective = np.empty(0)
        if count_effects:
            inverse, _ = linalg.lapack.dtrtri(factor, lower=True)
            posterior = (inverse**2).sum(axis=0).reshape(n_contrasts, width).T
            effective = self.by_term(1 - penalty * posterior)
        return step.reshape(n_contrasts, width).T, effective

    def _solve_iteratively(
        self, proba: Floats, penalty: Floats, gradient: Floats, count_effects: bool
    ) -> tuple[Floats, Floats]:
        """Use conjugate gradients, which never form the Hessian."""
        shape, size = self.coef.shape, self.coef.size

        def hessian_times(vector: Floats) -> Floats:
            direction = vector.reshape(shape)
            change = self.design @ direction @ self.contrasts.T
            change -= (proba * change).sum(axis=1, keepdims=True)
            change = (self.totals * proba * change) @ self.contrasts
            return (self.design.T @ change + penalty * direction).ravel()

        spread = proba @ self.contrasts**2 - (proba @ self.contrasts) ** 2
        information = self.design.T @ (self.totals * np.maximum(spread, 1e-15))
        step, _ = cg(
            LinearOperator((size, size), hessian_times, dtype=float),
            gradient.ravel(),
            rtol=1e-3,
            maxiter=200,
            M=sparse.diags_array(1 / (information + penalty).ravel()),
        )
        # Exact for a column alone; the intercept takes up about one of its effects.
        share = information / (information + penalty)
        taken = shape[1] * self.by_term(share**2) / self.by_term(share)
        return step.reshape(shape), np.maximum(self.by_term(share) - taken, 0)

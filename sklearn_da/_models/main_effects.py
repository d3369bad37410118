"""The multinomial logistic model of main effects, by maximum likelihood.

It is the log-linear model of the table without interactions. Many tables on one design
are fitted at once, as a bootstrap needs. Arrays are profiles by classes by tables.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import xlogy

from sklearn_da._models.ridge_terms import indicators
from sklearn_da._utils.typing import Array, Floats

_MAX_PRODUCTS = 5_000_000
_MAX_STEPS = 200


@dataclass(frozen=True)
class Design:
    """An intercept, then an indicator for each level but a column's reference.

    For each of these, `owners` has the column of the table and `levels` the level.
    Both are -1 for the intercept.
    """

    matrix: sparse.csr_array
    owners: Array
    levels: Array

    @classmethod
    def of(
        cls, codes: Array, sizes: Sequence[int], references: Sequence[int]
    ) -> "Design":
        """Return the design of some profiles."""
        every = cls(
            indicators(codes, sizes, [(j,) for j in range(len(sizes))]),
            np.repeat(np.arange(-1, len(sizes)), [1, *sizes]),
            np.concatenate([[-1], *map(np.arange, sizes)]),
        )
        return every.take(every.levels != np.append(references, 0)[every.owners])

    def take(self, kept: Array) -> "Design":
        """Keep the marked indicators."""
        matrix = self.matrix[:, np.flatnonzero(kept)]
        return Design(matrix, self.owners[kept], self.levels[kept])

    @cached_property
    def aliases(self) -> Floats:
        """An orthonormal basis of the changes of coefficients that change no profile.

        A coefficient can be estimated exactly when its row of this is zero.
        """
        gram = (self.matrix.T @ self.matrix).toarray()
        values, vectors = np.linalg.eigh(gram)
        basis = vectors[:, values < 1e-13 * len(gram) * values[-1]]
        return np.where(np.abs(basis) < 1e-7, 0, basis)

    @property
    def rank(self) -> int:
        """The number of independent indicators."""
        return len(self.owners) - self.aliases.shape[1]

    def independent(self) -> Array:
        """Mark the intercept and enough other indicators to make up the rank."""
        kept = np.ones(len(self.owners), bool)
        if n_aliases := self.aliases.shape[1]:
            kept[1 + linalg.qr(self.aliases[1:].T, pivoting=True)[2][:n_aliases]] = (
                False
            )
        return kept

    def added_rank(self, column: int) -> int:
        """Return the rank that a column of the table adds to all the others."""
        own = self.aliases[self.owners == column]
        return len(own) - (int(np.linalg.matrix_rank(own, 1e-6)) if own.size else 0)

    def gram(self, weights: Floats) -> Floats:
        """Return X' diag(w) X, flattened, for each column w of the weights."""
        if self._products is not None:
            return self._products @ weights
        X = self.matrix
        each = [(X.T @ X.multiply(w[:, None])).toarray().ravel() for w in weights.T]
        return np.column_stack(each)

    @cached_property
    def n_products(self) -> int:
        """The work of `gram` for one column of weights."""
        return int((np.diff(self.matrix.indptr).astype(np.int64) ** 2).sum())

    @cached_property
    def _products(self) -> sparse.csr_array | None:
        """The product of each two indicators by profile, unless that is too large."""
        if self.n_products > _MAX_PRODUCTS:
            return None
        rows, each = self.matrix.T.tocsr(), np.arange(len(self.owners))
        return (
            rows[each.repeat(len(each))]
            .multiply(rows[np.tile(each, len(each))])
            .tocsr()
        )


class Fits(NamedTuple):
    """Coefficients (of the odds of each later class to the first) and their results."""

    coef: Floats
    proba: Floats
    deviance: Floats
    converged: Array


def fit_tables(
    design: Design,
    tables: Floats,
    start: Floats | None = None,
    *,
    tolerance: float = 1e-10,
    ridge: float = 0.0,
) -> Fits:
    """Lower the deviance of each table by damped Newton steps.

    Damping makes aliased indicators harmless. Under separation the coefficients have no
    limit, but the deviance has.
    """
    shape = (len(design.owners), tables.shape[1] - 1, tables.shape[2])
    coef = np.zeros(shape) if start is None else np.broadcast_to(start, shape).copy()
    totals = tables.sum(axis=1, keepdims=True)
    if start is None:
        coef[0] = np.log(tables[:, 1:].sum(axis=0) / tables[:, :1].sum(axis=0))
    saturated = 2 * xlogy(tables, tables / totals).sum(axis=(0, 1))
    penalty = ridge * (design.owners >= 0)[:, None, None]
    rounding = 1e-14 * totals[..., 0].sum()
    converged = np.zeros(shape[2], bool)

    def evaluate(coef: Floats, todo: Array) -> tuple[Floats, Floats]:
        log_proba = _log_proba(design, coef)
        loss = saturated[todo] - 2 * np.einsum(
            "ijb,ijb->b", tables[..., todo], log_proba
        )
        return np.exp(log_proba), loss + (penalty * coef**2).sum(axis=(0, 1))

    todo, damping = np.arange(shape[2]), np.full(shape[2], 0.05)
    proba, deviance = evaluate(coef, todo)
    for _ in range(_MAX_STEPS):
        now = proba[:, 1:, todo]
        expected = totals[..., todo] * now
        residuals = (tables[:, 1:, todo] - expected).reshape(len(tables), -1)
        gradient = (design.matrix.T @ residuals).reshape(*shape[:2], -1)
        gradient -= penalty * coef[..., todo]
        step = _solve(design, now, expected, penalty + damping[todo], gradient)
        trial, loss = evaluate(coef[..., todo] + step, todo)
        better = loss <= deviance[todo] + rounding
        moved = todo[better]
        coef[..., moved] += step[..., better]
        proba[..., moved], deviance[moved] = trial[..., better], loss[better]
        # Newton's decrement: about what is left to gain.
        left = (gradient * step).sum(axis=(0, 1))
        done = (left * (1 + damping[todo] / 0.01) < tolerance + rounding) & better
        damping[todo] = np.maximum(
            damping[todo] * np.where(better, 0.2, 20), 1e-11 + rounding
        )
        converged[todo], todo = done, todo[~done]
        if not len(todo):
            break
    return Fits(coef, proba, np.maximum(deviance, 0), converged)


def _log_proba(design: Design, coef: Floats) -> Floats:
    scores = np.zeros((design.matrix.shape[0], coef.shape[1] + 1, coef.shape[2]))
    scores[:, 1:] = (design.matrix @ coef.reshape(len(coef), -1)).reshape(
        -1, *coef.shape[1:]
    )
    scores -= scores.max(axis=1, keepdims=True)
    return scores - np.log(np.exp(scores).sum(axis=1, keepdims=True))


def _solve(
    design: Design, proba: Floats, expected: Floats, diagonal: Floats, gradient: Floats
) -> Floats:
    """Solve Newton's equations for each table, with an addition to the diagonal."""
    width, n_logits, n_tables = gradient.shape
    hessian = np.empty((n_tables, n_logits, width, n_logits, width))
    for a in range(n_logits):
        for b in range(a + 1):
            block = design.gram(expected[:, a] * ((a == b) - proba[:, b]))
            hessian[:, a, :, b] = hessian[:, b, :, a] = block.T.reshape(
                -1, width, width
            )
    size = width * n_logits
    hessian.reshape(n_tables, -1)[:, :: size + 1] += np.tile(diagonal[:, 0].T, n_logits)
    step = np.linalg.solve(
        hessian.reshape(-1, size, size), gradient.T.reshape(-1, size, 1)
    )
    return np.asarray(step, float).reshape(n_tables, n_logits, width).T

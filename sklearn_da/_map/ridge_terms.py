"""The terms of a logistic model of the table: their cells and their coefficients.

A *term* is a column, or a pair of columns, with an effect for each of its cells. Its
*basis* gives those effects from its coefficients. That of a plain column is the
identity. A ranked column has a slope on the normal score of each level's mid-rank, and
a step between each two levels, so that neighbours borrow from each other. A
measurement also has a slope on the means of its bins.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse, stats
from scipy.sparse.linalg import LinearOperator

from sklearn_da._utils.arrays import over_classes
from sklearn_da._utils.typing import Array, Floats

# Coefficients of one kind share a variance. Kind OWN + j is that of column j alone.
MAIN, PAIR, SLOPE, STEP, OWN = range(5)

# A column with more levels has its own variance, or its many effects would set the
# penalty of all the other columns.
_MANY_LEVELS = 10
_MAX_RANKED = 1_000  # The basis of more ranks would take seconds to find.
_MAX_STEPS = 20  # The smoothest combinations of steps; rougher ones add nothing.
_BLOCK_CELLS = 2**16  # A table of so many combinations stays in the cache.


@dataclass(frozen=True)
class Term:
    """Some columns, the basis of their cells, and the kind of each coefficient."""

    columns: tuple[int, ...]
    basis: sparse.csr_array
    kinds: Array

    def only(self, *kinds: int) -> "Term":
        """Keep the coefficients of some kinds."""
        kept = np.flatnonzero(np.isin(self.kinds, kinds))
        return Term(self.columns, self.basis[:, kept], self.kinds[kept])

    def trend(self) -> "Term":
        """Leave out the steps, and make one slope of two."""
        if STEP not in self.kinds:
            return self
        n_slopes, rest = np.count_nonzero(self.kinds == SLOPE), self.only(MAIN)
        slope = self.basis[:, :n_slopes].sum(axis=1)[:, None] / np.sqrt(n_slopes)
        basis = sparse.csr_array(sparse.hstack([sparse.csr_array(slope), rest.basis]))
        return Term(self.columns, basis, np.append(SLOPE, rest.kinds))


def main_terms(
    codes: Array,
    sizes: Sequence[int],
    counts: Array,
    ranked: Sequence[int] | None,
    means: Mapping[int, Floats] | None = None,
) -> list[Term]:
    """Return a term for each column, of whose levels the first `ranked` are ranks.

    `means` has each profile's mean of the columns that are measurements.
    """
    terms, totals = [], over_classes(counts).astype(float)
    for j, size in enumerate(sizes):
        if ranked and 2 < ranked[j] <= _MAX_RANKED:
            patients = np.bincount(codes[:, j], totals, size)
            centres = None
            if means and j in means:
                sums = np.bincount(codes[:, j], totals * means[j], size)
                centres = (sums / patients)[: ranked[j]]
            terms.append(_ranked_term(j, patients[: ranked[j]], size, centres))
        else:
            kinds = np.full(size, OWN + j if size > _MANY_LEVELS else MAIN)
            terms.append(Term((j,), sparse.eye_array(size, format="csr"), kinds))
    return terms


def _ranked_term(
    column: int, patients: Array, size: int, centres: Floats | None
) -> Term:
    n_ranks, shares = len(patients), patients / patients.sum()
    scores = stats.norm.ppf(np.clip(np.cumsum(shares) - shares / 2, 1e-9, 1 - 1e-9))
    steps = np.tri(n_ranks, n_ranks - 1, -1) / np.sqrt(n_ranks)
    steps -= shares @ steps
    # A rotation leaves the prior of the steps as it is, and makes them uncorrelated.
    rotation = np.linalg.svd(np.sqrt(shares)[:, None] * steps, full_matrices=False)[2]
    steps = steps @ rotation[:_MAX_STEPS].T
    slopes = [scores - shares @ scores]
    if centres is not None:
        # An effect may be straight in the ranks or in the values. Half of the prior
        # variance goes to each, so a normal column has the same prior as with one.
        centres = centres - shares @ centres
        slopes = [slopes[0] / 2**0.5, centres / np.sqrt(2 * shares @ centres**2)]
    blocks = [np.column_stack([*slopes, steps]), np.eye(size - n_ranks)]
    kinds = np.repeat(
        [SLOPE, STEP, MAIN], [len(slopes), steps.shape[1], size - n_ranks]
    )
    return Term((column,), sparse.csr_array(linalg.block_diag(*blocks)), kinds)


def pair_term(first: Term, second: Term) -> Term:
    """Return the interaction of two main terms."""
    basis = sparse.csr_array(sparse.kron(first.basis, second.basis, format="csr"))
    return Term(first.columns + second.columns, basis, np.full(basis.shape[1], PAIR))


def cells_of(codes: Array, sizes: Sequence[int], term: tuple[int, ...]) -> Array:
    """Return each row's cell in a term, or -1 if one of its levels is unknown."""
    cells, known = np.zeros(len(codes), np.intp), np.ones(len(codes), bool)
    for j in term:
        cells *= sizes[j]
        cells += codes[:, j]
        known &= codes[:, j] >= 0
    cells[~known] = -1
    return cells


def indicators(
    codes: Array, sizes: Sequence[int], terms: Sequence[tuple[int, ...]]
) -> sparse.csr_array:
    """Return the indicators of the intercept and of each term's cells, all known."""
    shape, width = (len(codes), 1 + len(terms)), 1
    # Products with the matrix are bound by memory, so narrow indices are quicker.
    cells = np.zeros(shape, np.int32 if math.prod(shape) < 2**31 else np.int64)
    for t, term in enumerate(terms, start=1):
        cells[:, t] = width + cells_of(codes, sizes, term)
        width += math.prod(sizes[j] for j in term)
    starts = np.arange(0, cells.size + 1, shape[1], dtype=cells.dtype)
    return sparse.csr_array(
        (np.ones(cells.size), cells.ravel(), starts), (len(codes), width)
    )


def factored_indicators(
    codes: Array, sizes: Sequence[int], columns: Sequence[int]
) -> LinearOperator:
    """Return `indicators` of some single columns, as a product that is quick to apply.

    Neighbouring columns are looked up together, in a table of their combinations.
    """
    blocks: list[tuple[int, ...]] = [()]
    for j in columns:
        n_cells = math.prod(sizes[k] for k in blocks[-1]) * sizes[j]
        if blocks[-1] and n_cells > min(_BLOCK_CELLS, len(codes) / 10):
            blocks.append(())
        blocks[-1] += (j,)
    tables: list[Any] = [np.ones((1, 1))]
    for block in blocks:
        shape = [sizes[j] for j in block]
        combinations = np.indices(shape).reshape(len(shape), -1).T
        tables.append(
            indicators(combinations, shape, [(k,) for k in range(len(shape))])[:, 1:]
        )
    by_block = indicators(codes, sizes, blocks)
    spread = sparse.csr_array(sparse.block_diag(tables))
    return LinearOperator(
        (len(codes), spread.shape[1]),
        matvec=lambda v: by_block @ (spread @ v),
        matmat=lambda v: by_block @ (spread @ v),
        rmatvec=lambda v: spread.T @ (by_block.T @ v),
        rmatmat=lambda v: spread.T @ (by_block.T @ v),
        dtype=float,
    )

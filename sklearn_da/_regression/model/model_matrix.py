"""The columns of a regression of main effects: indicators, curves and slopes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from sklearn_da._regression.model.predictor import Predictor
from sklearn_da._utils.arrays import blocks, weighted_gram
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.typing import Array, Floats

_MAX_PRODUCTS = 5_000_000  # Products of two columns that are worth keeping: 40 MB.
_SPARSE_DENSITY = 0.05  # With fewer entries than this, sparse products are quicker.
_BLOCK = 4_000  # Rows whose working arrays stay in the processor's cache.
# A column that is another but for rounding is aliased too. Such an alias has traces of
# all the other columns, which are under this.
TRACE = 1e-4
_WEAK = 0.05  # An eigenvalue of X'X under this hides its gain from a damped step.
INTERCEPT = -1  # The owner and the level of the column of ones.


@dataclass(frozen=True)
class ModelMatrix:
    """An intercept, then a column for each level but a predictor's reference.

    For each of these, `owners` has the predictor and `levels` the level. The `values`
    have a row a profile, and are sparse if nearly all are zero.
    """

    values: Any
    owners: Array
    levels: Array

    @classmethod
    def of(
        cls, predictors: Sequence[Predictor], references: Sequence[int]
    ) -> "ModelMatrix":
        """Return the model matrix of some profiles."""
        kept = [
            np.delete(np.arange(predictor.width), reference)
            for predictor, reference in zip(predictors, references, strict=True)
        ]
        widths = [1, *map(len, kept)]
        parts = [np.ones((len(predictors[0].codes), 1))]
        parts += [p.basis()[:, k] for p, k in zip(predictors, kept, strict=True)]
        return cls(
            _side_by_side(parts),
            np.repeat(np.arange(INTERCEPT, len(predictors)), widths),
            np.concatenate([[INTERCEPT], *kept]),
        )

    def take(self, kept: Array) -> "ModelMatrix":
        """Keep the marked columns."""
        if kept.all():
            return self
        matrix = self.values[:, np.flatnonzero(kept)]
        return ModelMatrix(matrix, self.owners[kept], self.levels[kept])

    def extended(self, columns: Any, owner: int) -> "ModelMatrix":
        """Add some columns of one predictor at the end."""
        width = columns.shape[1]
        return ModelMatrix(
            _side_by_side([self.values, columns]),
            np.append(self.owners, np.full(width, owner)),
            np.append(self.levels, np.arange(width)),
        )

    @property
    def is_large(self) -> bool:
        """Whether work on it is slow enough to repay threads."""
        return self.n_products > 10_000_000

    def dense(self) -> Floats:
        """Return the matrix as an array."""
        return self.values.toarray() if sparse.issparse(self.values) else self.values

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats]:
        """The eigenvalues of X'X that are not 0, and the eigenvectors of the others."""
        (gram,) = self.gram(np.ones((self.values.shape[0], 1)))
        # Beside a column with a far value, all else would look like rounding.
        sizes = np.sqrt(np.maximum(gram.diagonal() / gram[0, 0], 1))[:, None]
        values, vectors = np.linalg.eigh(gram / sizes / sizes.T)
        is_zero = values < 1e-13 * len(gram) * values[-1]
        return values[~is_zero], np.linalg.qr(vectors[:, is_zero] / sizes)[0]

    @cached_property
    def aliases(self) -> Floats:
        """An orthonormal basis of the changes of coefficients that change no profile.

        A coefficient can be estimated exactly when its row of this is zero.
        """
        basis = self._spectrum[1]
        return basis * (np.linalg.norm(basis, axis=1, keepdims=True) > TRACE)

    @property
    def is_collinear(self) -> bool:
        """Whether some columns are nearly aliased, but not quite."""
        return bool(self._spectrum[0][0] < _WEAK)

    @property
    def rank(self) -> int:
        """The number of independent columns."""
        return len(self.owners) - self.aliases.shape[1]

    @property
    def is_slope(self) -> Array:
        """Mark the columns, other than the intercept, that can be estimated."""
        return ~self.aliases.any(axis=1) & (self.owners != INTERCEPT)

    def independent(self, held: Floats | None = None) -> Array:
        """Mark the intercept and enough other columns to make up the rank.

        With some directions `held` at 0, only the aliases that keep to that count. So
        all the models within this one agree on what is aliased.
        """
        kept, aliases = np.ones(len(self.owners), bool), self.aliases
        if aliases.size and held is not None and held.size:
            _, sizes, turn = np.linalg.svd(held.T @ aliases)
            aliases = aliases @ turn[np.count_nonzero(sizes > TRACE) :].T
        if n_aliases := aliases.shape[1]:
            pivots = linalg.qr(aliases[1:].T, pivoting=True)[2]
            kept[1 + pivots[:n_aliases]] = False
        return kept

    def added_rank(self, owner: int) -> int:
        """Return the rank that one predictor adds to all the others."""
        rows = self.aliases[self.owners == owner]
        return len(rows) - (int(np.linalg.matrix_rank(rows, TRACE)) if rows.size else 0)

    def gram(self, weights: Floats) -> Floats:
        """Return X' diag(w) X for each column w of the weights, none negative."""
        X, width = self.values, len(self.owners)
        has_products = self.n_products <= _MAX_PRODUCTS
        if sparse.issparse(X) and has_products:
            return (weights.T @ self._outer_products).reshape(-1, width, width)
        if sparse.issparse(X):
            return np.array([(X.T @ (X * w[:, None])).toarray() for w in weights.T])
        if weights.shape[1] > 1 and has_products:
            products, places = self._products
            return (weights.T @ products).take(places, axis=1)
        return np.array([weighted_gram(X, w) for w in weights.T])

    def variances(self, covariances: Floats) -> Floats:
        """Return x'Cx for each of some covariances C, and for each row x."""
        X, n_rows = self.values, self.values.shape[0]
        if sparse.issparse(X) and self.n_products <= _MAX_PRODUCTS:
            return covariances.reshape(len(covariances), -1) @ self._outer_products.T
        found = np.empty((len(covariances), n_rows))
        for rows in blocks(n_rows, _BLOCK):
            part = X[rows].toarray() if sparse.issparse(X) else X[rows]
            found[:, rows] = np.einsum("kij,ij->ki", part @ covariances, part)
        return found

    @cached_property
    def _outer_products(self) -> Any:
        """Each row of a sparse matrix times itself, x x', laid out as a row."""
        X, width = self.values, len(self.owners)
        sizes = np.diff(X.indptr)
        # Entry `first` meets each entry `second` of its own row.
        repeats = sizes.repeat(sizes)
        first = np.arange(X.nnz).repeat(repeats)
        shifts = X.indptr[:-1].repeat(sizes) - (repeats.cumsum() - repeats)
        second = np.arange(len(first)) + shifts.repeat(repeats)
        places = X.indices[first] * width + X.indices[second]
        entries = (
            X.data[first] * X.data[second],
            places,
            np.append(0, (sizes**2).cumsum()),
        )
        return sparse.csr_array(entries, (len(sizes), width**2))

    @cached_property
    def n_products(self) -> int:
        """The multiplications that `gram` needs for one column of weights."""
        if sparse.issparse(self.values):
            return int((np.diff(self.values.indptr).astype(np.int64) ** 2).sum()) // 2
        return self.values.size * len(self.owners) // 2

    @cached_property
    def _products(self) -> tuple[Floats, Array]:
        """The product of each two columns by profile, and where each pair's is."""
        first, second = np.triu_indices(len(self.owners))
        places = np.empty((len(self.owners),) * 2, np.intp)
        places[first, second] = places[second, first] = np.arange(len(first))
        return self.values[:, first] * self.values[:, second], places


def _side_by_side(parts: list[Any]) -> Any:
    shape = parts[0].shape[0], sum(block.shape[1] for block in parts)
    n_entries = sum(block.size for block in parts)  # Those stored, if sparse.
    if n_entries < _SPARSE_DENSITY * shape[0] * shape[1]:
        return sparse.csr_array(sparse.hstack([sparse.csr_array(b) for b in parts]))
    matrix, start = np.empty(shape, order="F"), 0
    for block in parts:
        end = start + block.shape[1]
        matrix[:, start:end] = block.toarray() if sparse.issparse(block) else block
        start = end
    return matrix

"""The terms of a logistic model of the table: their cells and their coefficients.

A *term* is a column, or a pair of columns. The *basis* of a column gives the effect of
each of its cells from its coefficients, and that of a plain column is the identity. A
ranked column has a slope on the normal score of each level's mid-rank, and a step
between each two levels, so that neighbours borrow from each other. The cells of a
measurement are its knots. It has a second slope, on the value, and a kink at each inner
knot in place of the steps. For cells and places, see `logistic.py`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse, stats
from scipy.sparse.linalg import LinearOperator

from sklearn_da._core.survey import SurveyDesign
from sklearn_da._map.prior.logistic import Places
from sklearn_da._utils.arrays import blocks, over_classes
from sklearn_da._utils.threads import map_in_threads
from sklearn_da._utils.typing import Array, Floats

# Coefficients of one kind share a variance. Kind OWN + j is that of column j alone.
MAIN, PAIR, SLOPE, STEP, KINK, OWN = range(6)

# A column with more levels has its own variance, or its many effects would set the
# penalty of all the other columns.
MANY_LEVELS = 10
_MAX_RANKED = 1_000  # The basis of more ranks would take seconds to find.
_MAX_STEPS = 20  # The smoothest combinations of steps; rougher ones add nothing.
_BLOCK_CELLS = 2**16  # A table of so many combinations stays in the cache.
_RUN = 2**18  # So many rows repay a thread of their own.


@dataclass(frozen=True)
class Rows:
    """The distinct rows of predictors, with their `counts` by class.

    Column j has `sizes[j]` cells, of which the first `ranked[j]` are in order. Those of
    a measurement are its `knots`. Any `design` has the rows' clusters and weights.
    """

    places: Places
    sizes: list[int]
    counts: Array
    ranked: list[int]
    knots: dict[int, Floats]
    design: SurveyDesign | None = None


@dataclass(frozen=True)
class Term:
    """A column's basis, with a row for each cell, and the kind of each coefficient."""

    basis: sparse.csr_array
    kinds: Array

    def trend(self) -> "Term":
        """Leave out the steps and the kinks, and make one slope of two."""
        n_slopes = np.count_nonzero(self.kinds == SLOPE)
        if not n_slopes:
            return self
        slope = self.basis[:, :n_slopes].sum(axis=1)[:, None] / np.sqrt(n_slopes)
        rest = np.flatnonzero(self.kinds == MAIN)
        basis = sparse.hstack([sparse.csr_array(slope), self.basis[:, rest]])
        return Term(sparse.csr_array(basis), np.append(SLOPE, self.kinds[rest]))


def main_terms(rows: Rows) -> list[Term]:
    """Return a term for each column."""
    terms, totals = [], over_classes(rows.counts).astype(float)
    for j, (size, n_ranks) in enumerate(zip(rows.sizes, rows.ranked, strict=True)):
        if (1 if j in rows.knots else 2) < n_ranks <= _MAX_RANKED:
            patients = cell_totals(rows.places[j], totals, size)[:n_ranks]
            terms.append(ranked_term(patients, size, rows.knots.get(j)))
        else:
            kinds = np.full(size, OWN + j if size > MANY_LEVELS else MAIN)
            terms.append(Term(sparse.eye_array(size, format="csr"), kinds))
    return terms


def cell_totals(places: Array, weights: Floats, size: int) -> Floats:
    """Add up weights by cell. A row between two knots is shared between them."""
    below = places.astype(np.intp, copy=False)
    totals = np.bincount(below, weights, size).astype(float)
    if places.dtype.kind == "f":
        moved = np.bincount(below, weights * (places - below), size)
        totals += np.roll(moved, 1) - moved
    return totals


def ranked_term(patients: Floats, size: int, knots: Floats | None) -> Term:
    """Return the term of `size` cells, of which the ranked ones have those patients."""
    n_ranks, shares = len(patients), patients / patients.sum()
    scores = stats.norm.ppf(np.clip(np.cumsum(shares) - shares / 2, 1e-9, 1 - 1e-9))

    def centred(columns: Floats) -> Floats:
        return columns - shares @ columns

    def standardised(column: Floats) -> Floats:
        return centred(column) / (np.sqrt(shares @ centred(column) ** 2) or 1)

    if knots is None:
        slopes, kind = [centred(scores)], STEP
        bends = centred(np.tri(n_ranks, n_ranks - 1, -1))
    else:
        # An effect may be straight in the ranks or in the values. Half of the prior
        # variance goes to each, so a normal column has the same prior as with one.
        u, kind = standardised(scores), KINK
        slopes = [u / np.sqrt(2), standardised(knots) / np.sqrt(2)]
        bends = centred(np.abs(scores[:, None] - scores[1:-1]) / 2)
        bends -= np.outer(u, (shares * u) @ bends)
    bends /= np.sqrt(n_ranks)
    # A rotation leaves the prior of the bends as it is, and makes them uncorrelated.
    rotation = np.linalg.svd(np.sqrt(shares)[:, None] * bends, full_matrices=False)[2]
    bends = bends @ rotation[:_MAX_STEPS].T
    parts = [np.column_stack([*slopes, bends]), np.eye(size - n_ranks)]
    widths = [len(slopes), bends.shape[1], size - n_ranks]
    basis = sparse.csr_array(linalg.block_diag(*parts))
    return Term(basis, np.repeat([SLOPE, kind, MAIN], widths))


def indicators(places: Places, sizes: Sequence[int]) -> sparse.csr_array:
    """Return the indicators of some columns' cells, all known.

    A row between two knots has a share in each, so the matrix interpolates.
    """
    n_rows = len(places[0])
    n_entries = sum(1 + (place.dtype.kind == "f") for place in places)
    # Products with the matrix are bound by memory, so narrow indices are quicker.
    dtype = np.int32 if n_rows * n_entries < 2**31 else np.int64
    cells, shares = np.empty((n_rows, n_entries), dtype), np.ones((n_rows, n_entries))
    for rows in blocks(n_rows, 2**12):
        entry = start = 0
        for place, size in zip(places, sizes, strict=True):
            below = place[rows].astype(dtype)
            cells[rows, entry] = start + below
            if place.dtype.kind == "f":
                cells[rows, entry + 1] = start + np.minimum(below + 1, size - 1)
                shares[rows, entry + 1] = beyond = place[rows] - below
                shares[rows, entry] = 1 - beyond
                entry += 1
            entry, start = entry + 1, start + size
    starts = np.arange(0, cells.size + 1, n_entries, dtype=dtype)
    return sparse.csr_array(
        (shares.ravel(), cells.ravel(), starts), (n_rows, sum(sizes))
    )


def factored_indicators(places: Places, sizes: Sequence[int]) -> LinearOperator:
    """Return a column of ones and the `indicators`, in a form that is quick to apply.

    Neighbouring columns of levels are looked up together, in a table of their
    combinations.
    """
    n_rows = len(places[0])
    joint, shapes = [np.zeros(n_rows, np.intp)], [[1]]
    for place, size in zip(places, sizes, strict=True):
        are_levels = "f" not in (place.dtype.kind, joint[-1].dtype.kind)
        if are_levels and math.prod(shapes[-1]) * size <= min(
            _BLOCK_CELLS, n_rows / 10
        ):
            joint[-1] = joint[-1].astype(np.intp, copy=False) * size + place
            shapes[-1].append(size)
        else:
            joint.append(place)
            shapes.append([size])
    tables: list[Any] = [
        indicators([*np.indices(shape).reshape(len(shape), -1)], shape)
        for shape in shapes
    ]
    spread = sparse.csr_array(sparse.block_diag(tables))
    widths, runs = [math.prod(shape) for shape in shapes], blocks(n_rows, _RUN)

    def for_runs(work: Callable[[int], Any]) -> list[Any]:
        return map_in_threads(work, range(len(runs)), "Prior", is_large=len(runs) > 1)

    parts = for_runs(lambda k: indicators([place[runs[k]] for place in joint], widths))

    def times(coefficients: Floats) -> Floats:
        effects = spread @ coefficients
        return np.concatenate(for_runs(lambda k: parts[k] @ effects))

    def transposed_times(by_row: Floats) -> Floats:
        return spread.T @ sum(for_runs(lambda k: parts[k].T @ by_row[runs[k]]))

    return LinearOperator(
        (n_rows, spread.shape[1]),
        matvec=times,
        matmat=times,
        rmatvec=transposed_times,
        rmatmat=transposed_times,
        dtype=float,
    )

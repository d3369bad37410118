"""The variance of any estimate from clusters or a survey, as in R's package survey.

Every estimate is a smooth function of the cell totals. With z_u, the *score* of unit u,
as its gradient times the unit's own totals, and n_h units in stratum h:

    variance = sum_h n_h / (n_h - 1) sum_u (z_u - mean of z in h)^2

Its degrees of freedom are the units less the strata, counting only those that hold a
patient of the table, as R's `degf` does for a subset.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from sklearn_da._core.thresholds import (
    BETWEEN_SHARE,
    FEWEST_FLIPPED,
    MANY_CLUSTERS,
    UNEQUAL_SHARE,
)
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.typing import Array, Floats

_MAX_FLIPPED = 1_000  # Clusters, or rows, beyond which the flips would be slow.


@dataclass(frozen=True)
class SurveyDesign:
    """The weighted `totals` and the `patients` of each unit in each cell of a table.

    Both are sparse, with the cells numbered row by row. Each unit is in one of the
    `strata`, and stands for `repeats` units that are alike. Every row of the data came
    in so many `copies` within its unit, which add nothing.
    """

    totals: Any
    patients: Any
    n_classes: int
    strata: Array
    repeats: Floats
    stratified: bool
    copies: float

    @cached_property
    def _sizes(self) -> Floats:
        return np.bincount(self.strata, self.repeats).astype(float)

    @cached_property
    def _used(self) -> Floats:
        """The units of each stratum that hold a patient."""
        holds = self.totals.sum(axis=1) > 0
        return np.bincount(self.strata, self.repeats * holds).astype(float)

    @property
    def n_units(self) -> float:
        """The number of units that hold a patient."""
        return float(self._used.sum())

    @property
    def n_strata(self) -> int:
        """The number of strata that hold a patient."""
        return int(np.count_nonzero(self._used))

    @property
    def df(self) -> float:
        """The degrees of freedom of the design."""
        return max(self.n_units - self.n_strata, 1.0)

    @property
    def effective_units(self) -> float:
        """The units of one size that would tell as much as these, by Kish's formula."""
        sizes = self.totals.sum(axis=1)
        return float((self.repeats @ sizes) ** 2 / (self.repeats @ sizes**2))

    @cached_property
    def counts(self) -> Floats:
        """The weighted table."""
        return (self.repeats @ self.totals).reshape(-1, self.n_classes)

    @cached_property
    def unweighted(self) -> Floats:
        """The table of patients."""
        if self.patients is self.totals:
            return self.counts
        return (self.repeats @ self.patients).reshape(-1, self.n_classes)

    def mean_weights(self, proba: Floats | None = None) -> Floats:
        """Return by how much the weights multiply the variance of each row's residuals.

        A class of the mean weight w and the probability p, by default its share of all
        patients, adds (1 - p) w / (J - 1). Rare cases then count by their own weight,
        and not by the far larger one that their controls may have. Each row is scaled
        by what its own patients weigh, over what those of their classes do.
        """
        patients, totals = self.unweighted / self.copies, self.counts.sum(axis=0)
        weights = totals / np.maximum(patients.sum(axis=0), 1e-300)
        proba = totals / totals.sum() if proba is None else proba
        rest = (1 - proba + 1e-12) * (totals > 0)
        typical, usual = rest @ weights / rest.sum(axis=-1), patients @ weights
        return typical * self.counts.sum(axis=1) / np.where(usual > 0, usual, 1)

    @property
    def units_by_cell(self) -> Floats:
        """The units that have patients in each cell."""
        return self.units_with(self.totals).reshape(-1, self.n_classes)

    @property
    def units_by_row(self) -> Floats:
        """The units that have patients in each row of the table."""
        return self.units_with(self.scores(np.ones(self.counts.shape)))

    def units_with(self, totals: Any) -> Floats:
        """Count the units that have patients in each column of some totals."""
        return self.repeats @ (totals > 0)

    def df_of(self, n_units: Floats) -> Floats:
        """Return the degrees of freedom of estimates that rest on so many units."""
        return np.clip(n_units - 1, 1, self.df)

    @cached_property
    def suits_sign_flips(self) -> bool:
        """Whether the rows of the table are compared within a few unequal clusters.

        The largest clusters then dominate a variance, and F tests lose their power.
        Flipping signs keeps it, but rejects too often if rows differ between clusters.
        """
        most = min(MANY_CLUSTERS, UNEQUAL_SHARE * self.n_units)
        if self.stratified or (self.repeats != 1).any() or self.effective_units >= most:
            return False
        if (
            not FEWEST_FLIPPED <= self.n_units <= _MAX_FLIPPED
            or len(self.counts) > _MAX_FLIPPED
        ):
            return False
        table = self.scores(np.ones(self.counts.shape)).toarray()
        table = table[table.any(axis=1)][:, table.any(axis=0)]
        # These are the canonical correlations of cluster and row; the first is 1.
        scaled = table / np.sqrt(np.outer(table.sum(axis=1), table.sum(axis=0)))
        correlations = np.linalg.svd(scaled, compute_uv=False)
        return bool(len(correlations) > 1 and correlations[1] ** 2 < BETWEEN_SHARE)

    def inflation_for_fit(self, X: Floats) -> float:
        """Return by how much a regression on X has shrunk the units' variance.

        Each of its dimensions that lies between the units takes a degree of freedom.
        Without strata so does the centring, if what is tested lies between them too.
        """
        n_units, taken = self.n_units, 1.0
        if X.shape[1] > 1:
            by_row = self.scores(np.ones(self.counts.shape))
            sizes, sums = by_row.sum(axis=1), by_row @ X
            inverse = np.linalg.pinv(X.T * self.counts.sum(axis=1) @ X, hermitian=True)
            between = (sums @ inverse * sums).sum(axis=1) / np.where(
                sizes > 0, sizes, 1
            )
            taken = self.repeats @ between
        if not self.stratified:
            taken += 1
        return max((n_units - 1) / max(n_units - taken, 1), 1)

    def regrouped(self, sums: Any, n_classes: int) -> Self:
        """Return the design of another table: these cells times a matrix of sums."""
        totals = self.totals @ sums
        patients = totals if self.patients is self.totals else self.patients @ sums
        return replace(self, totals=totals, patients=patients, n_classes=n_classes)

    def merged(self, rows: Array | None = None, classes: Array | None = None) -> Self:
        """Give each row and class its number in a new table; -1 leaves it out."""
        rows = np.arange(len(self.counts)) if rows is None else rows.astype(np.intp)
        classes = np.arange(self.n_classes) if classes is None else classes
        n_classes = int(classes.max()) + 1
        old = np.flatnonzero((rows[:, None] >= 0) & (classes >= 0))
        new = (rows[:, None] * n_classes + classes).ravel()[old]
        shape = self.totals.shape[1], (int(rows.max()) + 1) * n_classes
        return self.regrouped(
            sparse.csr_array((np.ones(len(old)), (old, new)), shape), n_classes
        )

    def restricted(
        self, rows: Array | None = None, classes: Array | None = None
    ) -> Self:
        """Keep some rows and classes, given by position, in that order."""

        def numbers(kept: Array | None, size: int) -> Array | None:
            if kept is None:
                return None
            found = np.full(size, -1)
            found[kept] = np.arange(len(kept))
            return found

        return self.merged(
            numbers(rows, len(self.counts)), numbers(classes, self.n_classes)
        )

    def scores(self, gradient: Floats) -> Any:
        """Return the scores of some estimates for each row, each of its own cells.

        `gradient` is rows by classes, or by classes by estimates. The result is sparse,
        and has the estimates of a row together.
        """
        blocks = gradient.reshape(*self.counts.shape, -1)
        diagonal = np.arange(len(blocks) + 1)
        return self.totals @ sparse.bsr_array((blocks, diagonal[:-1], diagonal)).tocsr()

    def factors(self, scores: Any, centred: bool = True) -> tuple[Any, Any]:
        """Return A and M, for which the covariance of the estimates is A'A - M'M.

        The formula is written so because centring would fill a sparse matrix.
        """
        sizes, n_listed = self._sizes, len(self.strata)
        # Cross-validation can leave one unit in a stratum, which is then not centred.
        is_centred = (sizes > 1) & centred
        less_one = np.where(is_centred, sizes - 1, np.inf)
        inflation = np.where(is_centred, sizes / less_one, 1)
        scale = np.sqrt(inflation[self.strata] * self.repeats)
        members = self.repeats / np.sqrt(less_one[self.strata])
        entries = members, (self.strata, np.arange(n_listed))
        sums = sparse.csr_array(entries, (len(sizes), n_listed))
        return sparse.diags_array(scale).tocsr() @ scores, sums @ scores

    def covariance(
        self, scores: Any, others: Any = None, centred: bool = True
    ) -> Floats:
        """Return the covariance of each estimate with each, or with the `others`."""
        a, m = self.factors(scores, centred)
        b, n = (a, m) if others is None else self.factors(others, centred)
        return dense(a.T @ b) - dense(m.T @ n)

    def variances(
        self, scores: Any, others: Any = None, centred: bool = True
    ) -> Floats:
        """Return only the diagonal of `covariance`."""
        a, m = self.factors(scores, centred)
        b, n = (a, m) if others is None else self.factors(others, centred)
        return (a * b).sum(axis=0) - (m * n).sum(axis=0)


def dense(matrix: Any) -> Floats:
    """Return a matrix as an array, whether it is sparse or not."""
    return matrix.toarray() if sparse.issparse(matrix) else matrix

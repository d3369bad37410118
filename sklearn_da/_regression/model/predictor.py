"""One term of a regression, in each row of a table: indicators, a curve or a line."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from sklearn_da._regression.model.curves import Scale, natural_spline
from sklearn_da._utils.typing import Array, Floats

_FAR = 100  # Times the usual distance from the median.
_APART = 0.05  # Points that are more alike would make the equations ill-conditioned.


class Predictor(NamedTuple):
    """Each row's level of one column.

    The first `n_ranks` of its `size` levels are in order. A measurement also has each
    row's value, or its profile's mean, and as `knots` a typical value of each bin; both
    are on its `scale`. With two knots its curve is a straight line. Any `columns` are
    given outright. If it `has_missing`, that is its last level.

    Each level has a column. After those come the columns of any `further` knots, which
    let a curve bend more, and whose coefficients are not reported.
    """

    codes: Array
    size: int
    n_ranks: int = 0
    values: Floats | None = None
    knots: Floats | None = None
    scale: Scale = Scale()
    columns: Floats | None = None
    has_missing: bool = False
    further: tuple[float, ...] = ()

    @property
    def width(self) -> int:
        """The number of its columns, with that of the reference."""
        if self.columns is not None:
            return self.columns.shape[1]
        return self.size + len(self.further)

    @property
    def n_recorded(self) -> int:
        """The number of its levels, but for the missing one."""
        return self.size - self.has_missing

    @property
    def is_missing(self) -> Array:
        """Mark the rows that lack a value."""
        return self.codes >= self.n_recorded

    @property
    def scores(self) -> Floats:
        """Each row's value, or else the number of its level."""
        return self.codes.astype(float) if self.values is None else self.values

    def take(self, rows: Array) -> "Predictor":
        """Keep some rows."""
        return self._replace(
            codes=self.codes[rows],
            values=None if self.values is None else self.values[rows],
            columns=None if self.columns is None else self.columns[rows],
        )

    def recoded(self, numbers: Array) -> "Predictor":
        """Give each level a new number."""
        return self._replace(codes=numbers.astype(self.codes.dtype)[self.codes])

    def basis(self) -> Any:
        """Return a column for each level: its indicator, or its share of the curve."""
        if self.columns is not None:
            return self.columns
        if self.values is not None:
            return self.basis_at(self.values)
        n_rows = len(self.codes)
        ones = np.ones(n_rows), self.codes, np.arange(n_rows + 1)
        return sparse.csr_array(ones, (n_rows, self.size))

    def basis_at(self, values: Floats) -> Floats:
        """Return the columns of a measurement at some values; NaN is missing."""
        knots, lacks = np.r_[self.knots, self.further], np.isnan(values)
        curve = natural_spline(knots, values)
        if not self.has_missing:
            return curve
        curve[lacks] = 0
        return np.insert(curve, self.n_ranks, lacks, axis=1)

    def read_at(self, points: Floats) -> "Predictor":
        """Return the same curve, in columns whose first coefficients are its heights.

        Those are at some `points`, which `readings` has found to be independent.
        """
        heights = self.basis_at(points)
        change = np.vstack([heights, linalg.null_space(heights).T])
        return self._replace(columns=self.basis() @ np.linalg.inv(change))

    def readings(self, points: Floats, reference: int) -> list[Array]:
        """Divide the other points into sets that one fit can each compare with one.

        A curve has fewer coefficients than a table can have rows. Each set takes the
        points that the others of the set tell least about.
        """
        heights = self.basis_at(points)
        contrasts, sets = heights - heights[reference], []
        left = np.delete(np.arange(len(points)), reference)
        while len(left):
            _, triangle, order = linalg.qr(
                contrasts[left].T, mode="economic", pivoting=True
            )
            sizes = np.abs(triangle.diagonal())[: self.size - 1]
            sets.append(left[order[: np.count_nonzero(sizes >= _APART * sizes[0])]])
            left = np.setdiff1d(left, sets[-1])
        return sets

    def planned_columns(self) -> Floats:
        """Return the weights by which its columns give those without further knots."""
        if not self.further:
            return np.eye(self.width)
        # The plainer spline is one of the richer ones, and so is fixed by its knots.
        at_knots = self._replace(further=()).basis_at(np.array(self.further))
        return np.vstack([np.eye(self.size), at_knots])

    def slope_columns(self) -> Floats:
        """Return the weights by which its columns give the standardised rank or value.

        If any value is missing, a second column of weights gives the indicator of that.
        """
        scores = self.scores[self.codes < self.n_ranks]
        points = np.arange(self.n_ranks) if self.values is None else self.knots
        slope = (np.r_[points, self.further] - scores.mean()) / (scores.std() or 1)
        if self.size == self.n_ranks:
            return slope[:, None]
        lacks = np.arange(self.width) == self.n_ranks
        return np.column_stack([np.insert(slope, self.n_ranks, 0), lacks])

    def within_bin(self, level: int, weights: Floats) -> "Predictor":
        """Return the term of patients who are all in one bin: a line or a curve."""
        values, typical = np.asarray(self.values), np.asarray(self.knots)
        if not self.further:
            return straight_line(values, weights)
        # Its own knots, and the typical values of the bins on either side.
        low, high = np.r_[-np.inf, typical, np.inf][[level, level + 2]]
        inside = [knot for knot in self.further if values.min() < knot < values.max()]
        further = tuple(k for k in (low, *inside, high) if np.isfinite(k))
        return Predictor(
            self.codes * 0, 1, 1, values, typical[[level]], further=further
        )

    def typical_values(self) -> Floats:
        """Return the knots of a measurement, in its own units."""
        return self.scale.undo(np.asarray(self.knots))

    def times(self, by: "Predictor") -> "Predictor":
        """Return the product with another's levels: this term, within each of them."""
        codes, columns = self.codes.astype(np.intp) * by.size + by.codes, None
        if self.values is not None:  # Else it is the indicators of the pairs of levels.
            planned = self.basis() @ self.planned_columns()
            columns = products(planned, np.eye(by.size)[by.codes])
        return Predictor(codes, self.size * by.size, columns=columns)


def straight_line(values: Floats, weights: Floats) -> Predictor:
    """Return some values as a predictor with one slope.

    Its two levels are the patients below and above the mean. Its coefficient is for one
    standard deviation, which keeps the equations well scaled in any units. Both
    leave out values as far off as a code of 99999, which would dwarf all the others.
    """
    known = ~np.isnan(values)
    distances = np.abs(values - np.nanmedian(values))
    apart = distances[distances > 0]
    is_near = distances <= (_FAR * np.median(apart) if len(apart) else 0)
    mean = np.average(values[is_near], weights=weights[is_near])
    knots = mean + np.array([0, values[is_near].std() or 1])
    codes, size = np.where(known, values > mean, 2), 2 + (not known.all())
    return Predictor(codes, size, 2, values, knots, has_missing=size > 2)


def products(first: Floats, second: Floats) -> Floats:
    """Return the columns of an interaction: each first one times each second one."""
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)

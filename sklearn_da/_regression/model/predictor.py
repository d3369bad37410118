"""One term of a regression, in each row of a table: indicators, a curve or a line."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_da._regression.model.curves import Scale, natural_spline
from sklearn_da._utils.typing import Array, Floats


class Predictor(NamedTuple):
    """Each row's level of one column.

    The first `n_ranks` of its `size` levels are in order. A measurement also has each
    row's value, or its profile's mean, and as `knots` a typical value of each bin; both
    are on its `scale`. With two knots its curve is a straight line. Any `columns` are
    given outright, one for each level. If it `has_missing`, that is its last level.
    """

    codes: Array
    size: int
    n_ranks: int = 0
    values: Floats | None = None
    knots: Floats | None = None
    scale: Scale = Scale()
    columns: Floats | None = None
    has_missing: bool = False

    def take(self, rows: Array) -> "Predictor":
        """Keep some rows."""
        return self._replace(
            codes=self.codes[rows],
            values=None if self.values is None else self.values[rows],
            columns=None if self.columns is None else self.columns[rows],
        )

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
        curve = natural_spline(np.asarray(self.knots), values)
        if not self.has_missing:
            return curve
        lacks = np.isnan(values)
        curve[lacks] = 0
        return np.column_stack([curve, lacks])

    def typical_values(self) -> Floats:
        """Return the knots of a measurement, in its own units."""
        return self.scale.undo(np.asarray(self.knots))

    def times(self, by: "Predictor") -> "Predictor":
        """Return the product with another's levels: this term, within each of them."""
        codes, columns = self.codes.astype(np.intp) * by.size + by.codes, None
        if self.values is not None:  # Else it is the indicators of the pairs of levels.
            columns = products(self.basis(), np.eye(by.size)[by.codes])
        return Predictor(codes, self.size * by.size, columns=columns)

    def slope(self) -> Floats:
        """Return the standardised rank or value, and an indicator if any is missing."""
        known = self.codes < self.n_ranks
        scores = (self.codes if self.values is None else self.values)[known]
        columns = np.zeros((len(known), 1 + self.size - self.n_ranks))
        columns[known, 0] = (scores - scores.mean()) / (scores.std() or 1)
        columns[~known, 1:] = 1
        return columns


def straight_line(values: Floats, weights: Floats) -> Predictor:
    """Return some values as a predictor with one slope.

    Its two levels are the patients below and above the mean. Its coefficient is for one
    standard deviation, which keeps the equations well scaled in any units.
    """
    known = ~np.isnan(values)
    mean = np.average(values[known], weights=weights[known])
    knots = mean + np.array([0, np.nanstd(values) or 1])
    codes, size = np.where(known, values > mean, 2), 2 + (not known.all())
    return Predictor(codes, size, 2, values, knots, has_missing=size > 2)


def products(first: Floats, second: Floats) -> Floats:
    """Return the columns of an interaction: each first one times each second one."""
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)

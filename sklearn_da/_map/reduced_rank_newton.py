"""One climb of the RC(M) likelihood, by damped Newton steps (Levenberg-Marquardt).

Rows interact only through the columns, so they are eliminated from Newton's equations
and a step takes time linear in the rows. Alternating between rows and columns is
simpler, but crawls where small cells leave the likelihood flat.

The many rows of the table lie along the *last* axis of each array here, which lets
NumPy work in long loops. `rows[:, i]` is (a_i, u_i), and `cols[:, j]` is (b_j, v_j).
"""

import numpy as np
from scipy.special import logsumexp

from sklearn_da._core.saturated import corrected
from sklearn_da._utils.typing import Floats

# Where no maximum exists, log counts fall for ever. Stop while the counts are positive.
_LOWEST_LOG = -200


def smoothed(table: Floats) -> Floats:
    """Give a table with zeros a logarithm, for starting values only."""
    return corrected(table, table[table > 0].min() / 2)


class NewtonFit:
    """The state of a climb on a table whose mean count is 1."""

    def __init__(self, table: Floats, scores: Floats) -> None:
        """Start from column scores, with rows fitted to the log counts."""
        self.counts = np.ascontiguousarray(table.T)
        self.logs = np.log(np.where(self.counts > 0, self.counts, 1))
        smooth = smoothed(self.counts)
        offsets = np.average(np.log(smooth), axis=1, weights=smooth.sum(axis=0))
        self.cols = np.vstack(
            [offsets, np.linalg.qr(scores - scores.mean(axis=0))[0].T]
        )
        design = _with_ones(self.cols)
        factor = _cholesky(_gram(design, smooth, 1e-9 * smooth.sum(axis=0)))
        target = design @ (smooth * (np.log(smooth) - offsets[:, None]))
        self.rows = _backward(factor, _forward(factor, target))
        fitted = logsumexp(_predict(self.rows, self.cols), axis=0)
        self.rows[0] += np.log(smooth.sum(axis=0)) - fitted
        self.deviance = self._evaluate(self.rows, self.cols)[2]
        self.damping = 0.03
        self.converged = False

    def retarget(self, table: Floats) -> None:
        """Go on from the present parameters, with another table of the same shape."""
        self.counts = np.ascontiguousarray(table.T)
        self.logs = np.log(np.where(self.counts > 0, self.counts, 1))
        fitted = logsumexp(_predict(self.rows, self.cols), axis=0)
        self.rows[0] += np.log(self.counts.sum(axis=0)) - fitted
        self.deviance = self._evaluate(self.rows, self.cols)[2]

    def log_expected(self) -> Floats:
        """Return the fitted log counts, shaped like the table."""
        return _predict(self.rows, self.cols).T

    def run(self, n_steps: int, tolerance: float) -> None:
        """Climb until no log count moves by more than the tolerance."""
        self.converged = False
        before, expected, _ = self._evaluate(self.rows, self.cols)
        for _ in range(n_steps):
            try:
                rows, cols = self._propose(expected)
                after, counts, deviance = self._evaluate(rows, cols)
            except np.linalg.LinAlgError:  # The likelihood is not concave here.
                deviance = np.inf
            # Near the top, the gain of a good step is below the rounding of the sum.
            if not deviance <= self.deviance + 1e-14 * expected.size:
                self.damping = min(self.damping * 5, 1e30)
                continue
            if after.min() < min(_LOWEST_LOG, before.min()):
                return
            moved = np.abs(after - before)[(self.counts > 0) | (after > -30)].max()
            self.rows, self.cols, self.deviance = rows, cols, deviance
            before, expected = after, counts
            if moved < tolerance and self.damping < 1e-2:
                self.converged = True
                return
            self.damping = max(self.damping / 5, 1e-13)

    @np.errstate(over="ignore", invalid="ignore")
    def _evaluate(self, rows: Floats, cols: Floats) -> tuple[Floats, Floats, float]:
        logs = _predict(rows, cols)
        expected = np.exp(logs)
        terms = self.counts * (self.logs - logs - 1) + expected
        return logs, expected, 2 * float(terms.sum())

    @np.errstate(all="ignore")  # A wild step is refused by its deviance.
    def _propose(self, expected: Floats) -> tuple[Floats, Floats]:
        size, n_cols = self.cols.shape
        residuals = self.counts - expected
        # The derivatives of log mu_ij: (1, v_j) for row i, and (1, u_i) for column j.
        for_rows, for_cols = _with_ones(self.cols), _with_ones(self.rows)
        factor = _cholesky(
            _gram(for_rows, expected, self.damping * self.counts.mean(0))
        )
        row_gradient = _forward(factor, for_rows @ residuals)

        # Second derivatives, by row parameter, column, column parameter and row.
        cross = for_rows[:, :, None, None] * (expected[:, None] * for_cols)
        for axis in range(1, size):
            cross[axis, :, axis] -= residuals
        cross = _forward(factor, cross.reshape(size, n_cols * size, -1))

        matrix = -(cross @ cross.transpose(0, 2, 1)).sum(axis=0)
        blocks = _gram(for_cols, expected.T, self.damping * expected.shape[1])
        each = np.arange(n_cols)
        matrix.reshape(n_cols, size, n_cols, size)[each, :, each] += blocks.T
        gradient = (residuals @ for_cols.T).ravel()
        gradient -= (cross @ row_gradient[..., None]).sum(axis=0)[:, 0]
        np.linalg.cholesky(matrix)  # Raises unless the step leads uphill.
        col_step = np.linalg.solve(matrix, gradient)
        row_step = _backward(factor, row_gradient - col_step @ cross)
        return self.rows + row_step, self.cols + col_step.reshape(n_cols, size).T


def _predict(rows: Floats, cols: Floats) -> Floats:
    return cols[0][:, None] + _with_ones(cols).T @ rows


def _with_ones(parameters: Floats) -> Floats:
    design = parameters.copy()
    design[0] = 1
    return design


def _gram(design: Floats, weights: Floats, ridge: Floats | float) -> Floats:
    """Return design diag(w) design' + ridge, for each column w of the weights."""
    size = len(design)
    gram = (design[:, None] * design).reshape(size * size, -1) @ weights
    gram[:: size + 1] += ridge
    return gram.reshape(size, size, -1)


# For a stack of tiny systems, these three are several times quicker than LAPACK.


def _cholesky(matrices: Floats) -> Floats:
    lower = matrices.copy()
    for k in range(len(lower)):
        lower[k:, k] /= np.sqrt(lower[k, k])
        lower[k + 1 :, k + 1 :] -= lower[k + 1 :, k, None] * lower[k + 1 :, k]
    return lower


def _forward(lower: Floats, values: Floats) -> Floats:
    """Solve L x = values, in place."""
    for k in range(len(lower)):
        for m in range(k):
            values[k] -= lower[k, m] * values[m]
        values[k] /= lower[k, k]
    return values


def _backward(lower: Floats, values: Floats) -> Floats:
    """Solve L' x = values, in place."""
    for k in reversed(range(len(lower))):
        values[k] -= (lower[k + 1 :, k] * values[k + 1 :]).sum(axis=0)
        values[k] /= lower[k, k]
    return values

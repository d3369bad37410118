"""Step 2: from expected counts to a map of profiles and outcomes.

    log mu_ij = intercept + row_effect_i + col_effect_j - |x_i - y_j|^2

`mu` is the table of expected counts, `x_i` the point of profile `i` and `y_j` the
point of class `j`.
"""

from dataclasses import dataclass

import numpy as np

from sklearn_da._core.thresholds import ONE_AXIS
from sklearn_da._utils.typing import Floats


@dataclass(frozen=True)
class Map:
    """The points and effects of the formula above."""

    intercept: float
    row_effects: Floats
    col_effects: Floats
    row_coords: Floats
    col_coords: Floats
    singular_values: Floats


def full_dimension(shape: tuple[int, ...]) -> int:
    """Return the number of axes that reproduces any table of this shape."""
    return min(shape) - 1


def unfold(log_expected: Floats, n_axes: int | None = None) -> Map:
    """Decompose log counts whose association has rank `n_axes` at most."""
    n_axes = n_axes or max(full_dimension(log_expected.shape), 1)
    grand = log_expected.mean()
    rows = log_expected.mean(axis=1) - grand
    cols = log_expected.mean(axis=0) - grand
    association = log_expected - grand - rows[:, None] - cols
    # Summing many rows leaves rounding error in the means; a second pass removes it.
    residue = association.mean(axis=0)
    association -= residue
    cols += residue
    left, singular, right = np.linalg.svd(association, full_matrices=False)
    left, singular, right = left[:, :n_axes], singular[:n_axes], right[:n_axes].T

    scale = np.sqrt(log_expected.size) * max(np.abs(log_expected).max(), 1)
    singular = np.where(singular > 16 * np.finfo(float).eps * scale, singular, 0.0)
    # On each axis, the last class that is not at zero lies on the positive side.
    last = len(right) - 1 - np.argmax(np.abs(right[::-1]) > 1e-8, axis=0)
    stretch = np.sign(right[last, np.arange(n_axes)]) * np.sqrt(singular / 2)
    # Adding 0.0 turns -0.0 into 0.0.
    x, y = left * stretch + 0.0, right * stretch + 0.0

    rows = rows + (x**2).sum(axis=1)
    cols = cols + (y**2).sum(axis=1)
    return Map(
        intercept=float(grand + rows.mean() + cols.mean()),
        row_effects=rows - rows.mean(),
        col_effects=cols - cols.mean(),
        row_coords=x,
        col_coords=y,
        singular_values=singular,
    )


def best_points(log_proba: Floats, col_coords: Floats, col_effects: Floats) -> Floats:
    """Return the points that fit log probabilities best, by least squares.

    Up to a constant, log P(j) = col_effect_j - |y_j|^2 + 2 x . y_j.
    """
    target = log_proba - col_effects + (col_coords**2).sum(axis=1)
    target -= target.mean(axis=1, keepdims=True)
    return np.einsum("ij,mj->im", target, np.linalg.pinv(2 * col_coords))


def log_weights_at(points: Floats, col_coords: Floats, col_effects: Floats) -> Floats:
    """Return the log probabilities at some points, up to a constant for each."""
    return col_effects - (col_coords**2).sum(axis=1) + 2 * points @ col_coords.T


def point_covariances(counts: Floats, col_coords: Floats) -> Floats:
    """Return Cov(x_i) = (4 Y' W_i Y)^-1, holding the outcome points Y fixed.

    W_i = diag(f_i) - f_i f_i' / n_i, for the counts f_i of a profile and their total.
    """
    centres = counts @ col_coords / counts.sum(axis=1, keepdims=True)
    deviations = col_coords - centres[:, None]
    information = 4 * np.einsum("ij,ijm,ijn->imn", counts, deviations, deviations)
    return np.linalg.pinv(information, hermitian=True)


def has_one_axis(singular_values: Floats) -> bool:
    """Tell whether the first axis of a map carries nearly all of the association."""
    squares = singular_values**2
    return bool(squares[0] >= ONE_AXIS * squares.sum())

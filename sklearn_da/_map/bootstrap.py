"""The covariance of each point of the map, with no point held fixed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import orthogonal_procrustes

from sklearn_da._core.survey import SurveyDesign
from sklearn_da._map.geometry import Map, full_dimension, unfold
from sklearn_da._map.reduced_rank_newton import NewtonFit
from sklearn_da._utils.typing import Floats, Random


@dataclass(frozen=True, eq=False)
class MapCovariance:
    """The result of :func:`~sklearn_da.inspection.map_covariance`.

    Attributes
    ----------
    rows : ndarray of shape (n_profiles, n_axes, n_axes)
        The covariance of each point of `row_coords_`.
    cols : ndarray of shape (n_classes, n_axes, n_axes)
        That of each point of `col_coords_`.
    """

    __module__ = "sklearn_da"

    rows: Floats
    cols: Floats


def draw_patients(counts: Floats, n_draws: int, rng: Random) -> Iterator[Floats]:
    """Draw multinomial tables from some counts."""
    n_patients, shares = max(round(counts.sum()), 1), counts.ravel() / counts.sum()
    for _ in range(n_draws):
        yield rng.multinomial(n_patients, shares).reshape(counts.shape).astype(float)


def draw_units(design: SurveyDesign, n_draws: int, rng: Random) -> Iterator[Floats]:
    """Draw n - 1 of a stratum's n clusters, with replacement (Rao and Wu, 1988)."""
    members = [np.flatnonzero(design.strata == h) for h in np.unique(design.strata)]
    for _ in range(n_draws):
        times = np.empty(len(design.strata))
        for clusters in members:
            size = design.repeats[clusters].sum()
            drawn = rng.multinomial(round(size) - 1, design.repeats[clusters] / size)
            # Scaling n - 1 clusters up to n gives a total its unbiased variance.
            times[clusters] = drawn * size / drawn.sum()
        yield (times @ design.totals).reshape(design.counts.shape)


def covariance_of_maps(fitted: Map, tables: Iterable[Floats]) -> MapCovariance:
    """Map each table, which has no zero, and turn it onto the fitted map."""
    target = np.vstack([fitted.row_coords, fitted.col_coords])
    n_points, n_axes = target.shape
    n_draws = 0
    sums = np.zeros(target.shape)
    squares = np.zeros((n_points, n_axes, n_axes))
    for table in tables:
        log_expected = np.log(table)
        if n_axes < full_dimension(table.shape):
            climb = NewtonFit(table / table.mean(), fitted.col_coords)
            climb.run(50, tolerance=1e-3)
            log_expected = climb.log_expected()
        drawn = unfold(log_expected, n_axes)
        points = np.vstack([drawn.row_coords, drawn.col_coords])
        errors = points @ orthogonal_procrustes(points, target)[0] - target
        n_draws += 1
        sums += errors
        squares += errors[:, :, None] * errors[:, None]
    covariances = (squares - sums[:, :, None] * sums[:, None] / n_draws) / (n_draws - 1)
    return MapCovariance(*np.split(covariances, [len(fitted.row_coords)]))

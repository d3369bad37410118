"""How sure is each point of the map?"""

from typing import Any

import numpy as np
from scipy import stats

from sklearn_da._core.saturated import PAPER_CORRECTION, corrected
from sklearn_da._core.study import Study
from sklearn_da._map.bootstrap import (
    MapCovariance,
    covariance_of_maps,
    draw_patients,
    draw_units,
)
from sklearn_da._map.geometry import Map, point_covariances
from sklearn_da._utils.parameters import check_whole, make_rng
from sklearn_da._utils.typing import Floats


def point_regions(study: Study, col_coords: Floats, axes: list[int]) -> Floats:
    """Return the R of each profile's region d' R^-1 d <= 1, with outcomes fixed."""
    counts, design, n_axes = study.counts, study.sampling.design, len(axes)
    covariances = point_covariances(counts, col_coords)
    if design is None:
        return stats.chi2.isf(study.alpha, n_axes) * covariances[:, axes][:, :, axes]

    # A point moves with its own counts by 2 (4 Y'WY)^-1 (y_j - its mean outcome).
    centres = counts @ col_coords / counts.sum(axis=1, keepdims=True)
    gradient = 2 * (col_coords - centres[:, None]) @ covariances
    scores = [design.scores(gradient[..., axis]) for axis in axes]
    found = np.array([[design.variances(a, b) for a in scores] for b in scores]).T

    # The units of a sparse profile can give no more than its design effect.
    independent = covariances[:, axes][:, :, axes]
    effects = np.einsum("imn,inm->i", np.linalg.pinv(independent), found) / n_axes
    effects = np.maximum(effects, design.mean_weights())
    sparse = study.sampling.sparse_profiles
    found[sparse] = (effects[:, None, None] * independent)[sparse]
    df = design.df_of(design.units_by_row)
    return (n_axes * stats.f.isf(study.alpha, n_axes, df))[:, None, None] * found


def map_covariance(study: Study, fitted: Map, n_resamples: int) -> MapCovariance:
    """Return the result of `inspection.map_covariance`."""
    check_whole("n_resamples", n_resamples)
    if n_resamples < 2:
        raise ValueError("n_resamples must be at least 2 for a covariance; got 1.")
    counts = study.require_log_odds("The bootstrap of the map")
    rng = make_rng(study.random_state)
    study.sampling.warn()
    if (design := study.sampling.design) is None:
        tables = draw_patients(counts, n_resamples, rng)
    else:
        tables = draw_units(design, n_resamples, rng)
    correction = study.correction or PAPER_CORRECTION
    return covariance_of_maps(
        fitted, (corrected(table, correction) for table in tables)
    )


def bootstrap_regions(study: Study, covariances: Floats, axes: list[int]) -> Floats:
    """Return the R of each point's region on some axes, from its covariance."""
    quantile = stats.chi2.isf(study.alpha, len(axes))
    if (design := study.sampling.design) is not None:
        quantile = len(axes) * stats.f.isf(study.alpha, len(axes), design.df)
    return quantile * covariances[:, axes][:, :, axes]


def has_real_axes(model: Any) -> bool:
    """Tell whether a map can be trusted to have no axis of mere noise.

    On such an axis, the outcomes' regions can miss in every sample.
    """
    return model.n_components is not None or model.row_coords_.shape[1] == 1

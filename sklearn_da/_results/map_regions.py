"""How sure is each point of the map?"""

import numpy as np
from scipy import stats

from sklearn_da._models.geometry import point_covariances
from sklearn_da._results.study import Study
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
    effects = np.maximum(effects, design.mean_weights)
    sparse = study.sampling.sparse_profiles
    found[sparse] = (effects[:, None, None] * independent)[sparse]
    df = design.df_of(design.units_by_row)
    return (n_axes * stats.f.isf(study.alpha, n_axes, df))[:, None, None] * found

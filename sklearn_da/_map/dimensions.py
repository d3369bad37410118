"""How many axes does the map need?"""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._core.study import Study
from sklearn_da._map.geometry import full_dimension
from sklearn_da._map.reduced_rank import ReducedRank, fit_reduced_rank, residual_df
from sklearn_da._utils.messages import warn
from sklearn_da.exceptions import SparseTableWarning

# About a minute for all the fits of a comparison, and a few for the fit of a model.
MAX_COMPARED, MAX_FITTED = 3 * 10**8, 2 * 10**9


def dimensions(study: Study) -> pd.DataFrame:
    """Return the fit of each number of axes to the observed table."""
    study.sampling.require_independent(
        "The deviance of each number of axes",
        "Choose n_components by cross-validation with GroupKFold.",
    )
    counts = study.counts
    full = full_dimension(counts.shape)
    check_work(counts.shape, range(full), "compare_dimensions", MAX_COMPARED)
    study.sampling.warn()
    if full and study.sampling.is_sparse:
        warn(
            "The table is sparse, so these chi-squared p-values and the BIC are "
            "only a rough guide. For M = 0 use independence_test(); fewer columns "
            "or levels give a fuller table.",
            SparseTableWarning,
        )
    deviance = np.zeros(full + 1)
    for n_axes in range(full):
        fit = fit_reduced_rank(counts, n_axes)
        warn_unfinished(fit, n_axes)
        deviance[n_axes] = fit.deviance
    df = np.array([residual_df(counts.shape, m) for m in range(full + 1)])
    return pd.DataFrame(
        {
            "deviance": deviance,
            "df": df,
            "p_value": [*stats.chi2.sf(deviance[:-1], df[:-1]), 1.0],
            "bic": deviance - df * np.log(study.tally.counts.sum()),
        },
        index=pd.RangeIndex(full + 1, name="n_components"),
    )


def check_work(
    shape: tuple[int, ...], axes: Iterable[int], what: str, limit: int
) -> None:
    """Refuse fits of fewer axes that would run for many minutes."""
    work = sum(max(shape) * min(shape) ** 2 * (m + 1) ** 3 for m in axes if m)
    if work > limit:
        raise ValueError(
            f"{what} is too slow for {shape[0]:,} profiles by {shape[1]} classes. The "
            "longer side x the shorter side squared x (axes + 1) cubed, over all fits, "
            f"is {work:.1e}; the limit is {limit:.0e}. Fit a small n_components and "
            "read deviance_, or merge classes."
        )


def warn_unfinished(fit: ReducedRank, n_axes: int) -> None:
    """Warn if a reduced-rank fit is not a maximum of the likelihood."""
    if fit.unbounded:
        problem = "has no finite maximum: empty cells push points off to infinity"
    elif not fit.converged:
        problem = "did not converge"
    else:
        return
    warn(
        f"The fit with n_components={n_axes} {problem}. The last step is reported. Set "
        "zero_correction=0.5 or shrinkage='auto', or choose another n_components.",
        ConvergenceWarning,
        f"The fit of the map {problem}.",
    )

"""How many axes does the map need?"""

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._inference.statistics import is_sparse
from sklearn_da._models.geometry import full_dimension
from sklearn_da._models.reduced_rank import ReducedRank, fit_reduced_rank, residual_df
from sklearn_da._results.study import Study
from sklearn_da._utils.messages import warn
from sklearn_da.exceptions import SparseTableWarning


def dimensions(study: Study) -> pd.DataFrame:
    """Return the fit of each number of axes to the observed table."""
    counts = study.counts
    full = full_dimension(counts.shape)
    if full and is_sparse(study.tally.counts):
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
    )
